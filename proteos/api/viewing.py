"""Results to look at: the viewer, the report, and their figures."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from proteos.api.commands.results import Report, View
from proteos.errors import choice
from proteos.schema.database import DatabaseBusyError, connect


def view(db_path: Path, options: View) -> None:
    """Serves the viewer on 127.0.0.1 until it is interrupted. It starts even while a command writes."""
    from proteos.viewer.serving import serve

    with suppress(DatabaseBusyError), connect(db_path, patience=0):
        pass
    serve(db_path, options.port, options.browser)


def report(db_path: Path, options: Report) -> None:
    """Writes one HTML file, with a part of its own for each of the `top` best proteins and spectra."""
    from proteos.queries.output import check_not_own, text_file, whole_file
    from proteos.viewer.report import report_html

    with connect(db_path) as db:
        check_not_own(db, options.out)
        with whole_file(options.out, options.force) as draft, text_file(draft) as file:
            file.write(report_html(db, options.top, options.run_pages))


def figure(db_path: Path, name: str, /, **parameters: object) -> Any:
    """A figure with axes as a Plotly figure; any other as a Drawing, which a notebook shows as SVG."""
    from proteos.viewer.arguments import call
    from proteos.viewer.figures.catalogue import FIGURES
    from proteos.viewer.figures.charts import Chart

    draw = FIGURES[choice("figure", name.replace("-", "_"), FIGURES)]
    with connect(db_path) as db:
        made = call(draw, db, parameters)
    return made.plotly() if isinstance(made, Chart) else made
