"""Synthetic fleets, and replay of logbooks against real builds of the device core."""
