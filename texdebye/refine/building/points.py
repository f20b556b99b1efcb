"""The points of a dataset that are fitted, and the background curves on them."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from texdebye.job.schema import datasets as schema
from texdebye.models.measurement.pattern import Pattern
from texdebye.models.numerics.arrays import Array
from texdebye.refine.building import roles
from texdebye.refine.building.section import DatasetSection


def select_points(
    section: DatasetSection, pattern: Pattern
) -> tuple[Array, Array, Array | None, Array | None]:
    x, spec = pattern.x, section.spec
    for key, (low, high) in [
        ("range", spec.range or (0, 1)),
        *(("exclude", e) for e in spec.exclude),
    ]:
        if low >= high:
            raise section.error(key, f"[{low:g}, {high:g}] does not rise", "Write [low, high].")
    # Limits are in the file's own axis, which the reader may have converted from nm.
    unit = {"1/nm": 0.1, "nm": 10.0}.get(str(pattern.facts.get("file_x_unit")), 1.0)
    own = np.round(x / unit, 9)
    low, high = spec.range or (-np.inf, np.inf)
    keep = (own >= low) & (own <= high) & (x >= 0)
    for low, high in spec.exclude:
        keep &= (own < low) | (own > high)
    if keep.sum() < 2:
        problem = f"fewer than two points are left of those from {own[0]:g} to {own[-1]:g}"
        raise section.error("range", problem, "Widen 'range', or narrow 'exclude'.")
    rows, azimuths = [0], pattern.azimuths
    if azimuths is not None:
        wanted = azimuths if spec.azimuths is None else np.array(spec.azimuths)
        gaps = abs(wanted[:, None] - azimuths)
        if not len(wanted) or gaps.min(axis=1).max() > 1e-3:
            listed = ", ".join(f"{angle:g}" for angle in azimuths)
            raise section.error("azimuths", "the table lacks one of these", f"It has {listed}.")
        rows = list(gaps.argmin(axis=1))
        azimuths = azimuths[rows]
    elif spec.azimuths is not None:
        raise section.error("azimuths", "the data is no table of azimuths", "Remove the key.")
    sigma = None if pattern.sigma is None else np.atleast_2d(pattern.sigma)[rows][:, keep]
    return x[keep], np.atleast_2d(pattern.y)[rows][:, keep], sigma, azimuths


def declare_backgrounds(
    section: DatasetSection, x: Array, blank: Pattern | None, azimuths: Array | None
) -> dict[str, Array]:
    spec = section.spec.background or schema.Background()
    keys = ("datasets", section.name, "background")
    count = 0 if spec.chebyshev is None else spec.chebyshev + 1
    if spec.coefficients.keys() - set(range(count)):
        raise section.error(
            "background", "a coefficient lies past the degree", "Raise 'chebyshev'."
        )
    curves = {}
    polynomials = chebvander(2 * (x - x[0]) / np.ptp(x) - 1, count)
    for degree in range(count):
        name, place = f"{section.name}.background_{degree}", (*keys, "coefficients", degree)
        section.table.add(name, roles.BACKGROUND, 0.0, spec.coefficients.get(degree), place)
        curves[name] = polynomials[:, degree]
    if blank is None:
        if spec.blank_scale:
            raise section.error("background", "there is a 'blank_scale' but no 'blank'", "Add it.")
        return curves
    slack = 2 * np.median(np.diff(blank.x))
    if blank.x[0] > x[0] + slack or blank.x[-1] < x[-1] - slack:
        problem = f"the blank covers only {blank.x[0]:g} to {blank.x[-1]:g}"
        raise section.error("background blank", problem, "Narrow 'range' to that.")
    rows = np.atleast_2d(blank.y)
    if blank.azimuths is not None:
        gaps = abs((np.full(1, np.inf) if azimuths is None else azimuths)[:, None] - blank.azimuths)
        if gaps.min(axis=1).max() > 1e-3:
            raise section.error(
                "background blank", "its azimuths are not the data's", "Match them."
            )
        rows = rows[gaps.argmin(axis=1)]
    name = f"{section.name}.blank_scale"
    section.table.add(name, roles.BACKGROUND, 1.0, spec.blank_scale, (*keys, "blank_scale"))
    return curves | {name: np.array([np.interp(x, blank.x, row) for row in rows])}
