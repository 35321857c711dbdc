"""The SNRs of events in each channel: total, odd, and those of the displacement and spin memory.

`calculator` chooses among three methods: `direct` for one event, `shared` for the many events of a shared waveform,
and `paper` for the recipe as printed. `spectra` has the formula that the first two evaluate.
"""
