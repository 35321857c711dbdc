"""One event in noise: a chain through its posterior, and the information on the memory that is left."""
