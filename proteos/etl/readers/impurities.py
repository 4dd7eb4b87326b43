"""The isotopic impurities of a lot of isobaric reagents, as its data sheet lists them.

    channel   -2   -1           +1           +2
    126       0    0            7.4 (127C)   0.2
    127N      0    0.4% (126)   7.3          0

A column is a shift in carbons, a shift by named isotopes such as `-13C-15N`, or a channel. Cells are percentages.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from proteos import feedback
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.reporters import MS1_CHANNELS, NITROGEN_STEP, channel_named, reporter_mz
from proteos.etl import formats, limits
from proteos.etl.text import Source, number, quoted

# For each channel, where its signal goes: pairs of an m/z and a share. The shares add up to 1.
Impurities = dict[str, list[tuple[float, float]]]

_ISOTOPES = re.compile(r"([-+])(?:(\d)x)?(13c|15n)")
_MAIN = ("0", "monoisotopic", "main", "m")
_CELL = re.compile(r"([^%(]*)%?\s*(?:\((.*)\))?")
_EMPTY = ("", "-", "na", "n/a")


def read(path: Path) -> Impurities:
    source = Source(path)
    formats.require_text(source)
    lines = list(islice(source.lines(), limits.IMPURITY_LINES + 1))
    if len(lines) > limits.IMPURITY_LINES:
        raise source.error(f"a table of impurities may have at most {limits.IMPURITY_LINES:,} lines.")
    found: Impurities = {}
    for line, header, cells in _rows(source, lines):
        channel = _reporter(cells[0])
        if channel is None or channel in found:
            cause = "is listed twice" if channel else "is no channel of TMT or iTRAQ"
            raise source.error(f"{quoted(cells[0])} {cause}. The first column names each channel once.", line)
        found[channel] = _shares(source, line, channel, dict(zip(header[1:], cells[1:], strict=False)))
    if not found:
        raise source.error("the table has a header, but no channels.")
    return found


def _rows(source: Source, lines: list[tuple[int, str]]) -> Iterator[tuple[int, list[str], list[str]]]:
    """The rows under the first line that names two shifts or channels."""
    for at, (_, text) in enumerate(lines):
        for delimiter in "\t;,| ":
            header = _split(text, delimiter)
            if header and not _reporter(header[0]) and sum(_target("126", cell) is not None for cell in header[1:]) > 1:
                _warn_of_unread(source, header)
                for line, row in lines[at + 1 :]:
                    cells = _split(row, delimiter)
                    if not any(cells) or cells == header or cells[0].startswith("#"):
                        continue
                    if any(cells[len(header) :]):
                        raise source.error(f"the row has {len(cells)} cells, but the header has {len(header)}.", line)
                    yield line, header, cells
                return
    raise source.error("no header was found. A line at the top must name these columns: channel, -2, -1, +1, +2.")


def _warn_of_unread(source: Source, header: list[str]) -> None:
    if unread := [quoted(cell) for cell in header[1:] if _target("126", cell) is None]:
        feedback.warn(f"{source.path}: these columns name no shift or channel, and are not read: {', '.join(unread)}.")


def _split(text: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _reporter(text: str) -> str | None:
    channel = channel_named(text)
    return None if channel in MS1_CHANNELS else channel


def _target(channel: str, heading: str) -> float | None:
    """The m/z at which the column `heading` puts some of the channel's signal."""
    plain = re.sub(r"[\s%']", "", heading.casefold()).replace("−", "-").replace("–", "-").replace("×", "x")
    if plain in _MAIN:
        return reporter_mz(channel)
    if named := _reporter(heading):
        return reporter_mz(named)
    if shift := re.fullmatch(r"([-+]?[1-4])(?:[.,]0+)?(?:da)?", plain):
        return reporter_mz(channel) + int(shift[1]) * ISOTOPE_STEP
    if plain and not _ISOTOPES.sub("", plain):
        steps = {"13c": ISOTOPE_STEP, "15n": NITROGEN_STEP}
        return reporter_mz(channel) + sum(
            int(sign + (n or "1")) * steps[atom] for sign, n, atom in _ISOTOPES.findall(plain)
        )
    return None


def _shares(source: Source, line: int, channel: str, cells: dict[str, str]) -> list[tuple[float, float]]:
    """A row that leaves out the channel's own peak gives it what remains of 100%."""
    own, percents = reporter_mz(channel), dict[float, float]()
    for heading, text in cells.items():
        if (mz := _target(channel, heading)) is None or text.casefold() in _EMPTY:
            continue
        cell = _CELL.fullmatch(text)
        percent = number(cell[1]) if cell else None
        if cell is None or percent is None or not 0 <= percent <= 100:
            raise source.error(f"{quoted(text)} is not a percentage from 0 to 100.", line)
        if named := _reporter(cell[2] or ""):
            mz = reporter_mz(named)
        percents[mz] = percents.get(mz, 0) + percent
    percents.setdefault(own, 100 - sum(percents.values()))
    total = sum(percents.values())
    if percents[own] <= total / 2:
        raise source.error(f"less than half of channel {channel} is left in its own peak. Check the row.", line)
    return [(mz, percent / total) for mz, percent in percents.items() if percent]
