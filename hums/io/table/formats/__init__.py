"""The kinds of file and data frame that a table can come from."""
