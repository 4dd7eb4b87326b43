"""Whatever stops a command, the database keeps its earlier results."""

import signal
import subprocess
import sys
import time

import pytest

import proteos

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
STATE = "SELECT (SELECT list(analyses ORDER BY analysis_id) FROM analyses)::VARCHAR, sum(score), count(*) FROM all_psms"


def long_search(folder):
    """Starts a search that takes many seconds, and waits until it has begun."""
    (folder / "noted.fasta").write_text((folder / "proteos-demo/proteins.fasta").read_text() + ">odd\nAXA\n")
    words = [
        "--run",
        "digest",
        "--fasta",
        "noted.fasta",
        "--enzyme",
        "none",
        "--precursor-tol",
        "5Da",
        "--threads",
        "1",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "proteos", "search", *words], cwd=folder, stderr=subprocess.PIPE, text=True
    )
    assert "noted.fasta" in process.stderr.readline()
    time.sleep(1.5)
    return process


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_search_leaves_the_earlier_results(demo_copy, stop):
    before = proteos.open(demo_copy).sql(STATE)
    with long_search(demo_copy.parent) as process:
        process.send_signal(getattr(signal, stop))
        said = process.stderr.read()
    assert process.returncode == (130 if stop == "SIGINT" else -9)
    assert "Traceback" not in said and ("Stopped" in said or stop == "SIGKILL")
    assert proteos.open(demo_copy).sql(STATE).equals(before)


def test_a_full_disk_gets_a_message_and_leaves_the_earlier_results(demo_copy):
    import resource

    before = proteos.open(demo_copy).sql(STATE)
    done = subprocess.run(
        [sys.executable, "-m", "proteos", "search", "--run", "digest"],
        cwd=demo_copy.parent,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr and "Earlier results are kept" in done.stderr
    assert proteos.open(demo_copy).sql(STATE).equals(before)
