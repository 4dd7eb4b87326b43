"""Whatever stops a command, the database keeps its earlier results."""

import signal
import subprocess
import sys

import pytest

import proteos

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
STATE = "SELECT (SELECT list(analyses ORDER BY analysis_id) FROM analyses)::VARCHAR, sum(score), count(*) FROM all_psms"
SEARCH = ["search", "--run", "digest", "--mode", "closed"]
STOPPED_BEFORE_COMMIT = """
import signal, sys
from proteos.cli.main import main
from proteos.schema.database import Database
stop, execute = int(sys.argv.pop(1)), Database.execute
Database.execute = lambda db, sql, *more: signal.raise_signal(stop) if sql == "COMMIT" else execute(db, sql, *more)
main()"""
STOPPED_IN_COMPILED_CODE = """
import hashlib, signal, threading
from proteos.cli.interrupts import answering_ctrl_c
with answering_ctrl_c():
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # for many minutes, without a look at the signals"""


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_search_stopped_at_its_last_moment_leaves_the_earlier_results(demo_copy, stop):
    before = proteos.open(demo_copy).sql(STATE)
    command = [sys.executable, "-c", STOPPED_BEFORE_COMMIT, f"{getattr(signal, stop):d}", *SEARCH]
    done = subprocess.run(command, cwd=demo_copy.parent, capture_output=True, text=True)
    assert done.returncode == (130 if stop == "SIGINT" else -9)
    assert "Traceback" not in done.stderr and ("Stopped" in done.stderr or stop == "SIGKILL")
    assert proteos.open(demo_copy).sql(STATE).equals(before)


def test_ctrl_c_is_answered_while_compiled_code_runs():
    done = subprocess.run([sys.executable, "-c", STOPPED_IN_COMPILED_CODE], capture_output=True, text=True, timeout=120)
    assert done.returncode == 130 and "Stopped" in done.stderr


def test_a_full_disk_gets_a_message_and_leaves_the_earlier_results(demo_copy):
    import resource

    before = proteos.open(demo_copy).sql(STATE)
    done = subprocess.run(
        [sys.executable, "-m", "proteos", *SEARCH],
        cwd=demo_copy.parent,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr and "Earlier results are kept" in done.stderr
    assert proteos.open(demo_copy).sql(STATE).equals(before)
