"""Fit the public measured data, each in a process of its own. Prints a Markdown table.

The folder is laid out as in tests/measured_jobs.py. Times include start-up and the report.
"""

import argparse
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import harness

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the tests fit the same jobs

SHOWN = ("a", "c", "diameter", "length", "spread", "expansion", "delta2", "qdamp", "qbroad")
SHOWN += ("z_2_0", "z_4_0", "z_6_0", "march_r", "fault_growth", "u11.Se", "u33.Se")


def fit(job):
    began = time.perf_counter()
    import texdebye
    from texdebye.report.numbers import with_error

    result = texdebye.fit(job)
    result.save(Path(job).with_suffix(""))
    found = {name[2:]: p for name, p in result.parameters.items() if p.vary}
    loose = {n for w in result.warnings if w.code == "undetermined" for n in w.parameters}
    shown = [name for name in SHOWN if name in found and f"p.{name}" not in loose]
    values = [f"{n} {with_error(found[n].value, found[n].stderr)}" for n in shown]
    shares = [phase.fraction for phase in result.phases.values() if phase.fraction]
    values += [f"fraction {with_error(share.value, share.stderr)}" for share in shares]
    harness.answer(seconds=time.perf_counter() - began, rw=result.datasets["d"].rw, values=values)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", default="measured_jobs", help="or another *_jobs in tests/")
    arguments = harness.data_arguments(parser, fit)
    listed = import_module(arguments.jobs)

    rows, threads = [], harness.cores()
    with tempfile.TemporaryDirectory() as folder:
        for name in listed.JOBS:
            job = listed.write_job(name, Path(folder), arguments.data.resolve())
            found = harness.measure(__file__, {"job": str(job)}, threads, folder)
            cost = f"{found['seconds']:.0f} s", f"{found['megabytes']:.0f} MB"
            rows.append((name, f"{found['rw']:.3f}", ", ".join(found["values"]), *cost))
    harness.print_table(("job", "Rw", "found", "time", "peak memory"), rows)
    print(harness.machine(threads))


if __name__ == "__main__":
    main()
