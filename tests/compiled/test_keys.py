"""A kernel's key changes with whatever changes its machine code, and with nothing else."""

import sys
from types import ModuleType

import pytest

from proteos.compiled import keys

SOURCE = '''
import math
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from numba.extending import intrinsic
import proteos_constants
from proteos.compiled import inline, kernel, leaf

class Window(NamedTuple):
    low: float
    high: float = 9.0

class Range(NamedTuple):
    start: int
    stop: int

class Series(IntEnum):
    B = 1

WATER = 18.01
TABLE = np.array([1, 2], np.int32)
RANGE = Range(3, 4)
UNUSED = 5
log = math.log

@intrinsic
def hint(context):
    return "first"

@inline
def inner(mass):
    return mass + WATER

@leaf
def middle(mass, charge=2):
    return inner(mass) / charge

def beside():
    return 6

def scaled(factor):
    @kernel
    def outer(mass):
        """Says what it does."""
        hint()
        steps = [step * 7 for step in TABLE]
        total = middle(mass) * factor + proteos_constants.PROTON + log(mass) + steps[0]
        return Window(total + RANGE.start + Series.B - 1) if mass < 100 else outer(mass / 10)
    return outer

outer = scaled(8)
'''


@pytest.fixture
def key(monkeypatch):
    def of(source, proton=1.007, file="here.py"):
        constants = ModuleType("proteos_constants")
        constants.PROTON = proton
        monkeypatch.setitem(sys.modules, constants.__name__, constants)
        module = {"__name__": "proteos_trial"}
        exec(compile(source, file, "exec"), module)
        keys._compiler.cache_clear()
        return keys.key_of(module["outer"])

    yield of
    keys._compiler.cache_clear()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mass < 100", "mass <= 100"),
        ("mass < 100", "mass < 100.0"),
        ("step * 7", "step * 8"),
        ("mass + WATER", "mass - WATER"),
        ("18.01", "18.02"),
        ("[1, 2]", "[1, 3]"),
        ("np.int32", "np.uint32"),
        ("charge=2", "charge=3"),
        ("scaled(8)", "scaled(9)"),
        ("@inline", "@kernel"),
        ("math.log", "math.exp"),
        ("math.log", "np.log"),
        ("= 9.0", "= 8.0"),
        ("low: float", "least: float"),
        ("start: int\n    stop: int", "stop: int\n    start: int"),
        ("B = 1", "B = 2"),
        ('"first"', '"second"'),
    ],
)
def test_the_key_changes_with_anything_that_the_kernel_uses(key, old, new):
    assert key(SOURCE.replace(old, new)) != key(SOURCE)


@pytest.mark.parametrize(
    ("old", "new"),
    [("hint()", "# A comment.\n        hint()"), ("Says what", "Tells what"), ("= 5", "= 6"), ("return 6", "return 7")],
)
def test_the_key_outlasts_comments_other_code_and_a_move(key, old, new):
    assert old in SOURCE
    assert key(SOURCE.replace(old, new), file="there.py") == key(SOURCE)


def test_the_key_changes_with_another_modules_constant_and_with_the_compiler(key, monkeypatch):
    seen = [key(SOURCE), key(SOURCE, proton=1.008)]
    monkeypatch.setenv("NUMBA_CACHE_DIR", "elsewhere")
    assert key(SOURCE) == seen[0]
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    seen.append(key(SOURCE))
    for library in (keys.numba, keys.llvmlite, keys.np):
        monkeypatch.setattr(library, "__version__", "99.0")
        seen.append(key(SOURCE))
    monkeypatch.setattr(keys.binding, "get_host_cpu_name", lambda: "another")
    seen.append(key(SOURCE))
    assert len(set(seen)) == len(seen)
