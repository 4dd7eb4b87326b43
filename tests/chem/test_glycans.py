import pytest
from pyteomics.proforma import GlycanModification

from proteos.chem.glycans import Glycan, glycan_in, mammalian_glycans
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError


@pytest.mark.parametrize(
    "text",
    ["HexNAc4Hex5Fuc1NeuAc2", "HexNAc(4)Hex(5)dHex(1)NeuAc(2)", "{Fuc:1; Hex:5; HexNAc:4; Neu5Ac:2}", "H5N4F1S2"],
)
def test_every_tools_spelling_is_read(text):
    assert glycan_in(text) == Glycan(hexnac=4, hexose=5, fucose=1, neuac=2)


def test_each_listed_glycan_is_written_as_proforma_with_its_mass():
    for glycan in mammalian_glycans():
        assert GlycanModification(str(glycan)).mass == pytest.approx(glycan.mass, abs=2e-3)


def test_an_antibodys_glycans_have_their_usual_names():
    names = {
        "H3N4F1": "G0F",
        "H4N4F1": "G1F",
        "H5N4": "G2",
        "H5N2": "Man5",
        "H5N4F1S1": "G2FS1",
        "H3N3F1": "G0F-GlcNAc",
    }
    assert {text: glycan_in(text).common_name for text in names} == names
    assert glycan_in("H6N5S3").common_name is None


def test_a_list_replaces_the_glycans_and_a_bad_line_is_named(tmp_path):
    file = tmp_path / "glycans.txt"
    file.write_text("# ours\nHexNAc(2)Hex(5) % 1216.42\n\nH3N4F1\tG0F\n", encoding="utf-8")
    assert SearchSettings(glycans=[str(file)]).glycan_list == [Glycan(2, 5), Glycan(4, 3, 1)]
    assert not SearchSettings(glycans="none").seeks_glycopeptides
    file.write_text("H5N2\nMan5\n", encoding="utf-8")
    with pytest.raises(ProteosError, match='line 2: "Man5" is no composition'):
        SearchSettings(glycans=[str(file)])
