"""Past a limit a file is refused quickly and in little memory; and no damage crashes a reader."""

import gzip
import os
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import pytest

from fuzz.samples import binary, mzml, mzml_spectrum, term
from fuzz.targets import bounds_checked, mutants
from proteos.errors import ProteosError
from proteos.etl import limits
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings

CAPPED_INGEST = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (1500 << 20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from proteos.cli.main import main
main()"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_files_past_a_limit_are_refused_under_a_cap_on_memory_and_time(write, tmp_path):
    def zeros(n_values):
        return binary(1000514, zlib.compress(bytes(8 * n_values), 1), 1000523, 1000574)

    halves = zeros(1_000_000).replace("1000523", "1000520")
    files = {
        "line.mgf": ("BEGIN IONS\nTITLE=" + "x" * (limits.LINE_BYTES + 1), "line is longer"),
        "peaks.mgf": ("BEGIN IONS\n" + "1 1\n" * (limits.PEAKS + 1), "more than 5,000,000 peaks"),
        "peaks.pkl": ("1 1 1\n" + "1 1\n" * (limits.PEAKS + 1), "more than 5,000,000 peaks"),
        "long.fasta": (">a\n" + "MKTAYLEGDR\n" * (limits.RESIDUES // 10 + 1), "limit of 1,000,000 residues"),
        "bomb.mgf": (gzip.compress(b"BEGIN IONS\n") + gzip.compress(b"#" * 999_999 + b"\n") * 10_000, "unpacks"),
        "array.mzML": (mzml(mzml_spectrum(zeros(2 * limits.PEAKS + 1))), "unpacks to more than"),
        "arrays.mzML": (mzml(mzml_spectrum(halves + halves.replace("1000514", "1000515")) * 25), "200 times"),
        "deep.mzML": ("<mzML>" + "<a>" * 1_000_000, "nested deeper"),
        "wide.mzML": (mzml(mzml_spectrum("<a/>" * 1_000_000)), "holds more than"),
        "comment.mzML": ("<mzML><!--" + "x" * 2 * limits.LINE_BYTES, "longer than the limit"),
        "group.mzML": (mzml().replace('"common">', '"common">' + "".join(map(term, range(1000)))), "200 terms"),
    }
    paths = [write(name, content) for name, (content, _) in files.items()]
    command = [sys.executable, "-c", CAPPED_INGEST, "ingest", *paths, "--threads", "1", "--db", tmp_path / "a.db"]
    done = subprocess.run(command, capture_output=True, text=True)
    for name, (_, cause) in files.items():
        assert any(name in line and cause in line for line in done.stderr.splitlines()), done.stderr


def test_damaged_files_give_rows_or_a_clean_error_with_bounds_checks_on(tmp_path):
    script = """import sys, pathlib; from fuzz.targets import mutants, parse
for count, path in enumerate(mutants(pathlib.Path(sys.argv[1]), 1, 150)):
    parse(path, (None, None, "mh")[count % 3])"""
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script, tmp_path]
    subprocess.run(command, cwd=Path(__file__).parents[2], env=os.environ | bounds_checked(tmp_path), check=True)


def test_whatever_a_damaged_file_gives_fits_the_database(db, tmp_path):
    for path in mutants(tmp_path, 2, 10):
        with suppress(ProteosError):
            load_file(db, path, IngestSettings())
    assert db.value("SELECT count(*) FROM files") > 10
    assert db.value("SELECT sum(n_peaks) FROM spectra") == db.value(
        "SELECT (SELECT count(*) FROM peaks) + (SELECT count(*) FROM ions)"
    )
