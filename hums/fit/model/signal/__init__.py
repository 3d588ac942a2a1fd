"""A model's wear indicator, from the readings."""
