"""Makes a model's tables, and exports them with the C core."""
