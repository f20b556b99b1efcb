"""The result that users hold: the plain record, with the means to save and show it."""

from os import PathLike

from numpy.typing import ArrayLike

from texdebye.errors import InputError, suggest
from texdebye.models.numerics.arrays import Array
from texdebye.results.densities import Densities
from texdebye.results.folder import load_record
from texdebye.results.records import FitRecord, PhaseResult


class Result(FitRecord):
    """A finished fit: `parameters`, `datasets`, `phases`, `warnings` and `curves`."""

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the results, the figures and report.html."""
        from texdebye.report.saving import save_result

        save_result(self, folder)

    def axis_density(
        self, phase: str, directions: ArrayLike, along: ArrayLike | None = None
    ) -> Array:
        """How often the sample axis lies along each direction, in multiples of random.

        `directions` are Cartesian, in the phase's standard frame, along the last axis.
        `along` is another direction of the sample, such as (1, 0, 0), in place of its axis or z.
        """
        return Densities(self._phase(phase)).axis(directions, along)[0]

    def pole_density(
        self, phase: str, hkl: ArrayLike, tilts: ArrayLike, rotations: ArrayLike | None = None
    ) -> tuple[Array, Array | None]:
        """The density of the normal of (h, k, l) at `tilts` from z and `rotations` from x.

        The angles are in degrees, and broadcast together. Without `rotations` this is the mean
        around z; or, for a texture that leans, the tilts are from its own axis.
        Gives multiples of random, and their standard errors, or None if there are none.
        For a cluster, `hkl` is a Cartesian direction in the standard frame.
        """
        return Densities(self._phase(phase)).pole(hkl, tilts, rotations)

    def _phase(self, name: str) -> PhaseResult:
        if name not in self.phases:
            raise InputError(f"there is no phase '{name}'", suggest(str(name), self.phases))
        return self.phases[name]

    def __repr__(self) -> str:
        fits = ", ".join(f"{name}: Rw {d.rw:.4g}" for name, d in self.datasets.items())
        state = "converged" if self.converged else "not converged"
        return f"<Result, {state}; {fits}; {len(self.warnings)} warnings>"

    def _repr_html_(self) -> str:
        from texdebye.report.page import notebook

        return notebook(self)


def load_result(folder: str | PathLike[str]) -> Result:
    """The result that was saved in `folder`, which may also be given as its result.json."""
    return Result(**vars(load_record(folder)))
