"""Time DebyeCalculator on a rod. `against_peer.py` runs this with the peer's Python."""

import json
import os
import sys
from importlib.metadata import version

from debyecalculator import DebyeCalculator
from harness import Q_GRID, answer, best_time, rod


def main(cells, moved, repeats):
    start, stop, step = Q_GRID
    calculator = DebyeCalculator(
        qmin=start,
        qmax=stop + step / 2,
        qstep=step,
        biso=0.0,
        device="cpu",
        num_threads=int(os.environ["TEXDEBYE_THREADS"]),
    )
    symbols, positions = rod(3)
    calculator.iq((symbols.tolist(), positions))
    symbols, positions = rod(cells, moved)
    atoms = symbols.tolist(), positions
    time, result = best_time(lambda: calculator.iq(atoms), repeats)
    per_atom = 2 * result.i.astype(float) / len(positions)  # its iq is half the usual I(Q)
    answer(time=time, curve=per_atom.tolist(), version=version("debyecalculator"))


if __name__ == "__main__":
    main(**json.loads(sys.argv[2]))
