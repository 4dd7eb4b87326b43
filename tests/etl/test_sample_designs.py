"""Other tools' tables of samples, and SDRF. In the tables here, `|` stands for a tab."""

import pytest

from proteos.errors import ProteosError
from proteos.etl.readers import samples

SOURCE = "source name|comment[data file]"
REPLICATES = "characteristics[biological replicate]|comment[technical replicate]|comment[fraction identifier]"


@pytest.fixture
def read(tmp_path):
    def fields(names, *lines):
        (tmp_path / "design.tsv").write_text("\n".join(lines).replace("|", "\t") + "\n")
        rows = samples.read(tmp_path / "design.tsv")
        return [" ".join(getattr(row, each) or "-" for each in names.split()) for row in rows]

    return fields


@pytest.mark.parametrize(
    "lines",
    [
        [r"D:\a.raw|ctl|1|DDA", r"D:\b.raw|ctl|2|DDA+", r"D:\c.raw|drug|1|DDA"],
        ["Path|Experiment|Bioreplicate|Data type", "a|ctl|1|DDA", "b|ctl|2|DDA", "c|drug|1|DDA"],
        ["file|sample|sample_name|condition|replicate", "a|ctl_1|x|ctl|1", "b|ctl_2|y|ctl|2", "c|drug_1|z|drug|1"],
        ["FileName|Condition|Biorep|Fraction|Techrep", "a|ctl|1|1|1", "b|ctl|2|1|1", "c|drug|1|1|1"],
        ["Name|Fraction|Experiment|PTM|Condition", "a||ctl_1|False|ctl", "b||ctl_2|False|ctl", "c||drug_1|False|drug"],
        ["file|sample|condition|replicate", "a|ctl|ctl|1", "b|ctl|ctl|2", "c|drug_1|drug|1"],
        ["file|condition", "raw/ctl_1.raw|ctl", "ctl_2.mzML.gz|ctl", "drug_1|drug"],
        ['"file" "condition"', '"1" "ctl_1" "ctl"', '"2" "ctl_2" "ctl"', '"3" "drug_1" "drug"'],
    ],
    ids=["manifest", "its header", "annotation", "MetaMorpheus", "MaxQuant", "replicates of a name", "files", "R"],
)
def test_replicates_are_samples_of_their_own_and_are_not_paired(read, lines):
    assert read("sample condition subject", *lines) == ["ctl_1 ctl -", "ctl_2 ctl -", "drug_1 drug -"]


def test_the_files_of_an_experiment_in_a_manifest_are_its_fractions(read):
    rows = read("sample condition fraction", "F10.raw|a||DDA", "F2.raw|a||DDA", "b.raw|b||DDA")
    assert rows == ["a - 2", "a - 1", "b - -"]


def test_the_plexes_of_an_annotation_get_their_files_from_the_manifest(read, tmp_path):
    (tmp_path / "fragpipe-files.fp-manifest").write_text("a1.raw\tA\t\tDDA\na2.raw\tA\t\tDDA\n")
    lines = ["plex|channel|sample|sample_name|condition|replicate", "A|126|Pool1|Pool1|Pool1|1", "A|127N|m1|m1|ctl|1"]
    assert read("file sample condition pool", *lines) == [
        "a1.raw Pool1 - reference", "a2.raw Pool1 - reference", "a1.raw m1 ctl -", "a2.raw m1 ctl -",
    ]  # fmt: skip


def test_one_bioreplicate_in_two_conditions_is_a_subject_as_it_is_to_msstats(read):
    rows = read("file sample subject", "Raw.file|Run|Condition|BioReplicate", "a|1|ctl|1", "b|2|drug|1", "c|3|ctl|m7")
    assert rows == ["a ctl_1 1", "b drug_1 1", "c m7 m7"]


def test_msstats_tmt_names_its_reference_and_its_empty_channels(read):
    header = "Run|Fraction|TechRepMixture|Mixture|Channel|BioReplicate|Condition"
    lines = ["a|1|1|M|channel.1|Norm|Norm", "a|1|1|M|channel.2|m1|ctl", "a|1|1|M|channel.10|e|Empty"]
    assert read("channel sample condition pool", header, *lines) == ["126 Norm - reference", "127N m1 ctl -"]


def test_openms_may_write_one_table_or_two(read):
    files, described = "Fraction_Group|Fraction|Spectra_Filepath|Label", "MSstats_Condition|MSstats_BioReplicate"
    one = [f"{files}|{described}", "1|1|a|1|ctl|1", "1|1|a|2|drug|2"]
    two = [f"{files}|Sample", "1|1|a|1|1", "1|1|a|2|2", "", f"Sample|{described}|x|y|z", "2|drug|2|||", "1|ctl|1|||"]
    assert read("channel condition", *one) == read("channel condition", *two) == ["light ctl", "heavy drug"]


