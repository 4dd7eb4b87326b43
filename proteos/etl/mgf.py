"""Mascot generic format."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache

from proteos.etl.blocks import Block, blocks
from proteos.etl.spectrum import MS1_SKIPPED, SEVERAL_PRECURSORS, Reading, Spectrum, activation_named, scan_in
from proteos.etl.text import number, quoted

_UNSTATED = ("", "NA", "N/A", "NAN", "NONE", "NULL", "UNKNOWN", "?", "-", "MR")
_CHARGE = re.compile(r"([-+]?)(\d{1,9})(?:\.0*)?([-+]?)")
_FIELD_GAP = re.compile(r"[\s;,]+")
_FIELD_GAP_BESIDE_COMMAS = re.compile(r",?[\s;]+")  # where a comma may be the decimal mark
_FIRST_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
_FIRST_INTEGER = re.compile(r"(?:\w+:)?(\d{1,15})(?!\d)")  # Progenesis and Compound Discoverer write F1:2478
_ACTIVATION_KEYS = {"ACTIVATION", "ACTIVATIONMETHOD", "FRAGMENTATION", "FRAGMENTATION_METHOD", "FRAGMENTATION_MODE"}


def read(reading: Reading) -> Iterator[Spectrum]:
    holds_masses = reading.holds_masses
    for block in blocks(reading):
        fields = block.fields
        if fields.get("MSLEVEL") == "1":
            reading.notes[MS1_SKIPPED] += 1
            continue
        if "PEPMASS" in block.repeated:
            reading.warnings[SEVERAL_PRECURSORS] += 1
        if reading.instrument_model is None:
            stated = block.defaults | fields
            reading.instrument_model = stated.get("INSTRUMENT") or stated.get("SOURCE_INSTRUMENT") or ""
        precursor_mz, charges = _precursor(reading, block)
        title = fields.get("TITLE") or fields.get("NAME") or None
        stated_as = fields.keys() & _ACTIVATION_KEYS
        activation = activation_named(fields[min(stated_as)]) if stated_as else None
        columns = block.columns
        yield Spectrum(
            columns[0], columns[1], precursor_mz, charges, title, _scan(fields, title), _seconds(fields), activation,
            peak_charges=columns[2] if holds_masses else None,
        )  # fmt: skip


def _scan(fields: dict[str, str], title: str | None) -> int | None:
    stated = fields.get("SCANS") or fields.get("SCANS[0]") or fields.get("SCAN")
    if stated and (found := _FIRST_INTEGER.match(stated)):
        return int(found[1])
    return scan_in(title) if title else None


def _precursor(reading: Reading, block: Block) -> tuple[float | None, tuple[int, ...]]:
    """PEPMASS is the m/z, then perhaps an intensity, then perhaps a charge, which overrides CHARGE."""
    fields = block.fields
    stated = fields.get("PEPMASS") or fields.get("PRECURSOR_MZ", "")
    if "," in stated or ";" in stated:
        words = (_FIELD_GAP if "." in stated else _FIELD_GAP_BESIDE_COMMAS).split(stated, maxsplit=2)
    else:
        words = stated.split(None, 2) or [""]
    mz = number(words[0])
    if mz is None and stated.upper() not in _UNSTATED:
        raise reading.source.error(f"this spectrum's PEPMASS, {quoted(stated)}, is not a number.", block.line)
    own = _charges(words[2]) if len(words) > 2 else None
    charge = fields.get("CHARGE") or block.defaults.get("CHARGE", "")
    charges = own or _charges(charge)
    if charges is None:
        cause = f"this spectrum's CHARGE, {quoted(charge)}, cannot be read. Write it as 2+, or as 2+ and 3+."
        raise reading.source.error(cause, block.line)
    if "IONMODE" in fields and fields["IONMODE"].lower().startswith("neg"):
        charges = tuple(-abs(each) for each in charges)
    return mz, charges


@lru_cache(maxsize=256)
def _charges(stated: str) -> tuple[int, ...] | None:
    """The charges in `2+`, `-2` or `1+, 2+ and 3+`; None if it is something else."""
    if stated.upper() in _UNSTATED:
        return ()
    charges = []
    for word in re.sub(r"and|or|[,;/]", " ", stated.lower()).split():
        if not (found := _CHARGE.fullmatch(word)):
            return None
        charges.append(-int(found[2]) if "-" in found[1] + found[3] else int(found[2]))
    return tuple(charges)


def _seconds(fields: dict[str, str]) -> float | None:
    """Of a range or a list of times, the first."""
    for key, unit in (("RTINSECONDS", 1), ("RTINSECONDS[0]", 1), ("RTINMINUTES", 60)):
        if key in fields and (found := _FIRST_NUMBER.match(fields[key])):
            return unit * float(found[0].replace(",", "."))
    return None
