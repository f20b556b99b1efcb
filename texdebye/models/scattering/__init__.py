"""How atoms scatter, alone and as a phase."""
