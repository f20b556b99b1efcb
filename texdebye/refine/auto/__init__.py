"""Finds the model that a pattern supports: `texdebye auto`."""
