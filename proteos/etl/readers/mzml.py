"""mzML, read as a stream: its index is not needed. `psi_ms` says what its terms mean."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary
from xml.etree.ElementTree import Element

from proteos.compiled import Floats
from proteos.etl import limits
from proteos.etl.readers import arrays, frames, instruments, markup
from proteos.etl.readers.psi_ms import meanings
from proteos.etl.spectrum import NO_PEAKS, SEVERAL_PRECURSORS, Lineage, Reading, Spectrum, scan_in
from proteos.etl.text import number, quoted, whole_number

Terms = dict[str, dict[str, str]]  # the attributes of each cvParam by its accession, and of each userParam by its name

_LEVEL, _PROFILE, _CENTROID = "MS:1000511", "MS:1000128", "MS:1000127"
_POSITIVE, _NEGATIVE = "MS:1000130", "MS:1000129"
_START_TIME, _FILTER, _PEAK_LIST_SCANS = "MS:1000016", "MS:1000512", "MS:1000797"
_SELECTED_MZ, _OLD_MZ, _TARGET_MZ = "MS:1000744", "MS:1000040", "MS:1000827"
_LOWER_OFFSET, _UPPER_OFFSET, _LOWER_LIMIT, _UPPER_LIMIT = "MS:1000828", "MS:1000829", "MS:1000794", "MS:1000793"
_LOWEST_SCANNED, _HIGHEST_SCANNED = "MS:1000501", "MS:1000500"
_CHARGE, _POSSIBLE_CHARGE, _PHOTODISSOCIATION = "MS:1000041", "MS:1000633", "MS:1000435"
_SERIAL_NUMBER, _CUSTOMIZATION = "MS:1000529", "MS:1000032"
_INJECTION_TIME, _TOTAL_ION_CURRENT = "MS:1000927", "MS:1000285"
_SECONDS = {"UO:0000031": 60, "MS:1000038": 60, "minute": 60, "UO:0000032": 3600, "UO:0000028": 1e-3}
_WATERS_FUNCTION = re.compile(r"\bfunction=(\d+)")
_ANY_MODEL = "instrument model"  # how the term for a model that is not listed ends, with or without its maker


def read(reading: Reading) -> Iterator[Spectrum]:
    reading.has_unique_scans = True
    return frames.merged(reading, _spectra(reading))


def _spectra(reading: Reading) -> Iterator[Spectrum]:
    document = _Document(reading)
    for line, element in markup.records(
        reading.source, ("referenceableParamGroup", "instrumentConfiguration", "spectrum"), ("run",), "spectrum"
    ):
        if element.tag == "referenceableParamGroup":
            document.groups[element.get("id", "")] = terms = document.terms(element)
            if len(terms) > limits.GROUP_TERMS:
                raise reading.source.error(f"the group has more than the limit of {limits.GROUP_TERMS} terms.", line)
        elif element.tag == "instrumentConfiguration":
            document.add_instrument(element)
        elif element.tag == "run":
            reading.acquired_at = instruments.time_in(element.get("startTimeStamp", ""))
        elif spectrum := document.spectrum(element, line):
            yield spectrum


def _value(terms: Terms, *accessions: str) -> str:
    for each in accessions:
        if each in terms:
            return terms[each].get("value", "")
    return ""


def _meant(terms: Terms, kind: str) -> list[str]:
    known = meanings(kind)
    return [known[each] for each in terms if each in known]


class _Array(NamedTuple):
    binary: Element | None
    dtype: str
    is_zlib: bool
    numpress: str | None
    unknown_encoding: str | None


class _Layout(NamedTuple):
    """What spectra that share a tree have in common. The terms show the values of the one that is being read."""

    scan: Element | None
    terms: Terms
    kinds: list[str]
    scan_windows: list[Terms]
    precursors: list[Element]
    precursor_terms: list[Terms]
    activation_terms: Terms  # of the first precursor
    arrays: dict[str, _Array]


class _Document:
    """What spectra refer to: groups of terms, and the instrument's configurations."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.groups: dict[str, Terms] = {}
        self.analyzers = instruments.Analyzers(reading)
        self.ms1_function: list[str] | None = None
        self.fragment_arrays: set[str] = set()
        self.layouts: WeakKeyDictionary[Element, _Layout] = WeakKeyDictionary()

    def terms(self, *elements: Element | None) -> Terms:
        found: Terms = {}
        for child in (child for element in elements if element is not None for child in element):
            if child.tag == "cvParam":
                found[child.get("accession", "")] = child.attrib
            elif child.tag == "userParam":
                found.setdefault(child.get("name", ""), child.attrib)
            elif child.tag == "referenceableParamGroupRef":
                found |= self.groups.get(child.get("ref", ""), {})
        return found

    def add_instrument(self, element: Element) -> None:
        reading, own = self.reading, self.terms(element)
        # Some programs that rewrite a file keep the group that describes the instrument, but no reference to it.
        for stated in (own, *(group for group in self.groups.values() if _SERIAL_NUMBER in group)):
            serial_number = instruments.serial_number_in(_value(stated, _SERIAL_NUMBER))
            reading.instrument_model = reading.instrument_model or _model(stated)
            reading.serial_number = reading.serial_number or serial_number
        terms = self.terms(*element.iter("analyzer")).values()
        self.analyzers.configure(element.get("id"), (term.get("name", "") for term in terms if not term.get("value")))

    def _layout(self, element: Element) -> _Layout:
        scan, precursors = next(element.iter("scan"), None), list(element.iter("precursor"))
        terms = self.terms(element, element.find("spectrumDescription"), scan)
        described = [(array, self.terms(array)) for array in element.iter("binaryDataArray")]
        return _Layout(
            scan=scan,
            terms=terms,
            kinds=_meant(terms, "spectrum"),
            scan_windows=list(map(self.terms, element.iter("scanWindow"))),
            precursors=precursors,
            precursor_terms=[
                self.terms(each.find("isolationWindow"), next(each.iter("selectedIon"), None)) for each in precursors
            ],
            activation_terms=self.terms(*(each for first in precursors[:1] for each in first.iter("activation"))),
            arrays={name: _array(array, own) for array, own in described for name in _meant(own, "array")},
        )

    def spectrum(self, element: Element, line: int) -> Spectrum | None:
        layout = self.layouts.get(element) or self.layouts.setdefault(element, self._layout(element))
        scan, terms, kinds, precursors = layout.scan, layout.terms, layout.kinds, layout.precursors
        title = element.get("id")
        filter_line = _value(terms, _FILTER, "filter string")
        level = whole_number(_value(terms, _LEVEL)) or instruments.level_in(filter_line)
        if not level:
            level = 1 if "MS1" in kinds else 2 if precursors else 0
        if "other" in kinds or level < 1 or (level == 1 and self._is_reference_scan(title or "")):
            self.reading.notes["Other spectra skipped"] += 1
            return None
        if not self.reading.keeps(level):
            return None
        spectrum = self._peaks(layout.arrays, level, line)
        if spectrum is None:
            return None
        _describe(spectrum, terms, title)
        if level == 1:
            spectrum.scan_windows = self._scan_windows(layout)
        instruments.read_filter_line(spectrum, filter_line)
        if level == 2:
            self.analyzers.count_scan(None if scan is None else scan.get("instrumentConfigurationRef"), filter_line)
            if precursors:
                self._add_precursor(spectrum, precursors, layout.precursor_terms[0])
        elif level == 3:
            spectrum.lineage = self._lineage(layout, filter_line)
        if level > 1:
            spectrum.activation = self._activation(layout.activation_terms, filter_line)
        if spectrum.ion_mobility_unit == "Vs/cm2":
            self._name_tims()
        return spectrum

    def _is_reference_scan(self, title: str) -> bool:
        """Waters measures its lock mass in a function of its own, after that of the survey scans."""
        function = _WATERS_FUNCTION.findall(title)
        self.ms1_function = min(self.ms1_function or function, function)
        return function != self.ms1_function

    def _name_tims(self) -> None:
        """Converters name only the maker, whose one family with inverse reduced mobilities is the timsTOF."""
        model = self.reading.instrument_model
        if model and model.startswith("Bruker") and model.endswith(_ANY_MODEL):
            self.reading.instrument_model = "Bruker timsTOF"

    def _scan_windows(self, layout: _Layout) -> tuple[tuple[float, float], ...]:
        windows = []
        for terms in layout.scan_windows:
            low, high = number(_value(terms, _LOWEST_SCANNED)), number(_value(terms, _HIGHEST_SCANNED))
            if low is None or high is None:
                return ()
            windows.append((low, high))
        return tuple(windows)

    def _add_precursor(self, spectrum: Spectrum, precursors: list[Element], terms: Terms) -> None:
        ions = list(precursors[0].iter("selectedIon"))
        if max(len(precursors), len(ions)) > 1:
            self.reading.warnings[SEVERAL_PRECURSORS] += 1
        spectrum.precursor_mz, spectrum.window = _precursor_mz(terms), _isolation_window(terms)
        charges = [whole_number(_value(terms, _CHARGE))]
        if not charges[0] and ions:
            possible = (each for each in ions[0] if each.get("accession") == _POSSIBLE_CHARGE)
            charges = [whole_number(each.get("value", "")) for each in possible]
        spectrum.charges = tuple(filter(None, charges))
        if spectrum.ion_mobility is None:
            _add_mobility(spectrum, terms)

    def _lineage(self, layout: _Layout, filter_line: str) -> Lineage:
        """ProteoWizard lists the notches, and then the precursor of the MS2 scan, which refers to an MS1 scan."""
        references = [each.get("spectrumRef", "") for each in layout.precursors]
        terms = layout.precursor_terms.copy()
        has_ms2_precursor = len(terms) > 1 and (_value(terms[-1], "ms level") == "1" or references[-1] != references[0])
        ms2_mz = _precursor_mz(terms.pop()) if has_ms2_precursor else None
        notches = tuple(filter(None, map(_precursor_mz, terms)))
        return Lineage(tuple(filter(None, references)), ms2_mz or instruments.first_isolated(filter_line), notches)

    def _activation(self, terms: Terms, filter_line: str) -> str | None:
        known = meanings("activation")
        names = set(filter(None, _meant(terms, "activation")))
        activation = instruments.combined_activation(names, filter_line)
        if activation is None:
            for accession, term in terms.items():
                name = term.get("name", "")
                if accession in known or re.search(r"dissociation|fragmentation", name, re.I):
                    self.reading.activation(term.get("value") or name or accession)
        elif activation == "UVPD" and _PHOTODISSOCIATION in terms:
            self.reading.notes["Spectra whose photodissociation was taken for UVPD; --activation changes that"] += 1
        return activation

    def _peaks(self, found: dict[str, _Array], level: int, line: int) -> Spectrum | None:
        reading = self.reading
        positions = "mass" if "mass" in found and "mz" not in found else "mz"
        if positions == "mass" and level != 2:
            reading.notes[f"MS{level} spectra of masses skipped"] += 1
            return None
        position, intensity, charge = (
            self._decoded(name, found[name], line) if name in found else NO_PEAKS
            for name in (positions, "intensity", "charge")
        )
        if len(position) != len(intensity):
            cause = f"this spectrum has {len(position)} m/z but {len(intensity)} intensities."
            raise reading.source.error(cause, line)
        if level == 2 and len(position):
            self.fragment_arrays.add(positions)
            if len(self.fragment_arrays) > 1:
                raise reading.source.error(
                    "some spectra hold masses and others m/z. Give each kind its own file.", line
                )
            if positions == "mass":
                reading.masses = reading.masses or "neutral"
        spectrum = Spectrum(position, intensity, level=level, is_frame="mobility" in found and positions == "mz")
        spectrum.peak_charges = charge if len(charge) == len(position) else None
        return spectrum

    def _decoded(self, name: str, array: _Array, line: int) -> Floats:
        error = self.reading.source.error
        binary, dtype, is_zlib, numpress, unknown = array
        if unknown:
            raise error(f"the encoding {quoted(unknown)} is not supported. Convert it again with zlib.", line)
        text = "" if binary is None else (binary.text or "").strip()
        try:
            if text and not (dtype or numpress):
                raise arrays.DamagedArrayError("does not state its precision")
            values = arrays.decode(text, dtype, is_zlib, numpress)
        except arrays.DamagedArrayError as fault:
            raise error(f"this spectrum's {name} array {fault}.", line) from None
        self.reading.check_array(len(values), line)
        return values


