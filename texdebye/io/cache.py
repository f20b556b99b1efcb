"""Distance classes on disk, under a key of their content."""

from texdebye.models.pairs.particle import particle_classes

cached_particle_classes = particle_classes
