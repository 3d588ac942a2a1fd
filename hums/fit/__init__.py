"""Estimation from field data."""
