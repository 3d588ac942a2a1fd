"""The fleet report, as one HTML page."""
