"""The isotopic impurities of a lot of isobaric reagents, as its data sheet lists them.

    Mass Tag     Reporter Ion   -2    -1           Monoisotopic   +1            +2
    TMT10-126    126.127726     0.0%  0.0%         100%           7.4% (127C)   0.2%
    TMT10-127N   127.124761     N/A   0.4% (126)   100%           7.3% (128N)   0.0%

A column is a shift in carbons, a shift by named isotopes such as `-13C-15N` or `+2H`, or a channel. The table may lie
either way round, and hold percentages or shares. Where that cannot be told, it is refused.
"""

from __future__ import annotations

import csv
import re
import unicodedata
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from proteos.chem.masses import HEAVY_ISOTOPES, ISOTOPE_STEP
from proteos.chem.reporters import MS1_CHANNELS, Impurities, channel_named, highest_impurities, reporter_mz
from proteos.etl import formats, limits
from proteos.etl.table import delimiter_of
from proteos.etl.text import Source, number, quoted

_PASTED_CELL = re.compile(r"[^\s(]+(?: ?%)?(?:\s*\([^()]*\))?")  # spaces part the cells, but for `7.4 % (127C)`
_CELL = re.compile(r"([^%(]*)(%?)\s*(?:\((.*)\))?")
_EMPTY = ("", "-", "--", "na", "n/a", "nd", "n.d.")
_FILLER = re.compile(r"correction ?factor|% ?of|\[%\]|\(%\)|[\s%'<>]")
_N_OR_C = ("127", "128", "129", "130")  # in the 6-plex's sheet, these name a mass and not a channel
_MAIN = ("0", "m", "m+", "main", "monoisotopic")
_ISOTOPE = r"([-+])(?:(\d)x)?(13c|15n|2h|c13|n15|h2)"
_STEPS = {name.casefold(): step for name, step in HEAVY_ISOTOPES.items()}
_STEPS |= {name[-1] + name[:-1]: step for name, step in _STEPS.items()}  # C13 for 13C

# The columns of Thermo's sheets, by their number. Text that is copied from the PDF keeps its rows, but not its header.
_SHEETS = {
    len(columns): columns
    for columns in map(str.split, (
        "-2 -1 0 +1 +2",
        "-2x13C -13C-15N -13C -15N 0 +15N +13C +15N+13C +2x13C",
        "-13C-2H -2x13C -15N-2H -13C-15N -2H -13C -15N 0 +15N +13C +2H +15N+13C +15N+2H +2x13C +13C+2H",
    ))
}  # fmt: skip

# Natural 13C alone puts 3 to 10% of a light reagent one mass up. So a table's largest impurity tells its unit.
_LEAST_SHARE, _MOST_SHARE = 0.01, 0.2
_ROUNDING = 0.003  # by which the printed shares of one reagent may miss their sum
_POOR_LOT = 2.0  # times the usual impurities
_SAME_MZ = 0.001  # well under the 0.006 between neighbouring reporters


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Entry(NamedTuple):
    """The table says that `value` of the reagent `channel` is found at `mz`."""

    line: int
    channel: str
    mz: float
    value: float
    has_percent_sign: bool = False

    @property
    def is_main(self) -> bool:
        return abs(self.mz - reporter_mz(self.channel)) < _SAME_MZ


def read(path: Path) -> Impurities:
    source = Source(path)
    formats.require_text(source)
    lines = list(islice(source.lines(), limits.IMPURITY_LINES + 1))
    if len(lines) > limits.IMPURITY_LINES:
        raise source.error(f"a table of impurities may have at most {limits.IMPURITY_LINES:,} lines.")
    header, rows = _table(source, [(line, _plain(text)) for line, text in lines])
    entries = _entries(source, header, rows)
    whole = _whole(source, entries)
    if any(map(_reporter, header[1:])):
        entries = _by_reagent(source, entries, whole)
    by_channel: dict[str, list[_Entry]] = {}
    for entry in entries:
        by_channel.setdefault(entry.channel, []).append(entry)
    return {channel: _shares(source, own, whole) for channel, own in by_channel.items()}


def _plain(text: str) -> str:
    """Without superscripts, trade marks and typographic signs."""
    text = unicodedata.normalize("NFKC", re.sub("[™®]", "", text))
    return re.sub("[−–‐]", "-", text).replace("×", "x")


