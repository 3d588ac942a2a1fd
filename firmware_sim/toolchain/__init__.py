"""Compiles firmware images, and reads what they hold."""
