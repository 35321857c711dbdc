"""What the jobs share that draw a sample of a finished run's events, and make one record of each.

`job.SampledJob` says what a new one has to supply. tests/support/odd_snrs.py is a whole one.
"""
