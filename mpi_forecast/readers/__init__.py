"""Readers of the tables and noise spectra in users' files, whatever their format. docs/inputs.md has the rules."""
