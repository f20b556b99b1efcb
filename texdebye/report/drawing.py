"""The pictures and the page of a result, as files. A picture that fails costs nothing else."""

from texdebye.report.attempts import attempt
from texdebye.results.folder import PAGE, encoded
from texdebye.results.records import FitRecord


def drawn_files(result: FitRecord, problems: list[str], processes: int = 1) -> dict[str, bytes]:
    """By name. What could not be made is added to `problems`, which the page also shows.

    More than one of `processes` is only for a process that may be forked.
    """
    files: dict[str, bytes] = {}
    with attempt("the report", problems):
        from texdebye.report.gallery import draw_all
        from texdebye.report.page import page

        pictures = draw_all(result, problems, processes)
        for picture in pictures:
            files[f"{picture.plan.stem}.png"] = picture.png
            files[f"{picture.plan.stem}.svg"] = picture.svg
        files |= encoded({PAGE: page(result, pictures, problems)})
    return files
