"""Imperfect repair, superposed renewals and periodic inspection."""
