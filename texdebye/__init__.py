"""Refine atomistic models of nanoparticles, with their texture, against powder data."""

__version__ = "0.1.0"
