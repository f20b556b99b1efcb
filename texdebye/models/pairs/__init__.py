"""From atoms to distance classes."""