def _array(element: Element, terms: Terms) -> _Array:
    steps = " ".join(_meant(terms, "encoding")).split()
    numpress = next((each for each in steps if each not in ("plain", "zlib")), None)
    dtype = next(iter(_meant(terms, "precision")), "")
    return _Array(element.find("binary"), dtype, "zlib" in steps, numpress, _unknown_encoding(terms))


def _unknown_encoding(terms: Terms) -> str | None:
    """A term newer than our table is one if its name says so, or if it stands where the compression should."""
    encodings, names, precisions = meanings("encoding"), meanings("array"), meanings("precision")
    for accession, term in terms.items():
        if accession in encodings:
            if not encodings[accession]:
                return term.get("name") or accession
        elif accession not in names and accession not in precisions:
            is_in_its_place = "accession" in term and not term.get("value") and encodings.keys().isdisjoint(terms)
            if is_in_its_place or re.search(r"compress|encoding|numpress", term.get("name", ""), re.I):
                return term.get("name") or accession
    return None


def _model(terms: Terms) -> str | None:
    """A model that the vocabulary lacks stands in its maker's term as the value, or in a userParam."""
    listed = [term for accession, term in terms.items() if accession in meanings("model")] or [
        term for key, term in terms.items() if "accession" in term and key not in (_SERIAL_NUMBER, _CUSTOMIZATION)
    ]
    names = [term.get("name", "") for term in listed]
    stated = [*(name for name in names if not name.endswith(_ANY_MODEL)), *(term.get("value") for term in listed)]
    makers = [name for name in names if name != _ANY_MODEL]
    return next(filter(None, [*stated, _value(terms, _ANY_MODEL, "instrument name"), *makers]), None)


