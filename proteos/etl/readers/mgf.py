"""Mascot generic format."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from proteos.etl.readers.blocks import Block, blocks, ms2_only
from proteos.etl.spectrum import SEVERAL_PRECURSORS, UNSTATED, Reading, Spectrum, scan_in
from proteos.etl.text import number, quoted

_UNSTATED = (*UNSTATED, "MR")
_CHARGE = re.compile(r"([-+]?)(\d{1,9})(?:\.0*)?([-+]?)")
_FIELD_GAP = re.compile(r"[\s;,]+")
_FIELD_GAP_BESIDE_COMMAS = re.compile(r",?[\s;]+")  # where a comma may be the decimal mark
_FIRST_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
_FIRST_INTEGER = re.compile(r"(?:\w+:)?(\d{1,15})(?!\d)")  # Progenesis and Compound Discoverer write F1:2478
_POLARITY_KEYS = {"IONMODE", "ION_MODE", "POLARITY", "IONIZATION_MODE"}
_ADDUCT_KEYS = {"ION", "ADDUCT", "PRECURSOR_TYPE", "PRECURSORTYPE"}
_FEATURE_KEYS = ("FEATURE_ID", "DB#", "ACCESSION", "SPECTRUMID", "SPECTRUM_ID")
_NAME_KEYS = ("NAME", "COMPOUND_NAME")
_SMALL_MOLECULE_KEYS = {*_FEATURE_KEYS, *_NAME_KEYS, *_ADDUCT_KEYS}
_SIGNED_KEYS = _POLARITY_KEYS | _ADDUCT_KEYS
_MOBILITY_KEYS = {"ION_MOBILITY", "1/K0", "INVERSE_ION_MOBILITY"}
_TIME_KEYS = (("RTINSECONDS", 1), ("RTINSECONDS[0]", 1), ("RTINMINUTES", 60), ("RETENTION_TIME", 1))
_ADDUCT_SIGN = re.compile(r"\](?:\d{0,3}([-+])|([-+])\d{1,3})[.*]?$")
_POLARITIES = {"p": "positive", "+": "positive", "n": "negative", "-": "negative"}  # by the first character
_ACTIVATION_KEYS = {"ACTIVATION", "ACTIVATIONMETHOD", "FRAGMENTATION", "FRAGMENTATION_METHOD", "FRAGMENTATION_MODE"}


def read(reading: Reading) -> Iterator[Spectrum]:
    return spectra_of(reading, blocks(reading))


def spectra_of(reading: Reading, found: Iterable[Block]) -> Iterator[Spectrum]:
    holds_masses = reading.holds_masses
    for block in ms2_only(reading, found):
        fields = block.fields
        if "PEPMASS" in block.repeated:
            reading.warnings[SEVERAL_PRECURSORS] += 1
        if reading.instrument_model is None:
            stated = block.defaults | fields
            reading.instrument_model = stated.get("INSTRUMENT") or stated.get("SOURCE_INSTRUMENT") or ""
        precursor_mz, charges = _precursor(reading, block)
        title = fields.get("TITLE") or fields.get("NAME") or fields.get("COMPOUND_NAME") or None
        activation = reading.activation(method) if (method := _stated(fields, _ACTIVATION_KEYS)) else None
        spectrum = Spectrum(
            block.columns[0],
            block.columns[1],
            peak_charges=block.columns[2] if holds_masses else None,  # beside m/z, writers disagree on what it is
            precursor_mz=precursor_mz,
            charges=charges,
            title=title,
            scan=_scan(fields, title),
            rt_seconds=_seconds(fields),
            activation=activation,
            polarity=_polarity(fields) or _polarity(block.defaults),
        )
        if mobility := _stated(fields, _MOBILITY_KEYS):  # Bruker puts the precursor's m/z before it
            spectrum.ion_mobility = number(mobility.split()[-1])
            spectrum.ion_mobility_unit = "Vs/cm2" if spectrum.ion_mobility is not None else None
        if not _SMALL_MOLECULE_KEYS.isdisjoint(fields):
            _describe_compound(spectrum, fields)
        yield spectrum


def _describe_compound(spectrum: Spectrum, fields: dict[str, str]) -> None:
    spectrum.feature_id, spectrum.compound, spectrum.adduct = (
        next((fields[key] for key in keys if fields.get(key, "").upper() not in UNSTATED), None)
        for keys in (_FEATURE_KEYS, _NAME_KEYS, sorted(_ADDUCT_KEYS))
    )
    if not any(spectrum.charges) and (sign := _ADDUCT_SIGN.search(spectrum.adduct or "")):
        charge = sign[0].strip("].*")
        spectrum.charges = _charges(f"1{charge}" if charge in ("+", "-") else charge) or ()


def _stated(fields: dict[str, str], keys: set[str]) -> str:
    """The value of a field that has several spellings."""
    return "" if keys.isdisjoint(fields) else fields[min(keys.intersection(fields))]


def _polarity(fields: dict[str, str]) -> str | None:
    if _SIGNED_KEYS.isdisjoint(fields):
        return None
    mode = _stated(fields, _POLARITY_KEYS)
    if mode and mode.upper() not in ("NA", "N/A", "NAN", "NONE", "NULL") and mode[0].lower() in _POLARITIES:
        return _POLARITIES[mode[0].lower()]
    adduct = _stated(fields, _ADDUCT_KEYS)
    sign = _ADDUCT_SIGN.search(adduct) if adduct else None
    return _POLARITIES[sign[1] or sign[2]] if sign else None


def _scan(fields: dict[str, str], title: str | None) -> int | None:
    stated = fields.get("SCANS") or fields.get("SCANS[0]") or fields.get("SCAN")
    if stated and (found := _FIRST_INTEGER.match(stated)):
        return int(found[1])
    if found := _FIRST_INTEGER.fullmatch(fields.get("FEATURE_ID", "")):  # MZmine's, which it also writes as SCANS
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
        raise reading.source.error(
            f"this spectrum's precursor m/z (PEPMASS), {quoted(stated)}, is not a number.", block.line
        )
    own = _charges(words[2]) if len(words) > 2 else None
    charge = fields.get("CHARGE") or block.defaults.get("CHARGE", "")
    charges = own or _charges(charge)
    if charges is None:
        cause = f"this spectrum's CHARGE, {quoted(charge)}, cannot be read. Write it as 2+, or as 2+ and 3+."
        raise reading.source.error(cause, block.line)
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
    for key, unit in _TIME_KEYS:
        if key in fields and (found := _FIRST_NUMBER.match(fields[key])):
            return unit * float(found[0].replace(",", "."))
    return None
