"""Results out: SQL, named queries and exports."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from proteos.api.commands.results import Export
from proteos.feedback import Summary, counted
from proteos.queries import formats, named
from proteos.queries.answers import Answer, answered
from proteos.queries.output import check_not_own, whole_file
from proteos.schema.database import Parameters, connect

if TYPE_CHECKING:
    from pandas import DataFrame


@contextmanager
def answer_to(path: Path, query: str, parameters: Parameters = (), *, write: bool = False) -> Iterator[Answer]:
    with connect(path, write=write) as db, answered(db, query, parameters, write=write) as answer:
        yield answer


def sql_frame(path: Path, query: str, parameters: Parameters = (), *, write: bool = False) -> DataFrame:
    with answer_to(path, query, parameters, write=write) as answer:
        return answer.relation.df()


def sql_file(
    path: Path, query: str, parameters: Parameters, out: Path, form: str | None, *, write: bool, force: bool
) -> Summary:
    form = formats.format_of(out, form)
    with connect(path, write=write) as db:
        check_not_own(db, out)
        with whole_file(out, force) as draft, answered(db, query, parameters, write=write) as answer:
            n_rows = formats.write_file(answer, form, draft)
    return [f"Wrote {counted(n_rows, 'row')} to {out}."]


def query_list() -> tuple[str, Parameters]:
    """SQL that lists the named queries, and its values."""
    rows = [[each.name, " ".join(map(str, each.parameters)), each.summary] for each in named.catalogue().values()]
    return "SELECT q[1] AS name, q[2] AS parameters, q[3] AS summary FROM unnest($rows) AS listed(q)", {"rows": rows}


def query_frame(path: Path, name: str | None, parameters: Mapping[str, object]) -> DataFrame:
    if name is None:
        return sql_frame(path, *query_list())
    query = named.find(str(name))
    return sql_frame(path, query.sql, query.values(parameters))


def export(path: Path, options: Export) -> Summary:
    from proteos.queries.exports import command

    with connect(path) as db:
        return command.export(db, **options.given(Export))
