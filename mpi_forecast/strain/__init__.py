"""One event's signal as the detectors record it. The chains and the fits of `systematics` both build on this.

sources.py has the event's parameters, basis.py its IMRPhenomXPHM waveform, and instruments.py the interferometers.
projection.py puts a wave into their data, templates.py does so for a source's memories, and observation.py adds noise.

Users get the signal itself, in any model, from merger.py by way of recording.py or bilby_model.py.
"""
