import pytest

from fuzz.samples import SAMPLES, term
from proteos.errors import ProteosError
from proteos.etl.readers import identifications


@pytest.mark.parametrize(
    "content",
    [
        "spectrum_index\tcharge\tpeptide\n4\t2\tPEPTIDE\n",
        "My peptides, by hand\n\nPeptide;Spectrum Index;Z;Note\nPEPTIDE;4;2+;a,b\n;;;\n",
        '"","charge", "PROFORMA","spectrum-index"\n# checked\n"1",2.0,"PEPTIDE",4\n"2",NA,NA,5\n',
        "sep=;\nspectrum_index;charge;peptide\nspectrum_index;charge;peptide\n4;2;PEPTIDE\n",
        "spectrum_index  charge  peptide\n4               2       PEPTIDE\n",
    ],
)
def test_table_is_read_however_it_was_typed(write, content):
    assert [each[:5] for each in identifications.read(write("ids.txt", content))] == [(4, None, None, 2, "PEPTIDE")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("index,charge\n1,2\n", "must name these columns: peptide"),
        ("index,peptide\n1,PEK\nx,PEK\n", 'line 3: the spectrum_index "x"'),
        ("index,peptide\n1,PEK,2\n", "line 2: the row has 3 cells"),
        ('index,peptide\n1,"PEK\n2,PEK\n', "line 2: a quote is never closed"),
        ("charge,peptide\n2,PEK\n", "names no spectrum"),
        (SAMPLES["a.mzML"], "neither mzIdentML nor pepXML"),
    ],
)
def test_fault_is_named(write, content, cause):
    with pytest.raises(ProteosError, match=cause):
        identifications.read(write("ids.csv", content))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ids.mzid", (4, None, "four", 2, "[+42.010565]-PEM[UNIMOD:35]TIDE")),
        ("ids.pepXML", (None, 7, "run.7.7.2", 2, "[+42.010565]-PEM[+15.994915]C[+57.021464]K")),
    ],
)
def test_best_match_comes_as_proforma(write, name, expected):
    assert [each[:5] for each in identifications.read(write(name, SAMPLES[name]))] == [expected]


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        ("ids.mzid", 'isDecoy="false"', 'isDecoy="true"', "whose best match is a decoy"),
        ("ids.mzid", '"P1"', '"DECOY_P1"', "whose best match is a decoy"),
        ("ids.mzid", 'passThreshold="true">', 'passThreshold="false">', "marked as failing"),
        ("ids.mzid", "0.001", "0.5", "with an E-value above 0.01"),
        ("ids.mzid", ' location="3"', "", "whose peptide is missing, or has"),
        ("ids.pepXML", '"P1"', '"rev_P1"', "whose best match is a decoy"),
        ("ids.pepXML", "0.001", "0.5", "with an E-value"),
        ("ids.pepXML", "<search_score", '<peptideprophet_result probability="0.4"/><search_score', "with a probab"),
    ],
)
def test_decoys_and_weak_matches_are_left_out_and_the_reason_is_given(write, name, old, new, reason):
    with pytest.raises(ProteosError, match=f"no identifications.* 1 {reason}"):
        identifications.read(write(name, SAMPLES[name].replace(old, new)))


@pytest.mark.parametrize(
    ("threshold", "score", "reason"),
    [
        (1001494, term(1001328, 0.001), None),
        (1001494, term(1001330, 0.5), "E-value"),
        (1001494, "", "marked as failing"),
        (1001448, term(1001330, 0.001), "marked as failing"),
    ],
)
def test_a_failing_mark_gives_way_to_the_score_only_where_no_threshold_was_set(write, threshold, score, reason):
    tag = "SpectrumIdentificationProtocol"
    content = SAMPLES["ids.mzid"].replace('passThreshold="true"', 'passThreshold="false"')
    content = content.replace("<Peptide ", f"<{tag}><Threshold>{term(threshold)}</Threshold></{tag}><Peptide ")
    path = write("ids.mzid", content.replace(term(1001330, 0.001), score))
    if reason is None:
        assert len(identifications.read(path)) == 1
    else:
        with pytest.raises(ProteosError, match=reason):
            identifications.read(path)
