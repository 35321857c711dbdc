"""From the names and parameters of other tools to ours."""
