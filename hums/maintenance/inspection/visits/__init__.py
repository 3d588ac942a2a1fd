"""Visit records, and the rates that they give."""
