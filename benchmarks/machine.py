"""The computer and the versions that the figures were measured with."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil


def report(_data: Path) -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", listing.read_text()) if listing.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("duckdb", "numba", "numpy"))
    return (
        f"{psutil.cpu_count()} cores of {named[1] if named else platform.processor()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, {platform.system()}. Python {platform.python_version()}, "
        f"{libraries}. Kernels were compiled beforehand."
    )
