"""Tables of samples: a plain one, or SDRF-Proteomics."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from proteos.chem.reporters import channel_named
from proteos.etl import formats, limits, table
from proteos.etl.text import Source, quoted

_COLUMNS = {
    "file": ("file name", "raw file", "data file", "spectra file", "path", "run", "run name"),
    "sample": ("sample name", "sample id", "bioreplicate", "experiment"),
    "channel": ("label", "tag", "reporter"),
    "condition": ("group", "treatment"),
    "fraction": ("fraction number",),
    "batch": ("block", "pair", "subject", "donor"),
}
_SDRF_COLUMNS = {
    "file": ("comment[data file]",),
    "sample": ("source name",),
    "channel": ("comment[label]",),
    "fraction": ("comment[fraction identifier]",),
    "batch": ("comment[sample preparation batch]",),
}
_OPTIONAL = ("channel", "condition", "fraction", "batch")
_FACTOR = re.compile(r"factor ?value ?\[[^\]\n]{0,200}\]", re.IGNORECASE)
_NOT_STATED = ("not available", "not applicable")  # SDRF's words for an empty cell
_UNLABELLED = re.compile(r"label[- _]?free(?: sample)?|unlabell?ed(?: sample)?|lfq|none", re.IGNORECASE)


class SampleRow(NamedTuple):
    """What one file, or one channel of it, holds. `where` is the table and its line."""

    file: str
    sample: str
    channel: str | None
    condition: str | None
    fraction: str | None
    batch: str | None
    where: str


def read(path: Path) -> list[SampleRow]:
    source = Source(path)
    formats.require_text(source)
    rows: list[SampleRow] = []
    spellings: dict[tuple[str, str], str] = {}  # `Control` and `control` are one condition, as it was first written
    for line, cells in _cells(source):
        if len(rows) == limits.SAMPLE_ROWS:
            raise source.error(f"the table has more than the limit of {limits.SAMPLE_ROWS:,} rows.", line)
        cells["sample"] = " ".join(unicodedata.normalize("NFC", cells["sample"]).split())
        for name in ("file", "sample"):
            if not cells[name]:
                raise source.error(f"the row names no {name}. Fill it in, or remove the row.", line)
        condition, fraction, batch = (
            spellings.setdefault((name, _key(cells[name])), cells[name]) or None
            for name in ("condition", "fraction", "batch")
        )
        channel = _channel(source, cells["channel"], line)
        rows.append(
            SampleRow(cells["file"], cells["sample"], channel, condition, fraction, batch, f"{path}, line {line}")
        )
    if not rows:
        raise source.error("the table has a header, but no samples.")
    return rows


def _key(text: str) -> str:
    """Letter case, spacing, and a spreadsheet's `1.0` for `1`, make no difference."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(unicodedata.normalize("NFKC", text).casefold().split()))


def _cells(source: Source) -> Iterator[table.Row]:
    """In SDRF, a sample's condition is made of all its factor values."""
    factors = list(dict.fromkeys(_FACTOR.findall(source.head)))[: limits.SAMPLE_FACTORS]
    columns = _SDRF_COLUMNS | dict.fromkeys(factors, ())
    header = table.find_header(source.head, columns, (*_OPTIONAL, *factors))
    if header is None or "source name" not in source.head.casefold():
        yield from table.read(source.path, _COLUMNS, _OPTIONAL)
        return
    for line, cells in table.rows(source, header, columns):
        values = {name: _sdrf_value(text) for name, text in cells.items()}
        yield table.Row(line, values | {"condition": "|".join(filter(None, map(values.get, factors)))})


def _sdrf_value(text: str) -> str:
    """A cell may be a term of a vocabulary, as in `AC=MS:1002038;NT=label free sample`."""
    named = re.search(r"(?:^|;)\s*NT=([^;]*)", text)
    value = named[1].strip() if named else text
    return "" if value.casefold() in _NOT_STATED else value


def _channel(source: Source, text: str, line: int) -> str | None:
    if not text or _UNLABELLED.fullmatch(text):
        return None
    if channel := channel_named(text):
        return channel
    advice = "Write it as 126, 127N or TMT127C for TMT, as 114 for iTRAQ, or as light, medium or heavy."
    raise source.error(f"there is no channel {quoted(text)}. {advice}", line)
