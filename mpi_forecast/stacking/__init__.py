"""Stacking: adding up the memory SNR squared of many events, with their parameters taken as known.

rules.py decides which events count in each scenario, estimates.py what each of them adds, and tally.py adds them up.
setups.py says which stages select the same events.
"""
