"""A hidden Markov model of a signal's increments."""
