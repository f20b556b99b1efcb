"""Takes a problem to its minimum, and finds the errors there."""
