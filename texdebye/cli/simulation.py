"""What a simulation says in the terminal."""

from collections.abc import Mapping
from textwrap import shorten

import numpy as np
from rich.console import Console

from texdebye.models.crystal import composition
from texdebye.refine.problem import Problem
from texdebye.report.numbers import indices
from texdebye.report.terminal import fact_rows, print_table
from texdebye.results.curves import ROUTES


def print_problem(console: Console, problem: Problem, routes: Mapping[str, str]) -> None:
    """What was read and assumed, for a simulation."""
    for dataset in problem.datasets:
        rows = [("points", f"{dataset.points:,}"), *dataset.settings.items()]
        print_table(console, f"Dataset {dataset.name}", rows)
    for name, phase in problem.phases.items():
        frame, density = phase.orientation.frame, composition.density(phase.structure)
        axes = ", ".join(indices(row, "[]") for row in frame.round(3))
        facts = {
            "formula": composition.formula(phase.particle or phase.structure),
            "density": density,
            "shortest_distance": composition.shortest_distance(phase.structure),
            "route": ROUTES[routes[name]],
            "Laue group": phase.orientation.own.symbol,
            "turned to x, y, z": None if np.array_equal(frame, np.eye(3)) else axes,
            "texture terms": shorten(" ".join(phase.model.texture.products.names[1:]), 600) or None,
        }
        print_table(console, f"Phase {name}", fact_rows(facts))
