"""The device core seen from Python: binding, table format and export."""
