"""Synthetic fleets, with the truth behind them."""
