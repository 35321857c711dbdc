"""From the Markov chains of a sample of events to the information in all detected events.

records.py says what is stored of a chain, shares.py averages chains, chain_sums.py applies the averages to a run's
events, and diagnostics.py checks the chains.
"""
