"""The outer shape of a particle: its self-overlap, and cuts from a crystal."""
