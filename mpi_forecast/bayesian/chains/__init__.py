"""What is kept of the Markov chains of many events, and what is learnt from them."""
