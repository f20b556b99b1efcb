"""What faults and free positions cost: fits of measured data beside their plain twins.

The folder is laid out as in tests/imperfect_jobs.py. Times are those of the fit alone, the
better of two, each job in a process of its own.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import harness

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the tests fit the same jobs

TWINS = {  # the plain job, and the most that the other may take of its time
    "cdse-faulted": ("cdse-perfect", 3),
    "cdse-u-aniso": ("cdse-perfect", None),
    "apatite-positions": ("apatite-fixed", 2),
}


def fit(job):
    import texdebye

    seconds, result = harness.best_time(lambda: texdebye.fit(job), 2)
    harness.answer(seconds=seconds, rw=result.datasets["d"].rw)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    arguments = harness.data_arguments(parser, fit)
    from imperfect_jobs import write_job

    found, rows, threads = {}, [], harness.cores()
    with tempfile.TemporaryDirectory() as folder:
        for name, (twin, most) in TWINS.items():
            for wanted in {name, twin} - found.keys():
                job = write_job(wanted, Path(folder), arguments.data.resolve())
                found[wanted] = harness.measure(__file__, {"job": str(job)}, threads, folder)
            own, plain = found[name]["seconds"], found[twin]["seconds"]
            ratio = f"{own / plain:.2f}" + (f" (at most {most})" if most else "")
            memory = f"{found[name]['megabytes']:.0f} MB"
            rows.append((name, harness.seconds(own), twin, harness.seconds(plain), ratio, memory))
    harness.print_table(("job", "time", "twin", "its time", "ratio", "peak memory"), rows)
    print(harness.machine(threads))


if __name__ == "__main__":
    main()
