"""How often `auto` finds the right model, and how it compares with written jobs. Prints Markdown.

`simulated` draws samples from seeds; those from 1000 on were used in development.
`measured` takes the reference data's folder data/. Times are CPU time on one thread.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import harness
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the tests fit the same jobs


def simulated(seeds, log):
    import auto_simulated

    runs = []
    for seed in seeds:
        runs.append(auto_simulated.run(seed))
        print(json.dumps(runs[-1]), file=log, flush=True)
    print_simulated(runs)
    print(f"Peak memory {harness.peak_megabytes():.0f} MB.")


def print_simulated(runs):
    def share(chosen, test):
        return f"{sum(map(test, chosen))} of {len(chosen)}"

    rows = []
    for kind in (*dict.fromkeys(sorted(run["kind"] for run in runs)), "all"):
        own = [run for run in runs if kind in (run["kind"], "all")]
        random = [run for run in own if "texture" not in run["true"]]
        seconds = [run["seconds"] for run in own]
        rows.append(
            (
                kind,
                share(own, lambda run: run["found"] == run["true"]),
                share(random, lambda run: "texture" in run["found"]),
                share([r for r in own if r["pulls"]], lambda r: max(map(abs, r["pulls"])) < 3),
                f"{np.median(seconds):.0f} s, {max(seconds):.0f} s",
            )
        )
    heads = ("right model", "texture in a random powder", "every size within 3 errors")
    harness.print_table(("data", *heads, "median and longest time"), rows)
    for run in runs:
        if run["found"] != run["true"]:
            print(f"seed {run['seed']}: {', '.join(run['true'])} as {', '.join(run['found'])}")


def measured(data, names):
    import auto_measured

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in names or auto_measured.SAMPLES:
            request = {"name": name, "data": str(data.resolve()), "folder": folder}
            found = harness.measure(__file__, request, 1, folder)
            cost = f"{found['seconds']:.0f} s", f"{found['megabytes']:.0f} MB"
            rows.append((name, found["model"], f"{found['rw']:.3f}", found["values"], *cost))
            print(rows[-1], file=sys.stderr, flush=True)
    harness.print_table(("sample", "model", "Rw", "found", "time", "peak memory"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=("simulated", "measured"))
    parser.add_argument("data", type=Path, nargs="?", help="the folder of the measured data")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    parser.add_argument("--samples", nargs="+", help="which of the measured ones")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        import auto_measured

        found = auto_measured.run(**json.loads(arguments.measure))
        return harness.answer(seconds=time.process_time(), **found)
    if arguments.what is None or (arguments.what == "measured" and arguments.data is None):
        parser.error("say 'simulated', or 'measured' and the folder of the data")
    if arguments.what == "simulated":
        import texdebye

        texdebye.set_threads(1)
        simulated(range(*arguments.seeds), sys.stderr)
    else:
        measured(arguments.data, arguments.samples)
    print(harness.machine(1))


if __name__ == "__main__":
    main()
