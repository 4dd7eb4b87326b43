"""A real scheduler with two worker processes, all on this computer."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

distributed = pytest.importorskip("distributed")


@contextmanager
def two_workers(folder):
    """The scheduler's address and the workers' processes. They run in `folder`, and keep their own files there."""
    processes = []
    folder.mkdir()

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        processes.append(
            subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], cwd=folder, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        deadline = time.monotonic() + 60
        while not any(path.stat().st_size for path in folder.glob("scheduler.json")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads((folder / "scheduler.json").read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
