"""Other programs' files, read into plain objects."""
