"""During a run: which events count in a scenario, and the sums over them."""
