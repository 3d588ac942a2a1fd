"""Imperfect repair and preventive maintenance."""
