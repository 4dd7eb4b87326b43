"""mzXML, whose fragment scans may be nested inside their survey scan."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from proteos.compiled import Floats
from proteos.etl.readers import arrays, instruments, markup
from proteos.etl.spectrum import NO_PEAKS, SEVERAL_PRECURSORS, Lineage, Reading, Spectrum, activation_named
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
        enclosing = {inner: outer.get("num", "") for outer in element.iter("scan") for inner in outer.findall("scan")}
        for scan in element.iter("scan"):
            precursors = scan.findall("precursorMz")
            level = whole_number(scan.get("msLevel", "")) or instruments.level_in(scan.get("filterLine", ""))
            if not level:
                level = 2 if precursors else 1
            if not reading.keeps(level):
                continue
            spectrum = Spectrum(*_peaks(reading, scan, line), level=level)
            spectrum.is_profile = _IS_PROFILE.get(scan.get("centroided", centroided).lower())
            _describe(reading, spectrum, scan)
            if level == 2:
                analyzers.count_scan(scan.get("msInstrumentID"), scan.get("filterLine", ""))
                if precursors:
                    _add_precursor(spectrum, precursors[0])
                if len(precursors) > 1:
                    reading.warnings[SEVERAL_PRECURSORS] += 1
            elif level == 3:
                spectrum.lineage = _lineage(scan, enclosing.get(scan, ""))
            yield spectrum


def _describe(reading: Reading, spectrum: Spectrum, scan: Element) -> None:
    spectrum.scan, spectrum.rt_seconds = whole_number(scan.get("num", "")), _seconds(scan.get("retentionTime", ""))
    spectrum.polarity = instruments.POLARITIES.get(scan.get("polarity", ""))
    spectrum.injection_ms = number(scan.get("ionInjectionTime", ""))
    spectrum.total_ion_current = number(scan.get("totIonCurrent", ""))
    if (voltage := number(scan.get("compensationVoltage", ""))) is not None:
        spectrum.ion_mobility, spectrum.ion_mobility_unit = voltage, "V"
    filter_line = scan.get("filterLine", "")
    if spectrum.level == 1:
        low, high = number(scan.get("startMz", "")), number(scan.get("endMz", ""))
        if not high and scan.get("scanType", "").lower() in ("sim", "zoom"):  # only the peaks tell its narrow range
            low, high = number(scan.get("lowMz", "")), number(scan.get("highMz", ""))
        spectrum.scan_windows = ((low, high),) if low and high else ()
    else:
        stated = next((each.get("activationMethod", "") for each in scan.findall("precursorMz")), "")
        known = instruments.combined_activation({activation_named(stated) or ""}, filter_line)
        spectrum.activation = known or reading.activation(stated)
    instruments.read_filter_line(spectrum, filter_line)


def _add_precursor(spectrum: Spectrum, precursor: Element) -> None:
    spectrum.precursor_mz = number(precursor.text or "")
    charges = [whole_number(precursor.get("precursorCharge", ""))]
    if not charges[0]:
        charges = [whole_number(each) for each in precursor.get("possibleCharges", "").split(",")]
    spectrum.charges = tuple(filter(None, charges))
    if spectrum.precursor_mz and (width := number(precursor.get("windowWideness", ""))):
        spectrum.window = (spectrum.precursor_mz - width / 2, spectrum.precursor_mz + width / 2)


def _lineage(scan: Element, enclosing: str) -> Lineage:
    """A scan is nested in the last one of the level above, which need not be its parent: that is the last resort."""
    precursors = scan.findall("precursorMz")
    stated = [whole_number(each.get("precursorScanNum", "")) for each in precursors]
    ms2_mz = instruments.first_isolated(scan.get("filterLine", ""))
    references = stated if any(stated) or ms2_mz else [whole_number(enclosing)]
    notches = [number(each.text or "") for each, parent in zip(precursors, stated, strict=True) if parent == stated[0]]
    return Lineage(tuple(filter(None, references)), ms2_mz, tuple(filter(None, notches)))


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
