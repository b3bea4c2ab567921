"""Fits in which parameters stay as they are: a best point, and Markov chains around it."""
