"""Health and usage monitoring for cooled thermal cameras."""
