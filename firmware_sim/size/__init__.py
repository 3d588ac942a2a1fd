"""What the core costs on a Cortex-M."""
