"""From structures and a pattern to a first model, and from a model to a job."""
