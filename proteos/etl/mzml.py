"""mzML, read as a stream: its index is not needed, and terms that are not listed here are ignored."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from proteos.compiled import Floats
from proteos.etl import arrays, instruments, limits, markup
from proteos.etl.spectrum import MS1_SKIPPED, NO_PEAKS, SEVERAL_PRECURSORS, Reading, Spectrum, scan_in
from proteos.etl.text import number, quoted, whole_number

Terms = dict[str, dict[str, str]]  # the attributes of each cvParam, by its accession

_LEVEL, _MS1, _PROFILE, _CENTROID, _NEGATIVE = "MS:1000511", "MS:1000579", "MS:1000128", "MS:1000127", "MS:1000129"
_START_TIME, _FILTER, _PEAK_LIST_SCANS = "MS:1000016", "MS:1000512", "MS:1000797"
_SELECTED_MZ, _OLD_MZ, _TARGET_MZ = "MS:1000744", "MS:1000040", "MS:1000827"
_CHARGE, _POSSIBLE_CHARGE = "MS:1000041", "MS:1000633"
_MODEL, _SERIAL_NUMBER, _CUSTOMIZATION = "MS:1000031", "MS:1000529", "MS:1000032"
_ARRAYS = {"MS:1000514": "mz", "MS:1000515": "intensity", "MS:1000516": "charge"}
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8", "MS:1000520": "<f2"}
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"}
_NUMPRESS = {
    "MS:1002312": "linear", "MS:1002313": "pic", "MS:1002314": "slof",
    "MS:1002746": "linear", "MS:1002747": "pic", "MS:1002748": "slof",
}  # fmt: skip
_KNOWN_COMPRESSION = {"MS:1000576", *_ZLIB, *_NUMPRESS}
_ACTIVATIONS = {
    "MS:1000133": "CID", "MS:1000433": "CID", "MS:1002472": "CID", "MS:1002679": "CID", "MS:1000599": "CID",
    "MS:1000422": "HCD", "MS:1002481": "HCD", "MS:1002678": "HCD", "MS:1000598": "ETD", "MS:1000250": "ECD",
    "MS:1002631": "EThcD", "MS:1003182": "ETciD", "MS:1000262": "IRMPD", "MS:1003246": "UVPD",
}  # fmt: skip
_SECONDS = {"UO:0000031": 60, "MS:1000038": 60, "minute": 60, "UO:0000032": 3600, "UO:0000028": 1e-3}


def read(reading: Reading) -> Iterator[Spectrum]:
    document = _Document(reading)
    for line, element in markup.records(
        reading.source, ("referenceableParamGroup", "instrumentConfiguration", "spectrum")
    ):
        if element.tag == "referenceableParamGroup":
            document.groups[element.get("id", "")] = terms = document.terms(element)
            if len(terms) > limits.GROUP_TERMS:
                raise reading.source.error(f"the group has more than the limit of {limits.GROUP_TERMS} terms.", line)
        elif element.tag == "instrumentConfiguration":
            document.add_instrument(element)
        elif spectrum := document.spectrum(element, line):
            yield spectrum


def _value(terms: Terms, *accessions: str) -> str:
    return next((terms[each].get("value", "") for each in accessions if each in terms), "")


class _Document:
    """What spectra refer to: groups of terms, and the instrument's configurations."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.groups: dict[str, Terms] = {}
        self.analyzers = instruments.Analyzers(reading)

    def terms(self, *elements: Element | None) -> Terms:
        found: Terms = {}
        for child in (child for element in elements if element is not None for child in element):
            if child.tag == "cvParam":
                found[child.get("accession", "")] = child.attrib
            elif child.tag == "referenceableParamGroupRef":
                found |= self.groups.get(child.get("ref", ""), {})
        return found

    def add_instrument(self, element: Element) -> None:
        for accession, term in self.terms(element).items():
            if accession not in (_SERIAL_NUMBER, _CUSTOMIZATION) and not self.reading.instrument_model:
                self.reading.instrument_model = term.get("value" if accession == _MODEL else "name")
        terms = self.terms(*element.iter("analyzer")).values()
        self.analyzers.configure(element.get("id"), (term.get("name", "") for term in terms if not term.get("value")))

    def spectrum(self, element: Element, line: int) -> Spectrum | None:
        scan, precursors = next(element.iter("scan"), None), list(element.iter("precursor"))
        terms = self.terms(element, element.find("spectrumDescription"), scan)
        level = whole_number(_value(terms, _LEVEL)) or (2 if precursors and _MS1 not in terms else 0)
        if level < 2:
            self.reading.notes[MS1_SKIPPED if level or _MS1 in terms else "Other spectra skipped"] += 1
            return None
        title, filter_line = element.get("id"), _value(terms, _FILTER)
        self.analyzers.count_scan(None if scan is None else scan.get("instrumentConfigurationRef"), filter_line)
        columns = self._columns(element, line)
        spectrum = Spectrum(columns["mz"], columns["intensity"], title=title, peak_charges=columns.get("charge"))
        spectrum.scan = scan_in(title or "") or whole_number(_value(terms, _PEAK_LIST_SCANS))
        if spectrum.scan is None and title:
            spectrum.scan = whole_number(title.removeprefix("spectrum="))
        spectrum.is_profile = True if _PROFILE in terms else False if _CENTROID in terms else None
        if (time := number(_value(terms, _START_TIME))) is not None:
            unit = terms[_START_TIME].get("unitAccession") or terms[_START_TIME].get("unitName", "")
            spectrum.rt_seconds = time * _SECONDS.get(unit, 1)
        if precursors:
            self._add_precursor(spectrum, precursors[0], -1 if _NEGATIVE in terms else 1)
            if level == 2 and max(len(precursors), len(list(precursors[0].iter("selectedIon")))) > 1:
                self.reading.warnings[SEVERAL_PRECURSORS] += 1
        methods = self.terms(*(precursors[0].iter("activation") if precursors else ()))
        names = {_ACTIVATIONS[each] for each in methods if each in _ACTIVATIONS}
        spectrum.activation = instruments.combined_activation(names, filter_line)
        return spectrum

    def _add_precursor(self, spectrum: Spectrum, precursor: Element, sign: int) -> None:
        ion = next(precursor.iter("selectedIon"), None)
        terms = self.terms(precursor.find("isolationWindow"), ion)
        spectrum.precursor_mz = number(_value(terms, _SELECTED_MZ, _OLD_MZ)) or number(_value(terms, _TARGET_MZ))
        charges = [whole_number(_value(terms, _CHARGE))]
        if not charges[0] and ion is not None:
            charges = [whole_number(each.get("value", "")) for each in ion if each.get("accession") == _POSSIBLE_CHARGE]
        spectrum.charges = tuple(each if each < 0 else sign * each for each in charges if each)

    def _columns(self, element: Element, line: int) -> dict[str, Floats]:
        error = self.reading.source.error
        columns = {"mz": NO_PEAKS, "intensity": NO_PEAKS}
        for array in element.iter("binaryDataArray"):
            terms = self.terms(array)
            name = next((_ARRAYS[each] for each in terms if each in _ARRAYS), None)
            if name is None:
                continue
            for accession, term in terms.items():
                if "compression" in term.get("name", "") and accession not in _KNOWN_COMPRESSION:
                    raise error(f"{quoted(term['name'])} is not supported. Convert it again with zlib.", line)
            dtype = next((_TYPES[each] for each in terms if each in _TYPES), "")
            numpress = next((_NUMPRESS[each] for each in terms if each in _NUMPRESS), None)
            text = (array.findtext("binary") or "").strip()
            try:
                if text and not (dtype or numpress):
                    raise arrays.DamagedArrayError("does not state its precision")
                columns[name] = arrays.decode(text, dtype, not _ZLIB.isdisjoint(terms), numpress)
            except arrays.DamagedArrayError as fault:
                raise error(f"this spectrum's {name} array {fault}.", line) from None
            self.reading.check_array(len(columns[name]), line)
        if len(columns["mz"]) != len(columns["intensity"]):
            raise error(
                f"this spectrum has {len(columns['mz'])} m/z but {len(columns['intensity'])} intensities.", line
            )
        if len(columns.get("charge", NO_PEAKS)) != len(columns["mz"]):
            columns.pop("charge", None)
        return columns
