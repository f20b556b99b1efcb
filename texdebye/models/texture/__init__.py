"""Harmonics, their coefficients, and the densities that they make."""
