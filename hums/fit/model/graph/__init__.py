"""A model's modes and their laws, from onsets and failures."""
