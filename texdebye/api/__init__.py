"""What users call and hold. `texdebye/__init__.py` lists the names."""
