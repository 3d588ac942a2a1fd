"""What to do with a fleet: which units to pull, spares and missions."""
