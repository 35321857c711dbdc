"""The built-in waveform models. Importing this file must not load LAL, since every config is checked against it."""

# The values of waveforms.model, and the keys of waveforms.files.
MODEL_NAMES = (
    "IMRPhenomXO4a",
    "IMRPhenomXPHM",
    "IMRPhenomTPHM",
    "SEOBNRv4PHM",
    "NRSur7dq4",
    "NRHybSur3dq8",
    "paper",
)
NAMES_WITH_FILES = ("NRSur7dq4", "NRHybSur3dq8")
