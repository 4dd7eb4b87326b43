"""Named queries: .sql files whose opening comments say what they answer and what their parameters are.

-- One line that says what it answers.
-- $protein: a parameter that must be given
-- $max_q = 0.01: one with a default, which may be NULL
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from proteos.errors import ProteosError, unknown
from proteos.etl.encoding import decoded
from proteos.open_databases import check_not_database
from proteos.queries import computed

FOLDERS_VARIABLE = "PROTEOS_QUERIES"

_SHIPPED = Path(__file__).with_name("sql")
_DECLARATION = re.compile(r"\$(\w+)\s*(?:=\s*(.*?))?\s*(?::(?:\s+(.*))?)?")
_USE = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/|\$(\w*)\$.*?\$\1\$|(?<!\w)\$(\w+)""", re.DOTALL)


@dataclass(frozen=True)
class Parameter:
    """A `default` of None is NULL, unless the parameter is required."""

    name: str
    description: str = ""
    default: str | None = None
    required: bool = True

    def __str__(self) -> str:
        return self.name if self.required else f"[{self.name}={self.default or ''}]"


@dataclass(frozen=True)
class NamedQuery:
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    sql: str

    def values(self, given: Mapping[str, object]) -> dict[str, str | None]:
        """Every parameter's value as text, ready to run `sql` with. One given as None keeps its default."""
        values = {each.name: each.default for each in self.parameters}
        for key, value in given.items():
            name = key.replace("-", "_").lower()
            if not values:
                raise ProteosError(f'The query takes no parameters, but was given "{key}".')
            if name not in values:
                raise unknown("parameter", key, values)
            if value is not None:
                values[name] = str(value)
        for each in self.parameters:
            if each.required and values[each.name] is None:
                what = f" ({each.description})" if each.description else ""
                raise ProteosError(f"The query needs {each.name}{what}. Add {each.name}=VALUE.")
        return values


def catalogue() -> dict[str, NamedQuery]:
    """The queries that ship and those in the folders of $PROTEOS_QUERIES, by name. The user's own prevail."""
    return {name: _read(path) for name, path in _files().items()}


def shipped() -> list[NamedQuery]:
    return [_read(path) for path in sorted(_SHIPPED.glob("*.sql"))]


def exists(name: str) -> bool:
    return name.lower().endswith(".sql") or _plain(name) in map(_plain, _files())


def find(name: str) -> NamedQuery:
    """The query of that name, or the one in that .sql file."""
    if name.lower().endswith(".sql"):
        return _read(Path(name).expanduser())
    files = _files()
    for key, path in files.items():
        if _plain(key) == _plain(name):
            return _read(path)
    raise ProteosError(f"{unknown('query', name, files)} `proteos query` lists them.")


def parse(name: str, text: str) -> NamedQuery:
    """The parameters are those that the SQL uses. One that the header leaves out is required."""
    opening = takewhile(lambda line: line.startswith("--"), map(str.strip, text.strip().splitlines()))
    header = [line.lstrip("- ") for line in opening]
    used = [found[2].lower() for found in _USE.finditer(text) if found[2]]
    declared = (_parameter(found) for found in map(_DECLARATION.fullmatch, header) if found)
    is_computed = any(key in computed.TABLES for key in used)
    parameters = {each.name: each for each in declared if each.name in used or is_computed}
    parameters |= {key: Parameter(key) for key in used if key not in (*parameters, *computed.TABLES)}
    summary = next((line for line in header if line and not line.startswith("$")), "")
    return NamedQuery(name, summary, tuple(parameters.values()), text)


def _parameter(found: re.Match[str]) -> Parameter:
    name, default, description = found.groups()
    value = None if default is None or default.upper() == "NULL" else re.sub(r"^'(.*)'$", r"\1", default)
    return Parameter(name.lower(), description or "", value, required=default is None)


def _plain(name: str) -> str:
    return name.lower().replace("-", "_")


def _files() -> dict[str, Path]:
    folders = [Path(each).expanduser() for each in os.environ.get(FOLDERS_VARIABLE, "").split(os.pathsep) if each]
    for folder in folders:
        if not folder.is_dir():
            raise ProteosError(f"{FOLDERS_VARIABLE} names {folder}, which is not a folder. Correct it, or unset it.")
    files = {path.stem: path for folder in (_SHIPPED, *reversed(folders)) for path in folder.glob("[!.]*.sql")}
    return dict(sorted(files.items()))


def _read(path: Path) -> NamedQuery:
    check_not_database(path)
    try:
        return parse(path.stem, decoded(path.read_bytes()))
    except OSError as error:
        raise ProteosError(f"{path} cannot be read: {error.strerror}.") from error
