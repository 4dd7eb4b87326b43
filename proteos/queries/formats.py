"""An answer as CSV, TSV, JSON, Parquet or a workbook. DuckDB builds each line of text; Python only passes it on."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path

from proteos import feedback
from proteos.errors import ProteosError, choice
from proteos.queries.answers import Answer, is_numeric
from proteos.queries.output import text_file
from proteos.queries.workbook import workbook

FORMATS = ("csv", "tsv", "json", "parquet")

_OF_FILES = (*FORMATS, "xlsx")
_SEPARATORS = {"csv": ",", "tsv": "\t"}
_FORMULA = r"^([\t\r]|[\s\x{feff}\x{a0}]*[-=+@＝＋－＠])"
_SIGNED_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]"  # a spreadsheet takes these as they are


def format_of(path: Path, stated: str | None = None) -> str:
    """The format that was stated, or else the one that the file's name ends in."""
    ending = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    ending = {"txt": "tsv", "tab": "tsv", "pq": "parquet"}.get(ending, ending)
    if not stated and ending not in _OF_FILES:
        raise ProteosError(
            f"{path}: the name tells no format. End it in .csv, .tsv, .json, .parquet or .xlsx, or give --format."
        )
    form = choice("format of file", stated or ending, _OF_FILES)
    if form in ("parquet", "xlsx") and path.suffix.lower() == ".gz":
        raise ProteosError(
            f"{path}: {'Parquet' if form == 'parquet' else 'a workbook'} is compressed already. Leave out .gz."
        )
    return form


def write_file(answer: Answer, form: str, path: Path) -> int:
    """Gives the number of rows. CSV and TSV are made safe for spreadsheets."""
    if form == "parquet":
        copy = f"COPY ({answer.relation.sql_query()}\n) TO {_literal(str(path))} (FORMAT parquet, COMPRESSION zstd)"
        return answer.db.value(copy, answer.parameters)
    if form == "xlsx":
        with workbook(path) as book:
            return book.add(path.stem, answer)
    n_rows = 0
    with text_file(path) as file:
        for text, count in text_blocks(answer, form, for_spreadsheets=True):
            file.write(text)
            n_rows += count
    return n_rows


def text_blocks(answer: Answer, form: str, *, for_spreadsheets: bool = False) -> Iterator[tuple[str, int]]:
    """The text in pieces, each with its number of rows. None comes before the query has given its first rows."""
    return _json(answer) if form == "json" else _delimited(answer, _SEPARATORS[form], for_spreadsheets)


def _delimited(answer: Answer, separator: str, for_spreadsheets: bool) -> Iterator[tuple[str, int]]:
    names = [(_literal(name), "VARCHAR") for name in answer.names]
    header = answer.db.value(f"SELECT {_line(names, separator, for_spreadsheets)}") + "\n"
    texts = [column for column, kind in answer.columns if not is_numeric(kind) and not for_spreadsheets]
    has_formula = " OR ".join(["false", *map(_is_formula, texts)])
    is_risky = False
    for batch in answer.batches([_line(answer.columns, separator, for_spreadsheets), has_formula]):
        lines, formulas = zip(*batch, strict=True)
        is_risky |= any(formulas)
        yield header + "\n".join(lines) + "\n", len(batch)
        header = ""
    yield header, 0
    if is_risky:
        feedback.warn("a spreadsheet would take some of this text for a formula. For one, write it with --out FILE.")


def _line(columns: list[tuple[str, str]], separator: str, for_spreadsheets: bool) -> str:
    """A lone NULL is quoted, because readers skip empty lines."""
    null = _literal('""' if len(columns) == 1 else "")
    fields = (
        f"coalesce({column + '::VARCHAR' if is_numeric(kind) else _text_field(column, for_spreadsheets)}, {null})"
        for column, kind in columns
    )
    return f"concat_ws('{separator}', {', '.join(fields)})"


def _text_field(column: str, for_spreadsheets: bool) -> str:
    """Text with any usual separator is quoted, since spreadsheets differ in which they split at. So is empty text."""
    text = f"{column}::VARCHAR"
    field = f"if({_is_formula(column)}, '''' || {text}, {text})" if for_spreadsheets else text
    return rf"""if(regexp_matches({text}, '[",;\t\r\n]|^$'), '"' || replace({field}, '"', '""') || '"', {field})"""


def _is_formula(column: str) -> str:
    text = f"{column}::VARCHAR"
    return f"(regexp_matches({text}, '{_FORMULA}') AND NOT regexp_full_match({text}, '{_SIGNED_NUMBER}'))"


def _json(answer: Answer) -> Iterator[tuple[str, int]]:
    """An array with one object a line. A repeated name gets a number, and NaN and the infinities become null."""
    keys: list[str] = []
    for name in answer.names:
        keys.append(next(key for n in range(len(keys) + 1) if (key := f"{name}_{n}" if n else name) not in keys))
    members = (
        f"{_literal(json.dumps(key, ensure_ascii=False) + ': ')} || coalesce({_json_value(*column)}, 'null')"
        for key, column in zip(keys, answer.columns, strict=True)
    )
    opening = "[\n"
    for batch in answer.batches([f"'{{' || concat_ws(', ', {', '.join(members)}) || '}}'"]):
        yield opening + ",\n".join(line for (line,) in batch), len(batch)
        opening = ",\n"
    yield "\n]\n" if opening == ",\n" else "[]\n", 0


def _json_value(column: str, kind: str) -> str:
    if is_numeric(kind):
        return f"if(isfinite({column}::DOUBLE), {column}::VARCHAR, NULL)"
    text = f"to_json({column})::VARCHAR"
    if not re.search("FLOAT|DOUBLE", kind):
        return text
    # Strings are matched too, so that the words stay inside them.
    marked = rf"""regexp_replace({text}, '("(?:[^"\\]|\\.)*")|NaN|-?Infinity', chr(1) || '\1' || chr(2), 'g')"""
    return f"translate(replace({marked}, chr(1) || chr(2), 'null'), chr(1) || chr(2), '')"


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
