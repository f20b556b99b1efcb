"""Every key of a job. The descriptions go into the JSON Schema, for editors."""

# Whether fields get their docstrings as descriptions. Only the JSON Schema needs them, and
# finding them is slow, so the command turns this off before the sections load.
described = True
