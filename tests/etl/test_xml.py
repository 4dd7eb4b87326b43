"""mzML and mzXML."""

import base64
import gzip
import itertools
from xml.etree.ElementTree import tostring

import numpy as np
import pynumpress
import pytest

from fuzz.samples import SAMPLES, arrays, binary, mzml, mzml_spectrum, term
from proteos.errors import ProteosError
from proteos.etl.readers import markup
from proteos.etl.readers.arrays import decode
from proteos.etl.readers.by_format import READERS
from proteos.etl.spectrum import Reading
from proteos.etl.text import Source


def test_mzxml_agrees_with_pyteomics(data):
    from pyteomics import mzxml

    path = data / "proteins/l20_cid_raw.mzXML.gz"
    with gzip.open(path) as file:
        scans = [scan for scan in mzxml.MzXML(file, use_index=False) if scan["msLevel"] == 2]
    found = [each for each in READERS["mzxml"](Reading(Source(path))) if each.level == 2]
    for ours, theirs in zip(found, scans, strict=True):
        assert (ours.scan, ours.precursor_mz) == (int(theirs["num"]), theirs["precursorMz"][0]["precursorMz"])
        assert ours.rt_seconds == pytest.approx(60 * theirs["retentionTime"])
        assert np.array_equal([ours.mz, ours.intensity], [theirs["m/z array"], theirs["intensity array"]])


def test_mzml_agrees_with_pyteomics(data):
    from psims.controlled_vocabulary import ControlledVocabulary, controlled_vocabulary
    from pyteomics import mzml as oracle

    vocabulary = ControlledVocabulary.from_obo(controlled_vocabulary._use_vendored_psims_obo())
    path = data / "proteins/myoglobin_mh.mzML.gz"
    with gzip.open(path) as file:
        spectra = list(oracle.MzML(file, use_index=False, cv=vocabulary))
    for ours, theirs in zip(READERS["mzml"](Reading(Source(path))), spectra, strict=True):
        ion = theirs["precursorList"]["precursor"][0]["selectedIonList"]["selectedIon"][0]
        assert (ours.title, ours.precursor_mz) == (theirs["id"], ion["selected ion m/z"])
        assert ours.rt_seconds == pytest.approx(60 * theirs["scanList"]["scan"][0]["scan start time"])
        assert np.array_equal([ours.mz, ours.intensity], [theirs["m/z array"], theirs["intensity array"]])


@pytest.mark.parametrize("method", ["linear", "pic", "slof"])
@pytest.mark.parametrize("size", [2, 3, 4, 1000])
def test_numpress_agrees_with_its_reference_library(method, size):
    values = np.sort(np.random.default_rng(size).uniform(0, 12, size) ** 4)
    scale = [] if method == "pic" else [getattr(pynumpress, f"optimal_{method}_fixed_point")(values)]
    packed = getattr(pynumpress, f"encode_{method}")(values, *scale)
    expected = getattr(pynumpress, f"decode_{method}")(packed)
    np.testing.assert_allclose(decode(base64.b64encode(packed).decode(), "", False, method), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("parts", "column", "value"),
    [
        ({}, "(scan, rt_seconds, activation)", (7, 90, "HCD")),
        ({"terms": term(1000129)}, "charge", -2),
        ({"activation": term(1000598) + term(1002678)}, "activation", "EThcD"),
        ({"activation": ""}, "activation", None),
        ({"scan": term(1000512, "FTMS + p Full ms2 500.25@etd50.00@cid20.00 [1-9]")}, "activation", "ETciD"),
        ({"body": arrays([], [])}, "n_peaks", 0),
    ],
)
def test_mzml_term_is_understood(db, load, parts, column, value):
    load("a.mzML", mzml(mzml_spectrum(**parts)))
    assert db.value(f"SELECT {column} FROM spectra") == value


@pytest.mark.parametrize(
    ("model", "filter_line", "analyzer"),
    [("Q Exactive", "", "orbitrap"), ("LTQ Orbitrap XL", "", None), ("LTQ Orbitrap XL", "ITMS + c ms2", "ion-trap")],
)
def test_analyzer_is_that_of_the_fragments(db, load, model, filter_line, analyzer):
    load("a.mzML", mzml(mzml_spectrum(scan=term(1000512, filter_line)), model))
    assert db.rows("SELECT instrument_model, analyzer FROM runs") == [(model, analyzer)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (mzml()[:-30], "ends early"),
        (mzml().replace("</scan>", ""), "the XML is damaged"),
        (mzml(mzml_spectrum(arrays([1, 2], [1]))), "2 m/z but 1 intensities"),
        (mzml(mzml_spectrum(binary(1000514, b"12345678", 1000523, 1000574))), "not valid zlib"),
        (mzml(mzml_spectrum(binary(1000514, b"12345", 1000523))), "cut off"),
        (mzml(mzml_spectrum(binary(1000514, b"\x12", 1002313))), "cut off"),
        (mzml().replace('1000574" name="', '1003780" name="zstd compression'), "not supported"),
        (mzml().replace(term(1000511, 2), term(1000511, 1)), "only MS1"),
        (SAMPLES["ids.mzid"], "calibrate --ids"),
    ],
)
def test_fault_is_named(refusal, content, cause):
    assert cause in refusal("a.mzML", content)


def test_entities_are_never_expanded_or_fetched(refusal, write):
    other = write("other.txt", "other text")
    for entity in ('"expanded"', f'SYSTEM "{other.as_uri()}"'):
        content = mzml().replace("<mzML", f"<!DOCTYPE mzML [<!ENTITY x {entity}>]><mzML").replace("scan=7", "&x;")
        assert "never expands" in refusal("a.mzML", content)


def test_external_document_type_is_not_read(db, load, write):
    rules = write("rules.dtd", '<!ENTITY x "expanded">')
    load("a.mzML", mzml().replace("<mzML", f'<!DOCTYPE mzML SYSTEM "{rules.as_uri()}"><mzML').replace("=7", "=7&x;"))
    assert db.value("SELECT title FROM spectra") == "scan=7"


def _records(path, repeated):
    """Each record as text, with its line; or the error that ends them."""
    found = []
    try:
        for line, element in markup.records(Source(path), ["spectrum"], (), repeated):
            found.append((line, tostring(element)))
    except ProteosError as error:
        return str(error)
    return found


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_records_of_a_known_shape_read_as_the_parser_reads_them(tmp_path, line_end):
    record = f'{line_end}<spectrum id="a">{line_end}<p name="n" value="1"/><binary>QUJD</binary></spectrum>'
    path = tmp_path / "a.xml"
    path.write_bytes(f"<run>{record * 4}</run>".encode())
    assert len({element for _, element in markup.records(Source(path), ["spectrum"], (), "spectrum")}) == 2
    strays = ["", "7", "&quot;", "&#65;", "&", "<", '"', "'", "\n", "\t", "é", "\x01", "<!-- </spectrum>", "]]>"]
    for stray, old in itertools.product(strays, ["1", "QUJD", 'n"', "<p", "<spectrum"]):
        changed = record.replace(old, stray + old.strip("1QUJD"))
        for later in (record, changed):
            path.write_bytes(f"<run>{record * 3}{changed}{later}{record}</run>".encode())
            assert _records(path, "spectrum") == _records(path, None), changed
