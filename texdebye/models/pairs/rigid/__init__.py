"""The pairs of one rigid particle: by FFT where it lies on a lattice, else one by one."""
