"""The boards, real and simulated, that run the reference firmware."""
