"""Where files are kept that only save time, and can be deleted whenever no command runs."""

from __future__ import annotations

import os
import sys
from pathlib import Path


def user_cache() -> Path | None:
    """None for a user who has no home."""
    usual = {"darwin": "~/Library/Caches", "win32": "~/AppData/Local"}.get(sys.platform, "~/.cache")
    try:
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or usual).expanduser()
    except RuntimeError:
        return None
    return folder / "proteos"
