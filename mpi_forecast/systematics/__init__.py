"""The bias on each memory's amplitude from errors of the waveform model and of the detectors' calibration.

truth.py gives an event's true modes, zonal.py sets apart those with m = 0, and segment.py makes data of them.
fit.py fits those with templates.py, terms.py finds what the event adds to the bias, and bias.py sums that over events.
See docs/systematics.md.
"""
