"""mzXML, whose fragment scans may be nested inside their survey scan."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from proteos.compiled import Floats
from proteos.etl import arrays, instruments, markup
from proteos.etl.spectrum import MS1_SKIPPED, NO_PEAKS, SEVERAL_PRECURSORS, Reading, Spectrum, activation_named
from proteos.etl.text import number, whole_number

_DURATION = re.compile(r"P(?:0D)?T?(?:([\d.,]+)H)?(?:([\d.,]+)M)?(?:([\d.,eE+-]+)S)?")
_IS_PROFILE = {"0": True, "false": True, "1": False, "true": False}  # by the attribute `centroided`


def read(reading: Reading) -> Iterator[Spectrum]:
    analyzers = instruments.Analyzers(reading)
    centroided = ""
    for line, element in markup.records(reading.source, ("msInstrument", "dataProcessing", "scan")):
        if element.tag == "msInstrument":
            stated = {child.tag: child.get("value", "") for child in element}
            reading.instrument_model = reading.instrument_model or stated.get("msModel")
            analyzers.configure(element.get("msInstrumentID") or element.get("id"), [stated.get("msMassAnalyzer", "")])
        elif element.tag == "dataProcessing":
            centroided = element.get("centroided", centroided)
        for scan in element.iter("scan"):
            precursors = scan.findall("precursorMz")
            if (whole_number(scan.get("msLevel", "")) or 1 + bool(precursors)) < 2:
                reading.notes[MS1_SKIPPED] += 1
                continue
            filter_line = scan.get("filterLine", "")
            analyzers.count_scan(scan.get("msInstrumentID"), filter_line)
            spectrum = Spectrum(*_peaks(reading, scan, line), scan=whole_number(scan.get("num", "")))
            spectrum.rt_seconds = _seconds(scan.get("retentionTime", ""))
            spectrum.is_profile = _IS_PROFILE.get(scan.get("centroided", centroided).lower())
            if precursors:
                spectrum.precursor_mz = number(precursors[0].text or "")
                spectrum.charges = _charges(precursors[0], -1 if scan.get("polarity") == "-" else 1)
                spectrum.activation = activation_named(precursors[0].get("activationMethod", ""))
            if len(precursors) > 1 and scan.get("msLevel") == "2":
                reading.warnings[SEVERAL_PRECURSORS] += 1
            spectrum.activation = instruments.combined_activation({spectrum.activation or ""}, filter_line)
            yield spectrum


def _charges(precursor: Element, sign: int) -> tuple[int, ...]:
    charges = [whole_number(precursor.get("precursorCharge", ""))]
    if not charges[0]:
        charges = [whole_number(each) for each in precursor.get("possibleCharges", "").split(",")]
    return tuple(each if each < 0 else sign * each for each in charges if each)


def _seconds(duration: str) -> float | None:
    found = _DURATION.fullmatch(duration.strip())
    if not found or not any(found.groups()):
        return number(duration)
    return sum((number(part or "") or 0) * unit for part, unit in zip(found.groups(), (3600, 60, 1), strict=True))


def _peaks(reading: Reading, scan: Element, line: int) -> tuple[Floats, Floats]:
    columns = {}
    try:
        for peaks in scan.findall("peaks") if scan.get("peaksCount") != "0" else ():
            order = "<" if peaks.get("byteOrder", "").lower().startswith("little") else ">"
            dtype = order + ("f8" if peaks.get("precision") == "64" else "f4")
            content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
            values = arrays.decode(peaks.text, dtype, peaks.get("compressionType") == "zlib")
            reading.check_array(len(values) // (2 if content == "m/z-int" else 1), line)
            if content == "m/z-int":
                columns["m/z"], columns["intensity"] = values[::2], values[1::2]
            elif content in ("m/z", "intensity"):
                columns[content] = values
        mz, intensity = columns.get("m/z", NO_PEAKS), columns.get("intensity", NO_PEAKS)
        if len(mz) != len(intensity):
            raise arrays.DamagedArrayError("does not hold an intensity for each m/z")
    except arrays.DamagedArrayError as fault:
        raise reading.source.error(f"the array of scan {whole_number(scan.get('num', ''))} {fault}.", line) from None
    return mz, intensity
