"""Detectors: the band and masses that they are for, their response, their noise curves and their networks."""
