"""The physics, with no files and no fitting."""
