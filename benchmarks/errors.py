"""How often do the errors hold the truth, and 'order: auto' find it? Prints Markdown tables."""

import sys
from pathlib import Path

import harness
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the tests run fewer of these trials

KINDS = {"sq": "S(Q)", "gr": "G(r) from noisy S(Q)"}


def main(runs=400, choices=40):
    import honesty

    rows = []
    for kind, label in KINDS.items():
        shares = np.array(list(honesty.coverage(kind, runs).values()))
        picks = [honesty.chosen_orders(kind, order, choices).count(order) for order in (0, 4, 6)]
        spread = f"{shares.min():.0%} to {shares.max():.0%}"
        rows.append((label, f"{shares.mean():.1%}", spread, *(f"{n} of {choices}" for n in picks)))
    shares = np.array(list(honesty.sheet_coverage(runs).values()))
    found = [fit.phases["p"].texture.order for fit in honesty.sheet_fits("auto", choices)]
    spread, picked = f"{shares.min():.0%} to {shares.max():.0%}", f"{found.count(4)} of {choices}"
    rows.append(("I(Q) of a sheet, 7 scans", f"{shares.mean():.1%}", spread, "", picked, ""))
    heads = (f"truth within 1σ, {runs} runs", "by parameter", "order 0 found", "order 4", "order 6")
    harness.print_table(("simulated data", *heads), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
