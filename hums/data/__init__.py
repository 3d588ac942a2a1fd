"""Bundled models, and the camera logbook printed in Baysse (2013), annex B."""
