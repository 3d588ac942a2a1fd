"""Plots and the HTML fleet report."""
