"""Proteos explains tandem mass spectra inside one DuckDB file.

The names in `__all__` are the public API. Every submodule is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from proteos.errors import ProteosError
from proteos.version import __version__

if TYPE_CHECKING:
    from proteos.api.compiling.command import compile
    from proteos.api.frames import roll_up
    from proteos.api.project import Project, open
    from proteos.api.tagger import Tagger

__all__ = ["Project", "ProteosError", "Tagger", "__version__", "compile", "open", "roll_up"]

# Imported on first use, so that `proteos --help` does not wait for DuckDB or numba.
_HOMES = {
    "open": "proteos.api.project",
    "Project": "proteos.api.project",
    "Tagger": "proteos.api.tagger",
    "roll_up": "proteos.api.frames",
    "compile": "proteos.api.compiling.command",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'proteos' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
