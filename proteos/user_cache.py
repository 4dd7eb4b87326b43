"""Where files are kept that only save time, and can be deleted whenever no command runs.

Machine code is loaded from there, so it is a folder that nobody but the user can write in.
"""

from __future__ import annotations

import os
import stat
import sys
from pathlib import Path
from typing import BinaryIO

import platformdirs

_OPEN_TO_OTHERS = stat.S_IRWXG | stat.S_IRWXO
_PRIVATE = 0o700  # nor can others reach what lies inside, whatever its own permissions


def user_cache() -> Path | None:
    """Makes the folder if need be. None if it cannot be made, or is not the user's alone."""
    try:
        folder = _place().expanduser().absolute()
        folder.mkdir(_PRIVATE, parents=True, exist_ok=True)
        facts = folder.stat()
        is_users = _is_users(facts) and _is_users(folder.lstat())  # it may be a link
    except (OSError, RuntimeError):  # the latter for a user who has no home
        return None
    is_shared = sys.platform != "win32" and facts.st_mode & _OPEN_TO_OTHERS
    return folder if is_users and not is_shared else None


def open_kept(path: Path) -> BinaryIO:
    """Opens a file of the cache. Whoever can write above the folder could swap it, so the file's owner is checked."""
    file = path.open("rb")
    if not _is_users(os.fstat(file.fileno())):
        file.close()
        raise PermissionError(f"{path} belongs to another user")
    return file


def _place() -> Path:
    """In a folder that several users name, each has a part. Windows gives no owners, so there it is not used."""
    named = os.environ.get("NUMBA_CACHE_DIR")
    if named and sys.platform != "win32":
        return Path(named) / f"proteos-{os.geteuid()}"
    return platformdirs.user_cache_path("proteos", appauthor=False) / "private"


def _is_users(facts: os.stat_result) -> bool:
    return sys.platform == "win32" or facts.st_uid == os.geteuid()
