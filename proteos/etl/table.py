"""Tables as people and spreadsheets save them: any common delimiter, quotes, and a title above the header."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from proteos.etl.text import Source

Columns = Mapping[str, Sequence[str]]  # each column's name, and the other names that it goes by, best first

_DELIMITERS = "\t;,| "  # of several in one line, the first parts the cells
_SNIFFED = 2000  # characters of a line; the sniffer's time grows with their square
MISSING = ("N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "<NA>", "NA", "-")
_TITLE_LINES = 100  # how far down the header may stand


class Row(NamedTuple):
    line: int
    values: dict[str, str]  # trimmed; "" for a cell that is empty or says NA, and for a column that is not there


class Header(NamedTuple):
    line: int
    delimiter: str
    positions: dict[str, int]
    width: int
    names: Sequence[str]  # of all columns, as they are written


def read(path: Path, columns: Columns, optional: Collection[str] = ()) -> Iterator[Row]:
    """The rows under the header. Names match in any letter case, whatever their spaces and punctuation."""
    source = Source(path)
    header = find_header(source.head, columns, optional)
    if header is None:
        needed = ", ".join(name for name in columns if name not in optional)
        raise source.error(f"no header was found. A line at the top must name these columns: {needed}.")
    return rows(source, header, columns)


def delimiter_of(line: str) -> str:
    """What parts the cells of a header. A line of one cell gets a tab."""
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_DELIMITERS)
    try:
        return sniffer.sniff(line[:_SNIFFED], _DELIMITERS).delimiter
    except csv.Error:
        return "\t"


def find_header(head: str, columns: Columns, optional: Collection[str] = ()) -> Header | None:
    """The line of `head` that names most of the columns, among them all that are not optional."""
    known = {_key(each) for name, aliases in columns.items() for each in (name, *aliases)}
    found = []
    for line, text in enumerate(head.split("\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        letters = _key(text)
        if not any(key in letters for key in known):
            continue
        is_one_column = letters in known and not re.search(r"[\t;,|]", text)
        delimiter = "\t" if is_one_column else delimiter_of(text)
        try:
            names = next(_split([text.rstrip(" ")], delimiter))
        except csv.Error:
            continue
        positions = positions_among(names, columns)
        is_prose = delimiter == " " and len(positions) <= len(names) / 2
        if positions and not is_prose and all(name in positions or name in optional for name in columns):
            found.append(Header(line, delimiter, positions, len(names), names))
    return max(found, key=lambda header: (header.delimiter != " ", len(header.positions)), default=None)


def positions_among(headings: Sequence[str], columns: Columns) -> dict[str, int]:
    """Where each of the columns stands, if it is there, under the best of its names."""
    cells = [_key(heading) for heading in headings]
    positions = {}
    for name, aliases in columns.items():
        found = [cells.index(key) for key in map(_key, (name, *aliases)) if key in cells]
        if found:
            positions[name] = found[0]
    return positions


def rows(
    source: Source,
    header: Header,
    names: Iterable[str],
    free_text: str = "",
    *,
    missing: Collection[str] = MISSING,
    last_line: int | None = None,
) -> Iterator[Row]:
    """Skips empty rows, `#` comments, and the header where it is repeated. A cell that says `missing` is empty.

    Where spaces part the cells and the column `free_text` is the last, it takes the rest of the line.
    """
    takes_rest = header.delimiter == " " and header.positions.get(free_text) == header.width - 1
    reader = _split((text + "\n" for _, text in islice(source.lines(), header.line - 1, last_line)), header.delimiter)
    empty = dict.fromkeys(names, "")
    line = header.line
    has_row_names: bool | None = None
    try:
        top: list[str] = next(reader, [])
        line += 1
        for cells in reader:
            is_comment = bool(cells) and cells[0].startswith("#") and len(cells) < header.width
            if "".join(cells).strip() and cells != top and not is_comment:
                if has_row_names is None:  # R's write.table numbers the rows, in a column without a heading
                    has_row_names = cells[0] == "1" and len(cells) == header.width + 1 and bool(cells[-1])
                    has_row_names &= header.delimiter in " \t" and not takes_rest
                if has_row_names:
                    if len(cells) != header.width + 1:
                        raise source.error("the first row has a cell more than the header, and this has not.", line)
                    del cells[0]
                if takes_rest:
                    cells[header.width - 1 :] = [" ".join(cells[header.width - 1 :])]
                if "".join(cells[header.width :]).strip():
                    cause = f"the row has {len(cells)} cells, but the header has {header.width}."
                    raise source.error(f"{cause} Put quotes around a cell that holds the delimiter.", line)
                values = {name: cells[at].strip() for name, at in header.positions.items() if at < len(cells)}
                if any("\n" in value and header.delimiter in value for value in values.values()):
                    raise csv.Error
                yield Row(line, empty | {name: value for name, value in values.items() if value not in missing})
            line = header.line + reader.line_num
    except csv.Error:
        raise source.error("a quote is never closed, or a cell is too long.", line) from None


def _split(lines: Iterable[str], delimiter: str) -> csv.Reader:  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
