"""A whole model from a fleet's logbooks."""
