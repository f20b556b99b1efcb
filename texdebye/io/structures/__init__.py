"""Crystals and clusters from files, and from the objects of ase and gemmi."""

from texdebye.io.structures.description import describe_structure
from texdebye.io.structures.files import is_structure_file, read_structure
from texdebye.io.structures.objects import as_structure

__all__ = ["as_structure", "describe_structure", "is_structure_file", "read_structure"]
