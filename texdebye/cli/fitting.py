"""fit, simulate and report."""

from pathlib import Path
from typing import Annotated

import typer

from texdebye import progress
from texdebye.cli.console import NOT_CONVERGED, command, console, showing_progress
from texdebye.cli.options import JobFile, Out, Threads, output_folder
from texdebye.errors import FitInterrupted


@command
def fit(
    job_file: JobFile,
    out: Out = None,
    threads: Threads = None,
    report: Annotated[bool, typer.Option(help="Draw the figures and report.html.")] = True,
) -> None:
    """Refine a job. Exit status: 0 done, 1 not converged, 2 bad input."""
    folder = output_folder(out, job_file, "fit")
    with showing_progress():
        from texdebye.io.jobs import load_job

        job = load_job(job_file)  # before the slow imports, so that a typing error shows at once

        from texdebye.api import fit_inputs
        from texdebye.io.results import check_output, save_result
        from texdebye.job.inputs import read_inputs
        from texdebye.models.compute import set_threads
        from texdebye.report.terminal import print_result

        set_threads(threads)
        inputs = read_inputs(job)
        check_output(folder, list(job.spec.datasets), [job_file, *inputs.files.values()])
        try:
            result = fit_inputs(job, inputs)
        except FitInterrupted as interruption:
            result, report = interruption.result, False
        progress.report("Writing the results", 1.0)
        save_result(result, folder, report=report)
    print_result(console(), result.summary)
    typer.echo(f"\nWrote {folder / ('report.html' if report else 'result.json')}")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


@command
def simulate(job_file: JobFile, out: Out = None, threads: Threads = None) -> None:
    """Compute the curves at the job's values."""
    folder = output_folder(out, job_file, "simulation")
    with showing_progress():
        from texdebye.io.jobs import load_job

        job = load_job(job_file)

        from texdebye.api import simulate_problem
        from texdebye.io.results import check_output, save_simulation
        from texdebye.models.compute import set_threads
        from texdebye.refine.problem import Problem
        from texdebye.report.terminal import print_problem, print_warnings

        set_threads(threads)
        problem = Problem(job)
        sources = [job_file, *problem.inputs.files.values()]
        check_output(folder, list(job.spec.datasets), sources, simulation=True)
        curves, notices = simulate_problem(problem)
        save_simulation(curves, folder, sources)
    print_problem(console(), problem)
    print_warnings(console(), notices)
    typer.echo(f"\nWrote {', '.join(str(folder / f'{name}.dat') for name in curves)}")


@command
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a fit.")],
) -> None:
    """Draw the figures and report.html again from saved results."""
    from texdebye.io.results import load_result, write_report

    folder = folder.parent if folder.name == "result.json" else folder
    write_report(load_result(folder), folder)
    typer.echo(f"Wrote {folder / 'report.html'}")
