"""Results to look at: the viewer, the report, and their figures."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from proteos.errors import choice, unknown, whole
from proteos.schema.database import DatabaseBusyError, connect

_HIGHEST_PORT = 65535
_MOST_PARTS = 1000


def view(db_path: Path, *, port: int | None = None, browser: bool = True, **others: object) -> None:
    """Serves the viewer on 127.0.0.1 until it is interrupted. It starts even while a command writes."""
    from proteos.viewer.serving import serve

    _refuse(others, "port", "browser")
    port = None if port is None else whole("port", port, 0, _HIGHEST_PORT)
    with suppress(DatabaseBusyError), connect(db_path, patience=0):
        pass
    serve(db_path, port, browser)


def report(db_path: Path, out: Path, *, force: bool = False, top: int = 3, **others: object) -> None:
    """Writes one HTML file, with a part of its own for each of the `top` best proteins and spectra."""
    from proteos.queries.output import check_not_own, text_file, whole_file
    from proteos.viewer.report import report_html

    _refuse(others, "out", "top", "force")
    top = whole("top", top, 0, _MOST_PARTS)
    with connect(db_path) as db:
        check_not_own(db, out)
        with whole_file(out, force) as draft, text_file(draft) as file:
            file.write(report_html(db, top))


def figure(db_path: Path, name: str, /, **parameters: object) -> Any:
    """A figure with axes as a Plotly figure; any other as a Drawing, which a notebook shows as SVG."""
    from proteos.viewer.arguments import call
    from proteos.viewer.figures.catalogue import FIGURES
    from proteos.viewer.figures.charts import Chart

    draw = FIGURES[choice("figure", name.replace("-", "_"), FIGURES)]
    with connect(db_path) as db:
        made = call(draw, db, parameters)
    return made.plotly() if isinstance(made, Chart) else made


def _refuse(others: Mapping[str, object], *known: str) -> None:
    if others:
        raise unknown("option", next(iter(others)), known)
