"""The job ``spectrum``: which frequencies and detectors carry the stacked information."""
