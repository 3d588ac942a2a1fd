"""Replay on a target, judged against the host."""
