"""However a file was saved, it gives the rows of the clean one."""

import codecs
import gzip

import pytest

from fuzz.samples import SAMPLES
from proteos.errors import ProteosError
from proteos.etl import text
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
        db.execute(";".join(f"DELETE FROM {each}" for each in ("files", "spectra", "peaks", "all_ions", "proteins")))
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
    path = write("a.txt", "\ufeffé\r\nb\r\r\nc\r\rd\n\n€")
    assert list(text.Source(path).lines()) == list(enumerate(["é", "b", "c", "", "d", "", "€"], 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(SAMPLES["a.mgf"].encode())[:-12], "ends early"),
        (b"\x1f\x8b" + b"x" * 50, "gzip file is damaged"),
        (SAMPLES["a.mgf"].encode("utf-16")[:-1], "UTF-16 text is damaged"),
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


@pytest.mark.parametrize("size", [3, 1 << 20])
def test_a_guessed_encoding_is_told_and_a_sure_one_is_not(load, monkeypatch, size):
    monkeypatch.setattr(text, "BLOCK_BYTES", size)
    assert not load("a.mgf", SAMPLES["a.mgf"]).remarks
    assert not load("a.mgf", SAMPLES["a.mgf"].encode("utf-16")).remarks
    (remark,) = load("a.fasta", ">P1 Белок\nMKTAY\n".encode("cp1251")).remarks
    assert "Windows-1252" in remark and "Á" in remark and "MKTAY" not in remark


@pytest.mark.parametrize(
    ("encoding", "title"), [("windows-1251", "Белок"), ("Shift_JIS", "表"), ("ISO-8859-2", "Łódź")]
)
def test_xml_is_read_in_the_encoding_that_it_declares(db, load, encoding, title):
    content = SAMPLES["a.mzML"].replace('"1.0"', f'"1.0" encoding="{encoding}"').replace("scan=7", title)
    assert not load("a.mzML", content.encode(encoding)).remarks
    assert db.value("SELECT title FROM spectra") == title
