"""Maximum likelihood, its intervals, and estimates of survival that assume no law."""
