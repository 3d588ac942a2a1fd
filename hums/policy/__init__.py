"""Service policies: quantization, optimal stopping and mission risk."""
