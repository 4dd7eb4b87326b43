"""Kernels on disk, with this numba and with one that Proteos does not know."""

import os
import subprocess
import sys
import threading

import pytest

from proteos.compiled import cache

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows does not use NUMBA_CACHE_DIR")

KERNELS = """
from proteos.compiled import inline, kernel, leaf
SHIFT = {shift}
@inline
def shifted(value):
    return value + SHIFT
@leaf
def doubled(value):
    return 2 * shifted(value)
@kernel
def outer(pair):
    return doubled(pair.a)
"""
CALL = """
import sys, numba
numba.__version__ = sys.argv[1] or numba.__version__
from proteos_trial import outer
from pairs import Pair
assert ("proteos.compiled.shortcuts" not in sys.modules) or not sys.argv[1]
print(outer(Pair(10, 20)), outer(Pair(0.5, 1.5)))"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return cache.folder()


@pytest.fixture(params=["", "99.0"], ids=["this numba", "unknown numba"])
def call(request, tmp_path):
    """Runs the kernels in a new process from a new place. Gives their results, and whether they were compiled."""

    def run(shift=1, fields="ab"):
        place = tmp_path / f"checkout{len(list(tmp_path.iterdir()))}"
        place.mkdir()
        (place / "proteos_trial.py").write_text(KERNELS.format(shift=shift))
        (place / "pairs.py").write_text(f"import collections; Pair = collections.namedtuple('Pair', {[*fields]})")
        os.utime(place / "proteos_trial.py", (0, 1e9 + shift))  # an older numba goes by the time
        words = [sys.executable, "-c", CALL, request.param]
        done = subprocess.run(words, cwd=place, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return run


def test_a_kernel_is_compiled_again_only_if_it_is_damaged_or_has_changed(folder, call):
    result, said = call()
    assert result == "22 3.0" and "done once" in said
    assert call() == ("22 3.0", "")
    for path in folder.glob(f"*{cache.SUFFIX}"):
        content = bytearray(path.read_bytes())
        start = content.index(b"\x7fELF") if sys.platform == "linux" else len(content) // 2
        content[start + 64 : start + 128] = b"\xff" * 64  # in the machine code, where unpickling notices nothing
        path.write_bytes(content)
    assert call() == (result, said)
    assert call(fields="ba")[0] == "42 5.0"
    assert call(shift=2)[0] == "24 5.0"


def test_kernels_run_where_no_folder_can_keep_them_and_the_user_is_told(folder, call):
    folder.parent.chmod(0o777)
    result, said = call()
    assert result == "22 3.0" and "NUMBA_CACHE_DIR" in said
    assert not list(folder.iterdir())


def test_a_file_that_is_cut_short_renamed_or_open_to_others_counts_as_absent(folder):
    cache.write("a", b"code")
    assert cache.read("a") == b"code"
    (path,) = folder.iterdir()
    path.with_stem("b").write_bytes(path.read_bytes())
    assert cache.read("b") is None
    folder.parent.chmod(0o770)
    assert cache.read("a") is None
    folder.parent.chmod(0o700)
    for size in (path.stat().st_size - 1, 0):
        os.truncate(path, size)
        assert cache.read("a") is None


def test_whoever_wants_a_kernel_that_is_being_compiled_waits_for_it(folder):
    found = []

    def second():
        with cache.turn_to_compile("a"):
            found.append(cache.read("a"))

    other = threading.Thread(target=second)
    with cache.turn_to_compile("a"):
        other.start()
        other.join(0.2)
        cache.write("a", b"code")
    other.join()
    assert found == [b"code"]
