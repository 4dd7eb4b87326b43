import os
import subprocess
import sys
from pathlib import Path


def test_the_kernels_agree_with_brute_force_and_stay_inside_their_arrays():
    """Bounds checks are set when numba is imported, so this takes a process of its own."""
    checks = Path(__file__).with_name("kernels_against_brute_force.py")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", checks]
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout
