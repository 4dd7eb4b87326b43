import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from proteos.schema.database import connect
from tests.databases import empty_database

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
os.environ["PROTEOS_INDEX_CACHE"] = "0"
os.environ.pop("PROTEOS_INSTRUMENT_FILE", None)  # or the tests would add to a facility's own

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data in ../shared/data is not here")
    return SHARED_DATA


@pytest.fixture
def db(tmp_path):
    """An empty database, open for writing."""
    with connect(empty_database(tmp_path / "open.duckdb"), write=True) as database:
        yield database


@pytest.fixture
def cli(tmp_path):
    """Runs the command line in a folder of its own, as a user would."""

    def run(*words, status=0):
        command = [sys.executable, "-m", "proteos", *map(str, words)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, encoding="utf-8")
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def demos(tmp_path_factory):
    """Gives the database that `proteos demo` makes for these jobs, with its files, copied to `folder` or a new one.

    The test processes share what any of them has made.
    """
    from proteos.api.demo.command import demo

    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def copied(*jobs, folder=None):
        pointer = shared / f"{'-'.join(jobs)}.demo"
        if not pointer.exists():
            made = tmp_path_factory.mktemp("demo")
            for job in jobs:
                demo(made / "proteos.duckdb", job, made / "proteos-demo")
            (own / "pointer").write_text(str(made), encoding="utf-8")
            (own / "pointer").replace(pointer)
        folder = folder or tmp_path_factory.mktemp("copy")
        return shutil.copytree(pointer.read_text(encoding="utf-8"), folder, dirs_exist_ok=True) / "proteos.duckdb"

    return copied


@pytest.fixture(scope="session")
def demo_db(demos):
    """A database that holds the demos of all jobs. Copy it before writing to it."""
    from proteos.api.demo.command import JOBS

    return demos(*JOBS)


@pytest.fixture(scope="session")
def tmt_db(demos):
    """The demo of a TMT study, quantified. Copy it before writing to it."""
    return demos("tmt")


@pytest.fixture
def tmt(tmt_db, tmp_path):
    """A copy of the TMT study, open."""
    import proteos

    return proteos.open(shutil.copy(tmt_db, tmp_path / "proteos.duckdb"))


@pytest.fixture
def demo_copy(demo_db, tmp_path):
    """The demos' database and files where the command line looks for them, free to be changed."""
    shutil.copytree(demo_db.with_name("proteos-demo"), tmp_path / "proteos-demo")
    return Path(shutil.copy(demo_db, tmp_path / "proteos.duckdb"))
