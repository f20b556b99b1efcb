"""A real scheduler and workers, on the loopback interface."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
import series_files as made

# As on a machine with another file system: the test's inputs and outputs cannot be opened.
WALL = """import os, sys
def refuse(event, arguments):
    if event == "open" and {hidden!r} in str(arguments[0]):
        os._exit(99)
sys.addaudithook(refuse)
"""
WORKER = """import asyncio, sys
from distributed import Worker
async def work():
    options = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with Worker(sys.argv[1], nthreads=1, local_directory=".", **options) as worker:
        open(sys.argv[2], "w").close()
        await worker.finished()
asyncio.run(work())
"""
SCHEDULER = """import asyncio
from distributed import Scheduler
async def schedule():
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with Scheduler(**options) as scheduler:
        with open("address", "w") as file:
            file.write(scheduler.address + "\\n")
        await scheduler.finished()
asyncio.run(schedule())
"""


@pytest.fixture
def start(tmp_path):
    """Starts a process of the cluster. Those that were started are ended afterwards."""
    pytest.importorskip("distributed")
    (remote := tmp_path / "remote").mkdir()
    (remote / "sitecustomize.py").write_text(WALL.format(hidden=str(tmp_path / "client")))
    with ExitStack() as stack:

        def started(code, *arguments, marker):
            process = subprocess.Popen(
                [sys.executable, "-c", code, *arguments, marker],
                cwd=remote,
                env=os.environ | {"PYTHONPATH": os.pathsep.join([str(remote), *sys.path])},
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            made.wait_until((remote / marker).exists)
            return process

        scheduler = started(SCHEDULER, marker="address")
        made.wait_until(lambda: (remote / "address").read_text().endswith("\n"))
        started.address, started.scheduler = (remote / "address").read_text().strip(), scheduler
        started.worker = WORKER
        yield started