def _table(source: Source, lines: list[tuple[int, str]]) -> tuple[list[str], list[_Row]]:
    """A heading for each column, and a row for each channel."""
    for delimiter in dict.fromkeys(delimiter_of(text) for _, text in lines):  # a title may have another than the table
        rows = [_Row(line, cells) for line, text in lines if any(cells := _split(text, delimiter))]
        rows = [row for row in rows if not row.cells[0].startswith("#")]
        if table := _copied_sheet(rows) or _headed_table(source, rows):
            return table
    raise source.error("no header was found. A line at the top must name these columns: channel, -2, -1, +1, +2.")


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _PASTED_CELL.findall(re.sub(r"^\s*(TMT[a-z]*|iTRAQ) (?=1)", r"\1", text).replace('"', ""))
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _copied_sheet(rows: list[_Row]) -> tuple[list[str], list[_Row]] | None:
    """Thermo's rows, with 100% in their middle, under no header that names each of their columns."""
    of_channels = [
        _Row(line, [cells[0], *(cell for cell in cells[1:] if not _is_reporter_mass(cell))])
        for line, cells in rows
        if _reporter(cells[0])
    ]
    widths = {len(row.cells) - 1 for row in of_channels}
    if len(widths) != 1 or (width := widths.pop()) not in _SHEETS:
        return None
    n_cells = next(len(cells) for _, cells in rows if _reporter(cells[0]))
    has_header = any(_names_columns(cells, n_cells, _SHEETS[width]) for _, cells in rows)
    is_matrix = any(sum(_reporter(cell) is not None for cell in cells) >= width for _, cells in rows)
    if has_header or is_matrix or any(row.cells[1 + width // 2].rstrip(" %") != "100" for row in of_channels):
        return None
    return ["channel", *_SHEETS[width]], of_channels


def _names_columns(cells: list[str], n_cells: int, usual: list[str]) -> bool:
    """Whether the line is a header that fits rows of `n_cells`, or that has other columns than the `usual` ones."""
    shifts = [shift for shift in map(_shift, cells) if shift is not None]
    if not _is_header(cells) or len(set(shifts)) < len(shifts):
        return False
    return len(cells) == n_cells or (len(shifts) == len(usual) and shifts != list(map(_shift, usual)))


def _headed_table(source: Source, rows: list[_Row]) -> tuple[list[str], list[_Row]] | None:
    start = next((at for at, row in enumerate(rows) if _is_header(row.cells)), None)
    if start is None:
        return None
    header, below = rows[start].cells, rows[start + 1 :]
    if below and not below[0].cells[0] and _is_header(below[0].cells):  # isotopes, under the masses that span them
        header = [lower or upper for upper, lower in zip_longest(header, below.pop(0).cells, fillvalue="")]
    if _reporter(header[0]):  # R leaves out a matrix's corner
        header = ["", *header]
    below = [row for row in below if row.cells != rows[start].cells and any(map(_is_number, row.cells[1:]))]
    if not below:
        raise source.error("the table has a header, but no channels.")
    for line, cells in below:
        if any(cells[len(header) :]):
            raise source.error(f"the row has {len(cells)} cells, but the header has {len(header)}.", line)
    if any(_shift(row.cells[0]) is None for row in below):
        return header, below
    columns = zip_longest(header, *(row.cells for row in below), fillvalue="")  # the reagents stand in the columns
    header, *reagents = (list(column) for column in columns if any(column))
    return header, [_Row(rows[start].line, cells) for cells in reagents]


def _is_header(cells: list[str]) -> bool:
    n_channels = sum(_reporter(cell) is not None for cell in cells)
    shifts = {_shift(cell) for cell in cells[1:]} - {None}
    if _reporter(cells[0]):
        return n_channels == len(cells) > 1
    return n_channels > 1 or len(shifts) > 1


def _entries(source: Source, header: list[str], rows: list[_Row]) -> list[_Entry]:
    entries, seen = [], set[str]()
    for line, cells in rows:
        channel = _reporter(cells[0])
        if channel is None or channel in seen:
            cause = "is listed twice" if channel else "is no channel of TMT or iTRAQ"
            raise source.error(f"{quoted(cells[0])} {cause}. The first column names each channel once.", line)
        seen.add(channel)
        own = [_entry(source, line, channel, *pair) for pair in zip(header[1:], cells[1:], strict=False)]
        entries += list(filter(None, own)) or [_Entry(line, channel, reporter_mz(channel) + ISOTOPE_STEP, 0.0)]
    return entries


def _entry(source: Source, line: int, channel: str, heading: str, text: str) -> _Entry | None:
    shift, target = _shift(heading), _reporter(heading)
    cell = _CELL.fullmatch(text)
    value = number(cell[1]) if cell else None
    is_percentage = value is not None and 0 <= value <= 100
    if shift is None and target is None:
        if is_percentage and value:
            cause = f"the column {quoted(heading)} names no shift or channel."
            raise source.error(f"{cause} Call it -1, +13C or 127N, say, or remove it.", line)
        return None
    if (cell[1].strip() if cell else text).casefold() in _EMPTY:
        return None
    if cell is None or value is None or not is_percentage:
        raise source.error(f"{quoted(text)} is not a percentage from 0 to 100.", line)
    if cell[3] and cell[3].strip() not in _N_OR_C:
        target = _reporter(cell[3]) or target
    mz = reporter_mz(target) if target else reporter_mz(channel) + (shift or 0.0)
    return _Entry(line, channel, mz, value, bool(cell[2]))


def _reporter(text: str) -> str | None:
    channel = channel_named(text)
    return None if channel in MS1_CHANNELS else channel


def _is_number(text: str) -> bool:
    cell = _CELL.fullmatch(text)
    return cell is not None and number(cell[1]) is not None


def _is_reporter_mass(text: str) -> bool:
    return (number(text) or 0) > 100


def _shift(heading: str) -> float | None:
    """How far from its own peak the column `heading` puts some of a reagent's signal."""
    plain = _FILLER.sub("", heading.casefold())
    if plain in _MAIN:
        return 0.0
    if carbons := re.fullmatch(r"m?([-+]?[1-4])(?:[.,]0+)?(?:da)?", plain):
        return int(carbons[1]) * ISOTOPE_STEP
    if named := re.fullmatch(rf"(?:[-+][1-4])?\(?((?:{_ISOTOPE})+)\)?", plain):
        return sum(int(sign + (count or "1")) * _STEPS[atom] for sign, count, atom in re.findall(_ISOTOPE, named[1]))
    return None


def _whole(source: Source, entries: list[_Entry]) -> float:
    """What stands for all of a reagent: 100 in a table of percentages, and 1 in one of shares."""
    impurities = [entry for entry in entries if entry.value and not entry.is_main]
    main_peak = max((entry.value for entry in entries if entry.is_main), default=None)
    largest = max(impurities, key=lambda entry: entry.value, default=None)
    if largest is None:
        return main_peak or 100.0
    if largest.value > _MOST_SHARE or largest.has_percent_sign:
        return 100.0
    if main_peak is None:
        are_shares = largest.value >= _LEAST_SHARE and largest.mz > reporter_mz(largest.channel)
    else:
        are_shares = main_peak <= 1
    if not are_shares:
        cause = f"the largest impurity, {largest.value:g}, could be a percentage or a share of 1."
        raise source.error(f"{cause} Write percentages with their sign, as in 7.4%.", largest.line)
    return 1.0


def _by_reagent(source: Source, entries: list[_Entry], whole: float) -> list[_Entry]:
    """A matrix of channels by channels, turned so that its rows are the reagents.

    A reagent's shares add up to the whole. Where sums do not tell, chemistry does: a light reagent has much 12C that
    may be 13C, and little 13C that may be missing.
    """
    channels = {reporter_mz(entry.channel): entry.channel for entry in entries}
    if any(entry.mz not in channels for entry in entries):
        return entries  # it is not square, so its columns are only places
    turned = [entry._replace(channel=channels[entry.mz], mz=reporter_mz(entry.channel)) for entry in entries]
    if {entry[1:4] for entry in entries if entry.value} == {entry[1:4] for entry in turned if entry.value}:
        return entries
    for holds in (_add_up, _are_possible):
        fitting = [each for each in (entries, turned) if holds(each, whole)]
        if len(fitting) == 1:
            return fitting[0]
    raise source.error(
        "it cannot be told whether the reagents are the rows or the columns of this matrix. Give a row for each "
        "reagent, with the columns of the data sheet: -2, -1, +1, +2."
    )


def _add_up(entries: list[_Entry], whole: float) -> bool:
    totals = dict.fromkeys((entry.channel for entry in entries), 0.0)
    for entry in entries:
        totals[entry.channel] += entry.value / whole
    return all(abs(total - 1) <= _ROUNDING for total in totals.values())


def _are_possible(entries: list[_Entry], whole: float) -> bool:
    """Whether no reagent loses more to a lighter channel than any lot does."""
    for entry in entries:
        if entry.mz < reporter_mz(entry.channel) - ISOTOPE_STEP / 2:
            bounds = highest_impurities([entry.channel])[entry.channel]
            highest = sum(share for mz, share in bounds if abs(mz - entry.mz) < ISOTOPE_STEP / 2)
            if entry.value / whole > _POOR_LOT * highest:
                return False
    return True


def _shares(source: Source, entries: list[_Entry], whole: float) -> list[tuple[float, float]]:
    """A row that leaves out the reagent's own peak gives it what remains of the whole."""
    line, channel = entries[0].line, entries[0].channel
    found = [(entry.mz, entry.value) for entry in entries if entry.value and not entry.is_main]
    impure = sum(value for _, value in found)
    main_peak = next((entry.value for entry in entries if entry.is_main), whole - impure)
    if main_peak <= impure:
        raise source.error(f"less than half of channel {channel} is left in its own peak. Check the row.", line)
    return [(mz, value / (main_peak + impure)) for mz, value in [*found, (reporter_mz(channel), main_peak)]]
