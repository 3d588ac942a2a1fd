"""The grids by age and measured wear: the life left, and the service date that follows from it."""