@pytest.mark.parametrize("name", ["Empty", "NA", "blank", "Unused_2", "", "-", "None"])
def test_an_unused_channel_is_no_sample(read, name):
    assert read("sample", "file|channel|sample|condition", "a|126|NA12878|ctl", f"a|127N|{name}|") == ["NA12878"]


def test_many_channels_of_norm_are_a_condition(read):
    lines = [f"a|{mass}|s{mass}|{'Norm' if mass < 129 else 'Tumour'}" for mass in range(126, 132)]
    assert read("condition pool", "file|channel|sample|condition", *lines) == ["Norm -"] * 3 + ["Tumour -"] * 3


def test_none_is_a_condition_and_na_is_none(read):
    assert read("condition", "file|treatment", "a|None", "b|NA", "c|Drug") == ["None", "-", "Drug"]


def test_the_columns_that_were_not_used_are_named(read, caplog):
    read("sample", "file|sample|Experiment|Dose", "a|a|x|1")
    assert 'not used: "Experiment", "Dose".' in caplog.text


@pytest.mark.parametrize(
    ("lines", "error"),
    [
        (["file|condition|fraction", "a|ctl|1", "b|ctl|2", "c|ctl|1"], "line 4: .* which fractions"),
        (["file|condition", "a|ctl", "b|#REF!"], "line 3: a cell holds #REF!"),
        (["file|dose", "a|1"], "no column says what the files hold"),
        (["file|label|sample", "a|1|x", "a|5|y"], "no kit has 5"),
        (["Spectra_Filepath|Sample", "a|1", "", "Sample|Condition", "2|ctl"], 'line 2: .* lacks the sample "1"'),
    ],
)
def test_what_a_table_leaves_open_is_not_guessed(read, lines, error):
    with pytest.raises(ProteosError, match=error):
        read("sample", *lines)


def test_a_source_in_two_conditions_is_a_pair(read):
    rows = read("sample subject", f"{SOURCE}|factor value[x]", "d1|a|ctl", "d1|b|drug", "d2|c|ctl", "d2|d|drug")
    assert rows == ["d1_ctl d1", "d1_drug d1", "d2_ctl d2", "d2_drug d2"]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["s|a|1|1|1", "s|b|2|1|1", "s|c|2|2|1"], ["s_1", "s_2", "s_2"]),
        (["s|a|1|1|1", "t|b|1|2|1", "u|c|2|1|1", "v|d|2|1|2"], ["s", "s", "u", "u"]),
        (["s|a|1|1|1", "t|b|1|1|1", "t|c|1|2|1"], ["s", "t", "t"]),
    ],
    ids=["one source for all", "a source for each file", "1 throughout"],
)
def test_a_sample_of_sdrf_is_a_biological_replicate(read, lines, expected):
    assert read("sample", f"{SOURCE}|{REPLICATES}", *lines) == expected


def test_sources_in_one_file_are_one_sample(read):
    assert read("sample", SOURCE, "yeast|a", "human|a", "human|a") == ["human + yeast"]


def test_pools_of_other_sources_are_not_the_same_reference(read):
    header = f"{SOURCE}|comment[label]|characteristics[pooled sample]"
    pools = {"a": "SN=s1;SN=s2", "b": "SN=s2,s1", "c": "SN=s3", "d": "pooled"}
    lines = [line for run, pool in pools.items() for line in (f"p{run}|{run}|TMT126|{pool}", f"{run}|{run}|TMT131|")]
    assert read("pool", header, *lines)[::2] == ["s1 + s2", "s1 + s2", "s3", "reference"]


@pytest.mark.parametrize(
    "labels",
    [
        ("SILAC light R:12C(6)14N(4)|SILAC light K:12C(6)14N(2)", "SILAC light R:12C(6)14N(4)|SILAC heavy K:13C(6)"),
        ("NT=SILAC light;AC=PRIDE:0000326|", "not applicable|NT=SILAC heavy;AC=PRIDE:0000325"),
        ("DIMETHYL0|", "DIMETHYL4|"),
    ],
)
def test_the_terms_of_sdrf_name_light_and_heavy(read, labels):
    lines = [f"{SOURCE}|comment[label]|comment[label]", f"s|a|{labels[0]}", f"t|a|{labels[1]}"]
    assert read("channel", *lines) == ["light", "heavy"]


def test_a_source_that_is_light_and_heavy_in_one_file_is_two_samples(read):
    lines = ["s|a|SILAC light", "s|a|SILAC heavy", "t|b|metabolic label"]
    assert read("sample channel", f"{SOURCE}|comment[label]", *lines) == ["s_light light", "s_heavy heavy", "t -"]
