"""Excel workbooks. Text is written as text, so no gene turns into a date and no title into a formula."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from proteos import feedback
from proteos.errors import ProteosError
from proteos.queries.answers import Answer, is_numeric

ROWS_A_SHEET = 1_048_575  # Excel's limit, less the header
_MOST_COLUMNS = 16_384  # Excel's limit too
_LONGEST_TEXT = 32_767  # characters that Excel allows in a cell
_LONGEST_NAME = 27  # of a sheet: Excel's 31, less room for a number
_ROWS_TO_MEASURE, _WIDEST = 200, 40


class Workbook:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._plain = book.add_format()
        self._bold = book.add_format({"bold": True, "bottom": 1})

    def add(self, name: str, answer: Answer, *, unless_empty: bool = False) -> int:
        """Gives the number of rows. Those that do not fit go on to `NAME 2`."""
        if len(answer.names) > _MOST_COLUMNS:
            raise ProteosError(f"A sheet holds at most {_MOST_COLUMNS:,} columns. Write CSV or Parquet instead.")
        name = re.sub(r"[\[\]:*?/\\']", "_", name)[:_LONGEST_NAME] or "Sheet"
        rows = chain.from_iterable(answer.batches([_cell(column, kind) for column, kind in answer.columns]))
        n_rows = 0
        for part in count(1):
            first = list(islice(rows, min(_ROWS_TO_MEASURE, ROWS_A_SHEET)))
            if not first and (part > 1 or unless_empty):
                break
            sheet = self._sheet(name if part == 1 else f"{name} {part}", answer.names, first)
            place = 0
            for place, row in enumerate(chain(first, islice(rows, ROWS_A_SHEET - len(first))), 1):
                self._write(sheet, place, row, self._plain)
            sheet.autofilter(0, 0, place, len(answer.names) - 1)
            n_rows += place
        return n_rows

    def add_text(self, name: str, paragraphs: list[str]) -> None:
        sheet = self._book.add_worksheet(name)
        wrapped = self._book.add_format({"text_wrap": True, "valign": "top"})
        sheet.set_column(0, 0, 3 * _WIDEST)
        for place, paragraph in enumerate(paragraphs):
            self._write(sheet, place, [paragraph], wrapped)

    def _sheet(self, name: str, header: list[str], first: list[tuple[Any, ...]]) -> Any:
        sheet = self._book.add_worksheet(name)
        for column, heading in enumerate(header):
            longest = max((len(row[column]) for row in first if isinstance(row[column], str)), default=10)
            sheet.set_column(column, column, min(max(longest, len(heading) + 2), _WIDEST) + 2)
        sheet.freeze_panes(1, 1)
        self._write(sheet, 0, header, self._bold)
        return sheet

    def _write(self, sheet: Any, place: int, row: Any, style: Any) -> None:
        for column, value in enumerate(row):
            if isinstance(value, bool):
                sheet.write_boolean(place, column, value)
            elif isinstance(value, str) and value:
                if len(value) > _LONGEST_TEXT:
                    feedback.warn(f"{sheet.name}, row {place + 1}: a text was cut to the length that a cell holds.")
                if value.startswith("<r>"):  # XlsxWriter would pass it on as markup
                    sheet.write_rich_string(place, column, value[:1], self._plain, value[1:_LONGEST_TEXT], style)
                else:
                    sheet.write_string(place, column, value, style)
            elif isinstance(value, float) and math.isfinite(value):
                sheet.write_number(place, column, value)


@contextmanager
def workbook(path: Path) -> Iterator[Workbook]:
    """`path` is a draft, in a folder that takes the temporary files too."""
    import xlsxwriter

    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    try:
        yield Workbook(book)
    finally:
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the system's own error, such as a full disk


def _cell(column: str, kind: str) -> str:
    """A FLOAT goes through text, so that 0.1 does not come out as 0.10000000149."""
    if kind == "BOOLEAN":
        return column
    if kind == "FLOAT":
        return f"{column}::VARCHAR::DOUBLE"
    return f"{column}::DOUBLE" if is_numeric(kind) else f"{column}::VARCHAR"
