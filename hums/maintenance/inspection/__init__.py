"""Periodic inspection."""