def _describe(spectrum: Spectrum, terms: Terms, title: str | None) -> None:
    spectrum.title = title
    spectrum.scan = scan_in(title or "") or whole_number(_value(terms, _PEAK_LIST_SCANS))
    if spectrum.scan is None and title:
        spectrum.scan = whole_number(title.removeprefix("spectrum="))
    spectrum.is_profile = True if _PROFILE in terms else False if _CENTROID in terms else None
    spectrum.polarity = "negative" if _NEGATIVE in terms else "positive" if _POSITIVE in terms else None
    if (time := number(_value(terms, _START_TIME))) is not None:
        spectrum.rt_seconds = time * _SECONDS.get(_unit(terms[_START_TIME]), 1)
    if (time := number(_value(terms, _INJECTION_TIME))) is not None:
        spectrum.injection_ms = time * 1000 if _unit(terms[_INJECTION_TIME]) in ("UO:0000010", "second") else time
    spectrum.total_ion_current = number(_value(terms, _TOTAL_ION_CURRENT))
    _add_mobility(spectrum, terms)


def _unit(term: dict[str, str]) -> str:
    return term.get("unitAccession") or term.get("unitName", "")


def _add_mobility(spectrum: Spectrum, terms: Terms) -> None:
    for accession, unit in meanings("mobility").items():
        if unit and accession in terms and (value := number(_value(terms, accession))) is not None:
            spectrum.ion_mobility, spectrum.ion_mobility_unit = value, unit


def _precursor_mz(terms: Terms) -> float | None:
    return number(_value(terms, _SELECTED_MZ, _OLD_MZ)) or number(_value(terms, _TARGET_MZ))


def _isolation_window(terms: Terms) -> tuple[float, float] | None:
    """An offset is negative where the window lies wholly to one side of its target."""
    target = number(_value(terms, _TARGET_MZ)) or _precursor_mz(terms)
    below, above = number(_value(terms, _LOWER_OFFSET)), number(_value(terms, _UPPER_OFFSET))
    if target and below is not None and above is not None:
        if below + above <= 0 < above:  # no window is meant to be empty: this writer gives "below" a minus sign
            below = -below
        return target - below, target + above
    low, high = number(_value(terms, _LOWER_LIMIT)), number(_value(terms, _UPPER_LIMIT))
    return (low, high) if low and high else None
