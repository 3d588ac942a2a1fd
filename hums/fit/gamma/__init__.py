"""Degradation as a gamma process."""
