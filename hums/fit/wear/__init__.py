"""Gradual wear to a threshold: one curve for the fleet, and a pace for each unit."""
