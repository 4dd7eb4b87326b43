"""Tables that the database sorts, filters and pages. Their state stands in the URL."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from proteos.errors import ProteosError
from proteos.queries.answers import answered, is_numeric
from proteos.queries.formats import text_blocks
from proteos.schema.database import Database
from proteos.viewer import columns
from proteos.viewer.filters import NAMES, Filter, Heading
from proteos.viewer.reading import Query, Result, Row, quoted

_PAGE_NUMBER = re.compile(r"[1-9][0-9]{0,9}")
_PLACE = "proteos_row_number"
_LONGEST_CELL = 2000  # characters; a protein's sequence or a JSON value may hold far more


@dataclass(frozen=True)
class Table:
    """A block of a page. A `raw` one keeps the query's own headings and digits.

    A column `of_marked` may list, for each row, the columns whose cells stand out. See also `filters.NAMES`.
    Two things save time on a long table: a known `n_rows`, and a quicker query for its `first_rows`.
    """

    name: str
    title: str
    query: Query
    note: str = ""
    size: int = 25
    raw: bool = False
    n_rows: int | None = None
    first_rows: Query | None = None


@dataclass(frozen=True)
class Cell:
    text: str
    link: str
    style: str


@dataclass(frozen=True)
class Sheet:
    """One page of a table. `sort` is a column's name, after a minus if it descends.

    `fault` says why the filter was not understood.
    """

    headings: list[Heading]
    rows: list[list[Cell]]
    total: int
    page: int
    size: int
    sort: str
    find: str
    fault: str = ""

    @property
    def n_pages(self) -> int:
        return max(-(-self.total // self.size), 1)


def fetch(db: Database, table: Table, state: Mapping[str, str], size: int) -> Sheet:
    """The rows that `state` asks for under the keys NAME.sort, NAME.find and NAME.page."""
    sort, find, asked = (state.get(f"{table.name}.{key}", "") for key in ("sort", "find", "page"))
    try:
        passing = _filtered(db, table, find)
    except ProteosError as error:
        return Sheet([], [], 0, 1, size, sort, find, f"The filter is not understood. {error}")
    total = None if find else table.n_rows
    page = int(asked) if _PAGE_NUMBER.fullmatch(asked) else 1
    if page > 1:
        total = total or passing.count(db)
        page = max(min(page, -(-total // size)), 1)
    types, rows = _page(db, table, _sorted(db, table, passing, sort), (page - 1) * size, size)
    total = total or (len(rows) if len(rows) < size else passing.count(db))

    headings = _headings(table, types)
    if rows and not table.raw:
        filled = {name for row in rows for name, value in row.items() if value is not None}
        filled |= {sort.removeprefix("-"), *filter(columns.is_titled, types)}
        headings = [each for each in headings if each.name in filled]
    cells = [[_cell(each, row, table.raw) for each in headings] for row in rows]
    return Sheet(headings, cells, total, page, size, sort, find)


def csv_text(db: Database, table: Table, state: Mapping[str, str]) -> Iterator[str]:
    """Every row that passes the table's filter, in its order, under the page's headings and with all digits."""
    sort, find = (state.get(f"{table.name}.{key}", "") for key in ("sort", "find"))
    query = _sorted(db, table, _filtered(db, table, find), sort)
    shown = (f"{quoted(each.name)} AS {quoted(each.text)}" for each in _headings(table, _types(db, table)))
    query = query.refined(select=", ".join(shown))
    with answered(db, query.sql, query.values) as answer:
        yield from (text for text, _ in text_blocks(answer, "csv", for_spreadsheets=True))


def _filtered(db: Database, table: Table, find: str) -> Query:
    if not find:
        return table.query
    types = _types(db, table)
    chosen = Filter(_headings(table, types), table.raw, has_names=NAMES in types and not table.raw)
    condition = chosen.condition(find)
    if not chosen.has_names:
        return table.query.refined(f"WHERE {condition}", **chosen.values)
    numbered = table.query.refined(select="*, row_number() OVER () AS of_place")
    clauses = f"WHERE {condition} ORDER BY {chosen.is_exact()} DESC, of_place"
    return numbered.refined(clauses, select="* EXCLUDE (of_place)", **chosen.values)


def _sorted(db: Database, table: Table, query: Query, sort: str) -> Query:
    """Ties are broken by the other columns, so that no row shows on two pages."""
    name = sort.removeprefix("-")
    if not sort or name not in _types(db, table):
        return query
    direction = "DESC" if sort.startswith("-") else "ASC"
    return query.refined(f"ORDER BY {quoted(name)} {direction}, COLUMNS(*)")


def _page(db: Database, table: Table, query: Query, start: int, size: int) -> Result:
    is_opening = query == table.query and start == 0 and size <= table.size
    if table.first_rows and is_opening and len(table.first_rows.rows(db)) >= size:
        query = table.first_rows
    if not table.raw:
        return query.part(db, start, size)
    # As text, values of any type arrive whole, and look as they do in `proteos sql`.
    # Rows are numbered first. A limit would be moved into the query's own sort, and break its ties anew for each page.
    numbered = query.refined(select=f"*, row_number() OVER () AS {_PLACE}")
    page = numbered.refined(f"WHERE {_PLACE} > {start:d} LIMIT {size:d}", select=f"* EXCLUDE ({_PLACE})")
    texts = page.refined(select="COLUMNS(*)::VARCHAR")
    types = _types(db, table)
    return Result(types, [dict(zip(types, row, strict=True)) for row in db.rows(texts.sql, texts.values)])


def _types(db: Database, table: Table) -> dict[str, str]:
    return table.query.part(db, 0, 0).types


def _headings(table: Table, types: dict[str, str]) -> list[Heading]:
    return [
        Heading(name, name, is_numeric(kind))
        if table.raw
        else Heading(columns.heading(name), name, is_numeric(kind), columns.column(name).style == columns.SPARE)
        for name, kind in types.items()
        if table.raw or not columns.is_key(name)
    ]


def _cell(heading: Heading, row: Row, raw: bool) -> Cell:
    column, value = columns.column(heading.name), row[heading.name]
    text = (value or "") if raw else columns.printed(heading.name, value)
    styles = ["number"] if heading.is_numeric else []
    if not raw and value is not None and column.style:
        styles.append(column.style)
    if not raw and heading.name in row.get("of_marked", ()):
        styles.append("marked")
    cut = text[:_LONGEST_CELL] + "…" if len(text) > _LONGEST_CELL else text
    return Cell(cut, column.link(row) if text else "", " ".join(styles))
