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
def demo_db(tmp_path_factory):
    """A database that holds the demos of all four jobs. Copy it before writing to it."""
    from proteos.api.demo.command import JOBS, demo

    folder = tmp_path_factory.mktemp("demos")
    for job in JOBS:
        demo(folder / "demos.duckdb", job, folder / "proteos-demo")
    return folder / "demos.duckdb"


@pytest.fixture(scope="session")
def tmt_db(tmp_path_factory):
    """The demo of a TMT study, quantified. Copy it before writing to it."""
    from proteos.api.demo.command import demo

    folder = tmp_path_factory.mktemp("tmt")
    demo(folder / "tmt.duckdb", "tmt", folder)
    return folder / "tmt.duckdb"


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
