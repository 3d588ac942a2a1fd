"""A whole fleet's logbooks, run through the C core."""
