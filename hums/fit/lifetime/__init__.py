"""Lifetime laws from censored data."""
