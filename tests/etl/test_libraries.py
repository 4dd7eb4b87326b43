import pytest

from fuzz.samples import INTENSITY, MZ, PEAKS, SAMPLES

DESCRIBED = "SELECT stated_compound, feature_id, precursor_mz, charge, polarity, stated_adduct, rt_seconds FROM spectra"


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (  # MS-DIAL
            "NAME: A\nRETENTIONTIME: 1.5\nPRECURSORMZ: 500,25\nPRECURSORTYPE: [M-H]-\nSMILES: CCO\nComment: |PEAKID=7|",
            ("A", "7", 500.25, -1, "negative", "[M-H]-", 90),
        ),
        (  # MoNA
            'Name: A\nSynon: B\nDB#: X7\nPrecursor_type: M+Na\nPrecursorMZ: 500.25\nIon_mode: P\nComments: "a=b: c"',
            ("A", "X7", 500.25, None, "positive", "M+Na", None),
        ),
        (  # matchms
            "COMPOUND_NAME: A\nPRECURSOR_MZ: 500.25\nADDUCT: [M+2H]2+\nRETENTION_TIME: 90.0\nFEATURE_ID: 7",
            ("A", "7", 500.25, 2, "positive", "[M+2H]2+", 90),
        ),
        ("Name: ELVISK/3\nMW: 1500\nComment: Parent=500.25", ("ELVISK/3", None, 500.25, 3, "positive", None, None)),
        ("Name: PC 16:0/18\nPrecursorMZ: 500.25\nRT: 90 s", ("PC 16:0/18", None, 500.25, None, None, None, 90)),
    ],
)  # fmt: skip
def test_msp_fields_are_read_in_each_dialect(db, load, fields, expected):
    load("library.txt", f"{fields}\nNum Peaks: 3\n{PEAKS}")
    assert db.rows(DESCRIBED) == [expected]


@pytest.mark.parametrize(
    "layout",
    [
        "{} {}\n",
        '{}\t{}\t"y1/0.1; 2 3"\n',
        "{} {}; ",
        "({} {}) ",
        "{}:{} \n\n",
        "{}:{} ",
        "{},{}\n",
        "{} {} 999\n",
        "{} {} y1;b2\n",
    ],
)
def test_msp_peaks_are_read_in_each_layout(db, load, layout):
    record = "Name: A\nPrecursorMZ: 500.25\nNum Peaks: 3\n" + "".join(map(layout.format, MZ, INTENSITY)) + "\n"
    assert not load("a.msp", record + record).remarks
    assert db.rows("SELECT mz, intensity FROM peaks") == 2 * list(zip(MZ, INTENSITY, strict=True))


def test_msp_keeps_empty_spectra_skips_ms1_and_tells_of_a_wrong_count(db, load):
    records = [
        ("Spectrum_type: MS1", 3, PEAKS),
        ("MSLEVEL: 2", 0, ""),
        ("RT: 1 min", 4, PEAKS),
        ("RT: 2 min", 3, PEAKS),
    ]
    loaded = load(
        "a.msp", "".join("Name: A\nPrecursorMZ: 500\n{}\nNum Peaks: {}\n{}".format(*each) for each in records)
    )
    assert db.rows("SELECT n_peaks FROM spectra") == [(0,), (3,), (3,)]
    assert [each[-2] for each in loaded.remarks if "MS1" in each or "another number" in each] == ["1", "1"]


def test_massbank_records_are_read_and_their_annotations_are_no_peaks(db, load):
    assert not load("MSBNK.txt", SAMPLES["a.massbank"].rstrip() + SAMPLES["a.massbank"]).remarks
    assert db.rows(DESCRIBED) == 2 * [("Größe", "MSBNK-TEST-000001", 500.25, -1, "negative", "[M-H]-", 90)]
    assert db.rows("SELECT mz, intensity FROM peaks") == 2 * [(147.1128, 120), (262.1397, 340.5)]


def test_mgf_keeps_what_it_says_of_a_compound(db, load):
    load("a.mgf", f"BEGIN IONS\nTITLE=t\nNAME=A\nFEATURE_ID=7\nPEPMASS=500.25\nION=[M+Na]+\n{PEAKS}END IONS\n")
    assert db.rows(DESCRIBED) == [("A", "7", 500.25, 1, "positive", "[M+Na]+", None)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"Name: A\nNum Peaks: 4\n{PEAKS}", "line 1: the file ends before"),
        (f"Name: A\nNum Peaks: 3\n{PEAKS}\nName: B\n", "line 7: the file ends before"),
        ("Name: A\nNum Peaks: 2\n147.1\n200.1 5\n", 'line 3: the peak "147.1" has no intensity'),
        ("Name: A\nNum Peaks: 1\n147.1 1,200\n", "thousands"),
        (SAMPLES["a.massbank"][:-3], "ends before"),
        (SAMPLES["a.massbank"][:-3] + SAMPLES["a.massbank"], "line 17: a record begins"),
        (f">compound A\n>parentmass 500.25\n\n>ms2\n{PEAKS}", "SIRIUS"),
        (f"# exported\n>collision 20\n{PEAKS}", "SIRIUS"),
        (f"H\tExtractor\tx\nS\t7\t7\t500.25\nZ\t2\t999.5\n{PEAKS}", "MS1 or MS2 format"),
        (f"peaklist start\nmz=500.25\ncharge=2\n{PEAKS}peaklist end\n", "MaxQuant"),
        (f"##TITLE=A\n##JCAMP-DX=5\n##SMILES=CCO\n{PEAKS}", "JCAMP"),
        ('[{"Smiles": "CCO",\n"peaks_json": []}]', "JSON"),
        ("MTD\tmzTab-version\t2.0.0-M\nSMH\tSML_ID\tsmiles\nSML\t1\tCCO\n", "mzTab"),
        ("@read\nACGT\n+\nIIII\n", "FASTQ"),
        ("ID   ONE_TEST\nSQ   SEQUENCE\n     MKTAY\n//\n", "UniProt"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_by_name(refusal, content, cause):
    assert cause in refusal("a.txt", content)


def test_proteins_named_like_the_fields_of_sirius_are_proteins(load):
    assert load("a.fasta", ">ms2 coat protein\nMASNFTQFVL\n>compound eye opsin\nMKTAY\n").kind == "proteins"
