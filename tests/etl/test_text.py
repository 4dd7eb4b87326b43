"""However a file was saved, it gives the rows of the clean one."""

import codecs
import gzip

import pytest

from fuzz.samples import SAMPLES
from proteos.errors import ProteosError
from proteos.etl import table, text
from proteos.etl.readers import identifications

SAVED_AS = {
    "bom": lambda content: codecs.BOM_UTF8 + content.encode(),
    "utf-16": lambda content: content.encode("utf-16"),
    "utf-16 unmarked": lambda content: content.encode("utf-16-be"),
    "latin-1": lambda content: content.encode("latin-1"),
    "crlf": lambda content: content.replace("\n", "\r\n").encode(),
    "cr": lambda content: content.replace("\n", "\r").encode(),
    "crcrlf": lambda content: content.replace("\n", "\r\r\n").encode(),
    "double-spaced": lambda content: content.replace("\n", "\n\n").encode(),
    "padded": lambda content: ("\n \n" + content.replace("\n", " \n").rstrip()).encode(),
    "gzip": lambda content: gzip.compress(content.encode("utf-16")),
}
ROWS = """
    SELECT (SELECT list(s ORDER BY spectrum_index) FROM (SELECT * EXCLUDE (spectrum_id, run_id) FROM spectra) s),
           (SELECT list((mz, intensity)) FROM peaks), (SELECT list((mass, intensity, charge)) FROM ions),
           (SELECT list((accession, description, sequence, is_decoy)) FROM proteins)"""


@pytest.mark.parametrize("name", [name for name in SAMPLES if name.startswith(("a.", "list."))])
def test_every_way_of_saving_gives_the_same_rows(db, load, name, monkeypatch):
    def rows(content):
        load(name, content)
        found = db.rows(ROWS)
        db.execute(
            ";".join(f"DELETE FROM {each}" for each in ("files", "spectra", "stored_peaks", "stored_ions", "proteins"))
        )
        return found

    clean = rows(SAMPLES[name])
    assert any(clean[0])
    for way, save in SAVED_AS.items():
        assert rows(save(SAMPLES[name])) == clean, way
    monkeypatch.setattr(text, "BLOCK_BYTES", 61)
    assert rows(SAVED_AS["crlf"](SAMPLES[name])) == clean


@pytest.mark.parametrize("name", ["ids.tsv", "ids.mzid", "ids.pepXML"])
def test_every_way_of_saving_gives_the_same_identifications(write, name):
    def rows(content):
        return [each[:5] for each in identifications.read(write(name, content))]

    assert all(rows(save(SAMPLES[name])) == rows(SAMPLES[name]) for save in SAVED_AS.values())


@pytest.mark.parametrize("size", range(1, 8))
def test_lines_do_not_depend_on_where_blocks_end(write, monkeypatch, size):
    monkeypatch.setattr(text, "BLOCK_BYTES", size)
    path = write("a.txt", "a\r\nb\r\r\nc\r\rd\n\ne")
    assert list(text.Source(path).lines()) == list(enumerate(["a", "b", "c", "", "d", "", "e"], 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(SAMPLES["a.mgf"].encode())[:-12], "ends early"),
        (b"\x1f\x8b" + b"x" * 50, "gzip file is damaged"),
        (SAMPLES["a.mgf"].encode("utf-16")[:-1], "binary file"),
        (SAMPLES["a.mgf"].encode() * 20 + bytes(100), "zero bytes"),
        (b" \n", "empty"),
    ],
)
def test_damage_is_named(refusal, content, cause):
    assert cause in refusal("a.mgf", content)


def test_missing_file_and_folder_are_named(tmp_path):
    for path, cause in ((tmp_path / "none.mgf", "no such file"), (tmp_path, "folder")):
        with pytest.raises(ProteosError, match=cause):
            list(text.Source(path).lines())


def test_a_guessed_encoding_is_told_and_a_sure_one_is_not(load):
    assert not load("a.mgf", SAMPLES["a.mgf"]).remarks
    assert not load("a.mgf", SAMPLES["a.mgf"].encode("utf-16")).remarks
    (remark,) = load("a.fasta", ">P1 Белок\nMKTAY\n".encode("cp1251")).remarks
    assert "Western European" in remark


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("before", [text.BLOCK_BYTES - 1, 2 * text.BLOCK_BYTES + 5])
def test_an_accent_is_read_far_down_a_file_and_across_two_blocks(write, encoding, before):
    content = "é\n".rjust(10) + "x" * (before - 11) + "é\n"
    if before > text.BLOCK_BYTES:
        content = content.replace("é", "e", 1)
    lines = text.Source(write("a.txt", content.encode(encoding))).lines()
    assert [line for _, line in lines] == content.splitlines()


@pytest.mark.parametrize("declared", ["ISO-8859-1", "windows-1251"])
def test_xml_in_utf8_is_read_so_whatever_it_declares(db, load, declared):
    content = SAMPLES["a.mzML"].replace('"1.0"', f'"1.0" encoding="{declared}"').replace("scan=7", "Łódź")
    assert not load("a.mzML", content).remarks
    assert db.value("SELECT title FROM spectra") == "Łódź"


@pytest.mark.parametrize(
    ("header", "delimiter"),
    [("mass (Da), mono\tz", "\t"), ("m/z;height, raw", ";"), ('"a;b","c d"', ","), ("mz z", " "), ("mass", "\t")],
)
def test_the_delimiter_is_told_from_the_header(header, delimiter):
    assert table.delimiter_of(header) == delimiter
