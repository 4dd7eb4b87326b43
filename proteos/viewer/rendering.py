"""Pages as HTML. Every template escapes what it prints."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import duckdb
from jinja2 import Environment, PackageLoader, StrictUndefined

from proteos.schema.database import Database
from proteos.version import __version__
from proteos.viewer import sandbox, tables
from proteos.viewer.columns import url

_environment = Environment(
    loader=PackageLoader("proteos.viewer"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.globals |= {"version": __version__, "url": url}
_environment.filters["kind"] = lambda block: type(block).__name__


@dataclass(frozen=True)
class Setting:
    """Where a page is printed. In a report there is no `path`, `link` keeps what leads somewhere in it, and tables
    hold `rows` rows at once."""

    db: Database | None = None
    path: str | None = None
    state: Mapping[str, str] = field(default_factory=dict)
    link: Callable[[str], str] = str
    rows: int | None = None

    def sheet(self, table: tables.Table) -> tables.Sheet | str:
        """The table's rows, or for a user's own query what is wrong with it."""
        assert self.db
        try:
            return tables.fetch(self.db, table, self.state, self.rows or table.size)
        except duckdb.Error as error:
            if not table.raw:
                raise
            return sandbox.explained(error)

    def with_state(self, table: tables.Table, **changes: object) -> str:
        """This page's URL with the table's state changed."""
        changed = {f"{table.name}.{key}": value for key, value in changes.items()}
        return url((self.path or "").removeprefix("/"), **{**self.state, **changed})

    def csv_url(self, table: tables.Table) -> str:
        return url((self.path or "").removeprefix("/"), **{**self.state, "csv": table.name})


def render(template: str, **context: object) -> str:
    return _environment.get_template(template).render(context)


def assets() -> dict[str, Path]:
    """The files that a page needs, by name. Plotly's script comes from its Python package."""
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    own = {name: Path(__file__).with_name("static") / name for name in ("viewer.js", "viewer.css")}
    return {"plotly.js": Path(plotly.origin).with_name("package_data") / "plotly.min.js"} | own
