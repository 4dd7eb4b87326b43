"""Tables of samples and of impurities."""

import pytest

from fuzz.samples import SAMPLES
from proteos.chem.reporters import LABELS, channel_named, reporter_mz
from proteos.errors import ProteosError
from proteos.etl.readers import impurities, samples


@pytest.mark.parametrize(
    ("channel", "mz"),
    [("126", 126.127726), ("127N", 127.124761), ("131", 131.13818), ("134N", 134.148245), ("135N", 135.1516),
     ("127D", 127.134003), ("114", 114.11068), ("117", 117.11442), ("121", 121.12152)],
)  # fmt: skip
def test_a_reporter_lies_where_its_maker_says(channel, mz):
    assert reporter_mz(channel) == pytest.approx(mz, abs=1e-5)


def test_the_kits_have_their_sizes():
    assert [[len(kit) for kit in label.plexes] for label in LABELS] == [[6, 10, 11], [16, 18, 35], [2], [4], [8]]


def test_a_channel_may_be_written_in_many_ways():
    written = {"TMT127N": "127N", "127": "127N", "128": "128C", "131N": "131", "tmt10plex-130c": "130C",
               "iTRAQ 114": "114", "SILAC heavy": "heavy", "126.0": "126", "120": None, "136N": None}  # fmt: skip
    assert {text: channel_named(text) for text in written} == written


@pytest.mark.parametrize(("separator", "encoding"), [("\t", "utf-8"), (";", "cp1252"), (",", "utf-16")])
def test_a_table_of_samples_reads_alike_however_it_was_saved(tmp_path, separator, encoding):
    text = SAMPLES["samples.tsv"].replace("\t", separator).replace("file", "File Name").replace("\n", "\r\n")
    (tmp_path / "s.txt").write_bytes(text.encode(encoding))
    assert [row[:5] for row in samples.read(tmp_path / "s.txt")] == [
        ("a.mzML", "Größe", "126", "cold", "1"),
        ("a.mzML", "two", "127N", "warm", "1"),
    ]


def test_a_sample_is_one_however_its_accents_are_encoded(write):
    rows = samples.read(write("s.tsv", "file\tsample\na.mzML\tc\u00e9l\nb.mzML\tce\u0301l\n"))
    assert [row.sample for row in rows] == ["c\u00e9l", "c\u00e9l"]


def test_a_condition_is_one_in_any_letter_case(write):
    rows = samples.read(write("a.csv", "file,sample,condition,fraction\na,a,Wild type,1\nb,b,wild  Type,1.0\n"))
    assert [(row.condition, row.fraction) for row in rows] == [("Wild type", "1")] * 2


def test_sdrf_gives_its_factor_as_the_condition(write):
    rows = samples.read(write("a.sdrf.tsv", SAMPLES["samples.sdrf"]))
    assert [row[:4] for row in rows] == [("a.raw", "one", None, "cold"), ("b.raw", "two", None, None)]


def test_impurities_go_to_the_channel_of_their_mass(write):
    shares = impurities.read(write("lot.csv", SAMPLES["impurities.csv"]))["127N"]
    expected = [(reporter_mz("127N") - 1.003355, 0.004), (reporter_mz("127N"), 0.923), (reporter_mz("128N"), 0.073)]
    assert sorted(shares) == [pytest.approx(each) for each in expected]


@pytest.mark.parametrize(
    ("reader", "name", "old", "new", "error"),
    [
        (samples, "samples.tsv", "TMT127N", "140", 'line 3: there is no channel "140"'),
        (samples, "samples.tsv", "two", "", "line 3: the row names no sample"),
        (samples, "samples.tsv", "file", "what", "must name these columns: file, sample"),
        (impurities, "impurities.csv", "7.3", "73", "line 3: less than half"),
        (impurities, "impurities.csv", "0.4", "x", 'line 3: "x" is not a percentage'),
        (impurities, "impurities.csv", "\n127N", "\n126", "line 3: .* listed twice"),
    ],
)
def test_a_mistake_is_shown_with_its_line(write, reader, name, old, new, error):
    with pytest.raises(ProteosError, match=error):
        reader.read(write(name, SAMPLES[name].replace(old, new)))
