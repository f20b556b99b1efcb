"""What a finished fit says: derived figures and warnings."""
