"""Tables that the database sorts, filters and pages. Their state stands in the URL."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from proteos.schema.database import Database
from proteos.viewer import columns
from proteos.viewer.reading import Query, Row

_NUMBERS = re.compile(r"U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)")
_COMPARISON = re.compile(r"\s*(.+?)\s*(<=|>=|!=|<|>|=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(%?)\s*", re.I)
_LONGEST_CELL = 2000  # characters; a protein's sequence or a JSON value may hold far more


@dataclass(frozen=True)
class Table:
    """A block of a page. A `raw` one keeps the query's own headings and digits. A known `n_rows` saves counting."""

    name: str
    title: str
    query: Query
    note: str = ""
    size: int = 25
    raw: bool = False
    n_rows: int | None = None


@dataclass(frozen=True)
class Cell:
    text: str
    link: str
    style: str


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    is_numeric: bool


@dataclass(frozen=True)
class Sheet:
    """One page of a table. `sort` is a column's name, after a minus if it descends."""

    headings: list[Heading]
    rows: list[list[Cell]]
    total: int
    page: int
    size: int
    sort: str
    find: str

    @property
    def n_pages(self) -> int:
        return max(-(-self.total // self.size), 1)


def fetch(db: Database, table: Table, state: Mapping[str, str], size: int) -> Sheet:
    """The rows that `state` asks for under the keys NAME.sort, NAME.find and NAME.page."""
    sort, find, asked = (state.get(f"{table.name}.{key}", "") for key in ("sort", "find", "page"))
    source, values, order = f"FROM ({table.query.sql}\n) AS listed", dict(table.query.values), ""
    if sort or find:
        headings = _headings(table, db.connection.execute(f"{source} LIMIT 0", values).description)
        source += f" WHERE {_condition(find, headings, values, table.raw)}"
        if sort.removeprefix("-") in (each.name for each in headings):
            # Ties are broken by the other columns, so that no row shows on two pages.
            order = f"ORDER BY {_quoted(sort.removeprefix('-'))} {'DESC' * sort.startswith('-')}, COLUMNS(*)"

    def count() -> int:
        return table.n_rows if table.n_rows and not find else int(db.value(f"SELECT count(*) {source}", values))

    page = int(asked) if re.fullmatch(r"[1-9][0-9]{0,9}", asked) else 1
    total = count() if page > 1 else None
    if total is not None:
        page = max(min(page, -(-total // size)), 1)
    # As text, values of any type arrive whole, and look as they do in `proteos sql`.
    shown = "COLUMNS(*)::VARCHAR" if table.raw else "*"
    paged = f"{source} {order} LIMIT {size:d} OFFSET {(page - 1) * size:d}"
    described = db.connection.execute(f"{source} LIMIT 0", values).description if table.raw else None
    answer = db.connection.execute(f"SELECT {shown} FROM ({paged})", values)
    described = described or answer.description
    rows = [dict(zip((each[0] for each in described), row, strict=True)) for row in answer.fetchall()]
    if total is None:
        total = len(rows) if len(rows) < size else count()
    headings = [
        each
        for each in _headings(table, described)
        if table.raw
        or not rows
        or each.name == sort.removeprefix("-")
        or any(row[each.name] is not None for row in rows)
    ]
    cells = [[_cell(each, row, table.raw) for each in headings] for row in rows]
    return Sheet(headings, cells, total, page, size, sort, find)


def _headings(table: Table, described: list[tuple[Any, ...]]) -> list[Heading]:
    return [
        Heading(name if table.raw else columns.heading(name), name, bool(_NUMBERS.fullmatch(str(kind))))
        for name, kind, *_ in described
        if table.raw or not columns.is_key(name)
    ]


def _cell(heading: Heading, row: Row, raw: bool) -> Cell:
    column, value = columns.column(heading.name), row[heading.name]
    text = (value or "") if raw else columns.printed(heading.name, value)
    style = "number " * heading.is_numeric + ("" if raw or value is None else column.style)
    cut = text[:_LONGEST_CELL] + "…" * (len(text) > _LONGEST_CELL)
    return Cell(cut, column.link(row) if text else "", style.strip())


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _condition(find: str, headings: list[Heading], values: dict[str, Any], raw: bool) -> str:
    """A filter is parts between commas, each a comparison, as in `score > 20`, or words that the row must hold."""

    def bound(value: object) -> str:
        values[key := f"filter_{len(values)}"] = value
        return f"${key}"

    numeric = {
        alias.lower(): each.name
        for each in headings
        if each.is_numeric
        for alias in (each.name, each.text, each.text.partition(" (")[0])
    }
    texts = [_quoted(each.name) for each in headings if not each.is_numeric]
    keys = [
        _quoted(each.name) for each in headings if each.is_numeric and (raw or each.name in ("spectrum_id", "scan"))
    ]
    tests = ["true"]
    for part in re.split(r",\s+", find):
        if (found := _COMPARISON.fullmatch(part)) and found[1].lower() in numeric:
            number = float(found[3]) / (100 if found[4] else 1)
            tests.append(f"{_quoted(numeric[found[1].lower()])} {found[2]} {bound(number)}")
            continue
        for word in part.split():
            ways = [f"contains(lower({text}::VARCHAR), {bound(word.lower())})" for text in texts]
            ways += [f"{key} = {bound(int(word))}" for key in keys if re.fullmatch(r"[0-9]{1,18}", word)]
            tests.append(f"({' OR '.join(ways) or 'false'})")
    return " AND ".join(tests)
