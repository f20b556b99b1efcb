"""Atoms, cells, symmetry and reflections."""
