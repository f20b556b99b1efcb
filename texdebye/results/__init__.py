"""What a fit found, as plain data, and its files."""
