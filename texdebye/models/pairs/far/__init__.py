"""The far pairs of a large crystal, summed by reflection. docs/conventions.md derives it."""
