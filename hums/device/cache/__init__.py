"""Built tables, kept on disk so that a model is solved once."""
