"""How often `auto` finds the right model, and how it compares with written jobs. Prints Markdown.

`simulated` draws samples from seeds; those from 1000 on were used in development.
`measured` takes the reference data's folder data/. `samples` takes its folder samples/, and times
the whole command, which may be another version's. Times are CPU time on one thread.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import harness
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the tests fit the same jobs


def simulated(seeds, hard, log):
    import auto_simulated

    runs = []
    for seed in seeds:
        runs.append(auto_simulated.run(seed, hard))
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


def samples(folder, names, program, keep):
    import auto_samples

    import texdebye

    rows, gaps, times = [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or auto_samples.flags(folder):
            out = Path(keep or scratch, name).resolve()
            other = {"program": [program.absolute()]} if program else {}
            usage = os.wait4(auto_samples.start(folder, name, out, **other).pid, 0)[2]
            times.append(usage.ru_utime + usage.ru_stime)
            cost = f"{times[-1]:.0f} s", f"{usage.ru_maxrss / 1e3:.0f} MB"
            if not (out / "result.json").exists():  # as under `ulimit -t`
                rows.append((name, "stopped", "", *cost))
                continue
            result = texdebye.load_result(out)
            if name in auto_samples.POLE_DENSITIES:
                gaps += auto_samples.pole_density_gaps(result, name)
            search, rw = result.summary.search, next(iter(result.datasets.values())).rw
            model = search.model if search.explained else "not explained"
            rows.append((name, model, f"{rw:.3f}", *cost))
            print(rows[-1], file=sys.stderr, flush=True)
    harness.print_table(("sample", "model", "Rw", "time", "peak memory"), rows)
    print(f"The median time is {np.median(times):.0f} s.")
    if gaps:
        gaps, errors = np.transpose(gaps)
        rms, pull = (np.sqrt(np.mean(each**2)) for each in (gaps, gaps / errors))
        print(f"{len(gaps)} pole densities: {rms:.2f} r.m.s. from the measured; pulls {pull:.2f}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=("simulated", "measured", "samples"))
    parser.add_argument("data", type=Path, nargs="?", help="the folder of the measured data")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    parser.add_argument("--hard", action="store_true", help="simulations with a real one's flaws")
    parser.add_argument("--program", type=Path, help="for `samples`: another `texdebye`")
    parser.add_argument("--keep", type=Path, help="for `samples`: a folder for the results")
    parser.add_argument("--samples", nargs="+", help="which of the measured ones")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        import auto_measured

        found = auto_measured.run(**json.loads(arguments.measure))
        return harness.answer(seconds=time.process_time(), **found)
    if arguments.what is None or (arguments.what != "simulated" and arguments.data is None):
        parser.error("say 'simulated', or 'measured' or 'samples' and the folder of the data")
    if arguments.what == "simulated":
        import texdebye

        texdebye.set_threads(1)
        simulated(range(*arguments.seeds), arguments.hard, sys.stderr)
    elif arguments.what == "samples":
        samples(arguments.data, arguments.samples, arguments.program, arguments.keep)
    else:
        measured(arguments.data, arguments.samples)
    print(harness.machine(1))


if __name__ == "__main__":
    main()
