"""What pandas, R and GSAS-II add to a table of columns."""

import re

import numpy as np

from texdebye.errors import Notice
from texdebye.io.patterns.scan import Scan, needs_conversion, optional_number
from texdebye.io.patterns.table import Block

_GSAS2_COLUMNS = ["x", "y_obs", "weight"]


def drop_numbered_header(block: Block, lines: list[str]) -> None:
    """pandas names columns 0, 1, … unless told otherwise, which looks like a row of data."""
    cells = re.split("[,;\t ]", lines[block.lines[0]].replace('"', "").rstrip())
    numbered = cells[1:] if cells[0] == "" else cells
    if numbered != [str(number) for number in range(len(numbered))] or len(block.lines) < 4:
        return
    x = block.values[1:3, 0]
    if cells[0] and x[0] > 0 and np.isclose(2 * x[0], x[1]):  # it may as well be the point at 0
        message = f"Line {block.lines[0] + 1} was taken for the names of the columns."
        block.notices.append(Notice("lines-ignored", message))
    block.header = [*block.header, ",".join(cells)]
    block.values, block.lines = block.values[1:], block.lines[1:]


def has_row_index(block: Block) -> bool:
    """Whether the first column only numbers the rows, and x is in the second."""
    if block.values.shape[1] < 3 or len(block.values) < 5:
        return False
    index, steps = block.values[:, 0], np.diff(block.values[:, 1])
    if np.any(index % 1) or not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    last = next((line for line in reversed(block.header) if line.strip()), "x")
    if re.match(r'"?(?:|Unnamed: 0|index|no\.?|#)"?[,;\t]', last, re.I):
        return True
    counts = index[0] in (0, 1) and np.all(np.diff(index) == 1) and len(steps) >= 20
    return bool(counts and np.allclose(steps, steps[0], 0.2, 0))


def is_gsas2(names: list[str] | None) -> bool:
    return [name.lower() for name in (names or [])[:3]] == _GSAS2_COLUMNS


def read_gsas2_settings(scan: Scan, text: str) -> None:
    """GSAS-II calls the axis x, and lists its instrument parameters above the table."""
    keys = dict(re.findall(r'Instparm: *([^",;\t]+)"?[,;\t] *"?([^"\n,;\t]*)', text))
    scan.record(format="GSAS-II export")
    if kind := re.search("P([XN])([A-Z])", keys.get("Type", "")):
        scan.radiation = "xray" if kind[1] == "X" else "neutron"
        if kind[2] in "TE":
            scan.refusal = needs_conversion("time of flight" if kind[2] == "T" else "energy")
    scan.set_tube(optional_number(keys.get("Lam")))
    if "Lam1" in keys:
        scan.notice(
            "placeholder-wavelength",
            "GSAS-II rounds a doublet's wavelengths to two decimals, so they were not taken. "
            "Give `wavelength`, such as CuKa.",
        )
