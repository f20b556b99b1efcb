"""The far pairs of a large crystal, summed by reflection. docs/sizes.md derives it."""
