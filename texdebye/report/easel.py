"""What runs in the process of a `Painter`."""

import gc
import os
import pickle
import sys
from contextlib import suppress


def serve() -> None:
    """Get ready, wait for one result, and answer with its pictures and page."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may get among the answers
    gc.disable()  # the libraries make no garbage as they load
    from texdebye.report.drawing import drawn_files

    with suppress(Exception):  # a real fault will show again, and be reported, in the drawing
        _rehearse()
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    while (order := pickle.load(sys.stdin.buffer)) == "texture":
        with suppress(Exception):
            _load_kernels()
    result, processes = order
    problems: list[str] = []
    with answers:
        pickle.dump((drawn_files(result, problems, processes), problems), answers)
    os._exit(0)


def _rehearse() -> None:
    """The first figure and page of a process cost more: modules, fonts, the templates' code."""
    from texdebye.report import canvas, page

    for name in page.templates().list_templates(["html"]):
        if name not in ("notebook.html", "series.html"):
            page.templates().get_template(name)
    with canvas.style():
        figure = canvas.sheet(1.5, 1.5, "Rw")
        axes = canvas.panel(figure, (0.5, 0.5, 0.8, 0.8), "r (Å)")
        axes.imshow([[(0.0, 0.0, 0.0)]], interpolation="none")
        canvas.as_png(figure)
        canvas.as_svg(figure)


def _load_kernels() -> None:
    import numpy as np

    from texdebye.models.texture.harmonics import harmonics

    harmonics("-1", 2)(np.eye(3))
