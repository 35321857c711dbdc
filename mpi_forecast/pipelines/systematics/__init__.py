"""The job ``systematics``: fits of a run's events whose data come from another waveform model or calibration."""
