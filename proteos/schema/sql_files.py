"""The package's own .sql files, each of which lies beside the module that uses it."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

_NAME_LINE = re.compile(r"^-- name: (\w+)$", re.MULTILINE)


@cache
def read_sql(module_file: str, name: str) -> str:
    """The text of NAME.sql in a module's folder, as in `read_sql(__file__, "peptides")`."""
    return (Path(module_file).parent / f"{name}.sql").read_text(encoding="utf-8")


def read_statements(module_file: str, name: str) -> dict[str, str]:
    """The statements of a file that holds several, each under a `-- name:` line, in their order."""
    parts = _NAME_LINE.split(read_sql(module_file, name))
    return dict(zip(parts[1::2], parts[2::2], strict=True))
