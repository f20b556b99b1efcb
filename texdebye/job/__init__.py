"""What the user asked for: the schema, and YAML with its line numbers."""
