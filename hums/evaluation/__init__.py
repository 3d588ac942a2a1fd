"""Policies and detectors, scored through the C core."""
