"""Spectral libraries as text: NIST's MSP, in its many dialects, and MassBank records.

Both are read into the fields that MGF has for the same things, so each field has one meaning.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from proteos.compiled import Floats
from proteos.etl.formats import mixes_marks
from proteos.etl.readers import mgf
from proteos.etl.readers.blocks import IGNORED, MOST_KEYS, Block, peak_fault
from proteos.etl.spectrum import SEVERAL_PRECURSORS, UNSTATED, Reading, Spectrum
from proteos.etl.text import quoted, whole_number

_KEYS = {  # without spaces and underscores
    "PRECURSORMZ": "PEPMASS", "PRECURSORM/Z": "PEPMASS", "PRECURSORMASS": "PEPMASS", "PRECURSORCHARGE": "CHARGE",
    "PRECURSORTYPE": "ADDUCT", "ADDUCTIONNAME": "ADDUCT", "COMPOUNDNAME": "NAME", "SCANNUMBER": "SCANS",
    "SPECTRUMTYPE": "SPECTRUM_TYPE", "FRAGMENTATIONMODE": "ACTIVATION", "RT": "RETENTIONTIME",
    "FEATUREID": "FEATURE_ID", "COMMENTS": "COMMENT", "NUMPEAK": "NUMPEAKS", "IONPOLARITY": "POLARITY",
}  # fmt: skip
_IN_COMMENTS = {
    "PEPMASS": re.compile(r"\bParent=([\d.]+)"),  # NIST's peptides
    "FEATURE_ID": re.compile(r"\|PEAKID=(\d+)"),  # MS-DIAL
}
_PEPTIDE_CHARGE = re.compile(r"[A-Za-z(\[][^\s/]{3,}/(\d\d?)(?:_|$)")  # NIST names a peptide ion as in ELVISK/2
_WITH_SUBTAGS = ("AC$MASS_SPECTROMETRY", "AC$CHROMATOGRAPHY", "MS$FOCUSED_ION")
_NUMBER = r"[-+]?(?:\d++(?:[.,]\d++|\.)?|\.\d++)(?:[eE][-+]?\d++)?"
_PAIR = re.compile(rf"[\s;,]*+[(\[{{]?\s*+({_NUMBER})[\s:,]++({_NUMBER})(?![\w.]|,\d)", re.ASCII)
_PAIR_END = re.compile(r"\s*[)\]};]|,\s|\s+(?=[\d.]++:\d)")
_TIME = re.compile(rf"({_NUMBER})\s*(?:-\s*{_NUMBER}\s*)?\(?([sm]?)", re.I | re.ASCII)
_MINUTES = "Retention times without a unit, read as minutes"
_SECONDS = "Retention times without a unit, read as seconds"


@dataclass
class _Record:
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    peak_lines: list[int] = field(default_factory=list)
    peaks: list[str] = field(default_factory=list)

    def add_field(self, key: str, value: str) -> None:
        if key == "RETENTION_TIME" and value[-1:].isdigit():  # matchms's, as in MGF
            key = "BARESECONDS"
        if len(self.fields) < MOST_KEYS and value.upper() not in UNSTATED:
            self.fields.setdefault(_key(key), value)

    def add_peaks(self, reading: Reading, line: int, text: str) -> None:
        self.peak_lines.append(line)
        self.peaks.append(text)
        reading.check_size(len(self.peaks), self.line)


def read_msp(reading: Reading) -> Iterator[Spectrum]:
    return mgf.spectra_of(reading, _msp_blocks(reading))


def read_massbank(reading: Reading) -> Iterator[Spectrum]:
    return mgf.spectra_of(reading, _massbank_blocks(reading))


def _key(written: str) -> str:
    key = written.replace(" ", "").replace("_", "")
    return _KEYS.get(key, key)


def _msp_blocks(reading: Reading) -> Iterator[Block]:
    """Blank lines cannot be relied on, so a record ends at the first field after its count of peaks."""
    record, is_listing = None, False
    for line, text in reading.source.lines():
        text = text.strip()
        if not text or text[0] == "#":
            continue
        if record and ((is_listing and text[0] in "0123456789([{.+-") or _PAIR.match(text)):
            record.add_peaks(reading, line, text)
            is_listing = True
            continue
        key, colon, value = text.partition(":")
        if not colon:
            reading.warnings[IGNORED] += 1
            continue
        key = key.strip().upper()
        if record and (is_listing or (key == "NAME" and "NAME" in record.fields and "PEPMASS" in record.fields)):
            yield _block(reading, record)
            record = None
        record = record or _Record(line)
        record.add_field(key, value.strip())
        is_listing = _key(key) == "NUMPEAKS"
    if record:
        block = _block(reading, record)
        if not is_listing or block.columns.shape[1] < (whole_number(record.fields.get("NUMPEAKS", "")) or 0):
            raise reading.source.error("the file ends before this spectrum does. Copy or export it again.", record.line)
        yield block


def _massbank_blocks(reading: Reading) -> Iterator[Block]:
    record, tag = None, ""
    for line, text in reading.source.lines():
        text = text.strip()
        if text.startswith("//") and (len(text) == 2 or text[2:].startswith("ACCESSION:")):  # as `cat` may join them
            if record:
                yield _block(reading, record)
            record, tag, text = None, "", text[2:]
        if not text:
            continue
        if tag == "PK$PEAK" and record and ":" not in text:
            record.add_peaks(reading, line, text)
            continue
        tag, _, value = (part.strip() for part in text.partition(":"))
        tag = tag.upper()
        if tag == "ACCESSION" and record and record.fields:
            raise reading.source.error(f'a record begins, but the one from line {record.line} has no "//".', line)
        record = record or _Record(line)
        if tag in _WITH_SUBTAGS:
            key, value = [*value.split(None, 1), "", ""][:2]
            record.add_field(key.upper().replace("_", ""), "MS1" if value == "MS" else value)
        elif tag in ("ACCESSION", "RECORD_TITLE", "CH$NAME", "AC$INSTRUMENT", "PK$NUM_PEAK"):
            record.add_field(tag.rpartition("$")[2].removeprefix("RECORD_"), value)
    if record and record.fields:
        raise reading.source.error('the file ends before this record\'s "//". Copy or download it again.', record.line)


def _block(reading: Reading, record: _Record) -> Block:
    fields = record.fields
    for key, pattern in _IN_COMMENTS.items():
        if key not in fields and (found := pattern.search(fields.get("COMMENT", ""))):
            fields[key] = found[1]
    if "CHARGE" not in fields and (found := _PEPTIDE_CHARGE.match(fields.get("NAME", ""))):
        fields["CHARGE"] = found[1]
    if "ACTIVATION" in fields:
        fields["ACTIVATION"] = re.sub(r"(?i)(low|high)-energy ", "", fields["ACTIVATION"])
    if len(precursors := re.findall(r"\d+\.\d+", fields.get("PEPMASS", "")[:200])) > 1:
        reading.warnings[SEVERAL_PRECURSORS] += 1
        fields["PEPMASS"] = precursors[0]
    if time := _TIME.match(fields.get("RETENTIONTIME") or fields.get("BARESECONDS", "")):
        unit = time[2].lower() or ("m" if "RETENTIONTIME" in fields else "s")
        fields.setdefault("RTINMINUTES" if unit == "m" else "RTINSECONDS", time[1])
        if not time[2]:
            reading.notes[_MINUTES if unit == "m" else _SECONDS] += 1
    return Block(record.line, fields, {}, _columns(reading, record), set())


def _columns(reading: Reading, record: _Record) -> Floats:
    """The rows of m/z, of intensity, and of charges, which no library states."""
    n_stated = whole_number(record.fields.get("NUMPEAKS", ""))
    words = " ".join(record.peaks).split()
    pairs = None
    if n_stated is not None and len(words) == 2 * n_stated:  # bare pairs, which most files hold
        with suppress(ValueError):
            pairs = np.array(words, float)
    if pairs is None:
        lines = zip(record.peak_lines, record.peaks, strict=True)
        pairs = np.array([value for line, text in lines for value in _numbers(reading, line, text)])
    n_peaks = len(pairs) // 2
    reading.check_size(n_peaks, record.line)
    if n_stated not in (None, n_peaks):
        reading.warnings["Spectra kept though they state another number of peaks than they hold"] += 1
    return np.vstack([pairs[::2], pairs[1::2], np.zeros(n_peaks)])


def _numbers(reading: Reading, line: int, text: str) -> list[float]:
    """One peak and its annotation, or several: `41 120; 43 340`, `(41 120) (43 340)` and `41:120 43:340`."""
    words: list[str] = []
    at = 0
    while pair := _PAIR.match(text, at):
        words += pair.groups()
        if not (end := _PAIR_END.match(text, pair.end())):
            break
        at = end.end()
    if not words or mixes_marks(words):
        raise reading.source.error(peak_fault(text) if text[0].isdigit() else f"{quoted(text)} is not a peak.", line)
    return [float(word.replace(",", ".")) for word in words]
