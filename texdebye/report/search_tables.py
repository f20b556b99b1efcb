"""What `auto` tried, the rivals of its model and the foreign peaks, as text."""

from texdebye.results.search import SearchResult

Grid = tuple[str, tuple[str, ...], list[tuple[str, ...]]]  # its title, heads and rows


def search_sentences(search: SearchResult) -> list[str]:
    """For the verdict."""
    if not search.explained:
        return ["The structure does not explain the pattern, so no size is given."]
    sentences = [f"The model that the data support: {search.model}."]
    sentences += [
        f"About as good: {rival.model}. To decide, measure {rival.decider}."
        for rival in search.rivals
    ]
    return sentences


def search_grids(search: SearchResult) -> list[Grid]:
    """Those that have any rows."""
    steps: list[tuple[str, ...]] = [
        (
            step.change,
            str(step.free),
            f"{step.rw:.4f}{' (est.)' * step.estimated}",
            _gain(step.delta_bic),
            f"{'kept' if step.kept else 'dropped'}: {step.reason}",
        )
        for step in search.steps
    ]
    rivals: list[tuple[str, ...]] = [
        (
            rival.model,
            f"{rival.rw:.4f}",
            _gain(rival.delta_bic),
            ", ".join(f"{name} {value:.3g}" for name, value in rival.values.items()),
        )
        for rival in search.rivals
    ]
    peaks: list[tuple[str, ...]] = [
        (
            f"{peak.x:.4g}",
            f"{peak.spacing:.4f}",
            f"{peak.fwhm:.2g}",
            "{:.4g} to {:.4g}".format(*peak.left_out),
            peak.note,
        )
        for peak in search.foreign_peaks
    ]
    binned = f" (Rw with every {search.binned} points as one)" * (search.binned > 1)
    grids: list[Grid] = [
        (f"What was tried{binned}", ("change", "free", "Rw", "gain in BIC", ""), steps),
        ("Models that fit about as well", ("model", "Rw", "gain in BIC", "values"), rivals),
        ("Foreign peaks", ("at", "d (Å)", "width", "left out", ""), peaks),
    ]
    return [grid for grid in grids if grid[2]]


def _gain(value: float | None) -> str:
    return "" if value is None else f"{value:+.{int(abs(value) < 10)}f}"
