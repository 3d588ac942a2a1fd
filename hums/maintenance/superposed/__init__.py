"""Superposed renewals of components in series."""
