"""Service policies: simulation, quantization, optimal stopping and mission risk."""
