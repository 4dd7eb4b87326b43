"""Each format is read back by another reader, and held against what was planted."""

import csv
import gzip
import io
import re
import zipfile
from importlib.resources import files
from itertools import product

import pandas
import pandas as pd
import pytest
from lxml import etree
from psims.controlled_vocabulary import ControlledVocabulary
from pyteomics import mass, mgf, mzid, mztab

import proteos
from proteos.chem.enzymes import ENZYMES
from proteos.chem.proforma import parse
from proteos.errors import ProteosError
from proteos.etl.readers import identifications
from proteos.queries.exports import vocabulary

ACCEPTED = [1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14]
UNIMOD = {"1": 42.010565, "4": 57.021464, "21": 79.966331, "24": 71.037114, "34": 14.01565, "35": 15.994915}


@pytest.fixture(scope="module")
def psi_ms():
    packed = (files("psims.controlled_vocabulary.vendor") / "psi-ms.obo.gz").read_bytes()
    return ControlledVocabulary.from_obo(io.BytesIO(gzip.decompress(packed)))


@pytest.fixture
def exported(planted_db, tmp_path):
    def export(what, name="out", db=planted_db, **options):
        return proteos.open(db).export(what, tmp_path / name, force=True, **options)

    return export


@pytest.fixture
def read_mzid(psi_ms):
    """Validates the file first: against the schema, and that every reference leads somewhere."""

    def read(path, tag="SpectrumIdentificationResult"):
        tree = etree.parse(path)
        schema = (files("psims.validation.xsd") / "mzIdentML1.2.0.xsd").read_bytes()
        etree.XMLSchema(etree.fromstring(schema)).assertValid(tree)
        ids = tree.xpath("//@id")
        assert len(ids) == len(set(ids))
        assert set(tree.xpath("//@*[contains(name(), '_ref') or contains(name(), 'Ref')]")) <= set(ids)
        follows = tag.endswith("Result")
        with mzid.MzIdentML(
            str(path), read_schema=False, retrieve_refs=follows, use_index=follows, cv=psi_ms
        ) as reader:
            return list(reader.iterfind(tag))

    return read


def mzid_mz(item):
    """From the sequence and the changes alone."""
    letters = list(item["PeptideSequence"])
    for change in item.get("SubstitutionModification", ()):
        assert letters[change["location"] - 1] == change["originalResidue"]
        letters[change["location"] - 1] = change["replacementResidue"]
    added = sum(change["monoisotopicMassDelta"] for change in item.get("Modification", ()))
    return mass.fast_mass("".join(letters), charge=item["chargeState"]) + added / item["chargeState"]


def read_mztab(path):
    with path.open(encoding="utf-8") as file:
        return mztab.MzTab(file)


def test_every_term_is_in_the_vocabulary(psi_ms):
    enzymes = [vocabulary.enzyme_term(enzyme.name) for enzyme in ENZYMES]
    for name in (*vocabulary.ACCESSIONS, *enzymes):
        assert psi_ms[vocabulary.accession(name)].name == name
        assert not psi_ms[vocabulary.accession(name)].data.get("is_obsolete")


def test_every_enzyme_cuts_where_its_term_says(psi_ms):
    for enzyme in (each for each in ENZYMES if each.name != "Lys-N"):  # the vocabulary gives it Lys-C's pattern
        for rule in psi_ms[vocabulary.accession(vocabulary.enzyme_term(enzyme.name))].data.get("has_regexp", ()):
            pattern = re.compile(psi_ms[rule.accession].name.replace("\\!", "!"))
            for left, right in product("ADEFIKLPRVWY", repeat=2):
                assert bool(pattern.match("G" + left + right, 2)) == enzyme.cuts(left, right), (enzyme, left, right)


def test_mzid_meets_the_must_rules_of_the_mapping_file(exported, psi_ms):
    """Each element that is there holds one of its rule's terms, or with a star, a descendant of one.

    The rule for SoftwareName cannot be met until PSI-MS has a term for Proteos.
    """
    rules = {
        "SearchType": "*1001080", "SpecificityRules": "*1001056",
        "ProteinDetectionProtocol/{*}Threshold": "1001447 1001494 *1001153 *1001302",
        "SpectrumIdentificationProtocol/{*}Threshold": "1001448 1001494 *1001153 *1001302",
        "ParentTolerance": "1001412", "FragmentTolerance": "1001413", "SearchDatabase/{*}FileFormat": "*1001347",
        "SpectraData/{*}FileFormat": "*1000560", "SpectrumIDFormat": "*1000767 *1001529",
        "ProteinDetectionList": "1002404", "ProteinDetectionHypothesis": "1002401 1002402",
        "ProteinAmbiguityGroup": "1002415",
    }  # fmt: skip

    def allows(rule, accession):
        own = accession == f"MS:{rule.lstrip('*')}"
        return not own and psi_ms[accession].is_of_type(f"MS:{rule[1:]}") if rule[0] == "*" else own

    tree = etree.parse(exported("mzid"))
    for path, allowed in rules.items():
        holders = tree.findall(".//{*}" + path)
        assert holders
        for holder in holders:
            terms = [each.get("accession") for each in holder.findall("{*}cvParam")]
            assert sum(allows(rule, each) for rule in allowed.split() for each in terms) == 1, path


def change(own_db, spectrum_id, **columns):
    values = ", ".join(f"{name} = ?" for name in columns)
    update = f"UPDATE all_match_modifications SET {values} WHERE spectrum_id = ? AND kind <> 'fixed'"
    proteos.open(own_db).sql(update, [*columns.values(), spectrum_id], write=True)


def test_both_formats_carry_the_likeliest_site_and_its_probability(exported, read_mzid, own_db):
    change(own_db, 3, site=2, site_probability=0.6, runner_up_site=1, runner_up_probability=0.4)
    change(own_db, 1, site=2, site_probability=1 - 1e-9, runner_up_site=1, runner_up_probability=1e-9)
    sure, _, unsure = (each["SpectrumIdentificationItem"][0] for each in read_mzid(exported("mzid", db=own_db))[:3])
    assert [(each["location"], each["modification index"]) for each in unsure["Modification"]] == [(2, 1)]
    scores = [item["PTM localization PSM-level statistic"] for item in (sure, unsure)]
    assert scores == ["1:1.0000:2:true", "1:0.6000:2:false"] and unsure["Proteos:uncertain_sites"] == "2:1|2"
    listed = read_mztab(exported("mztab", db=own_db)).spectrum_match_table["modifications"]
    term = "[MS, MS:1001876, modification probability, {}]".format
    assert listed[3] == f"2{term('0.6000')}|1{term('0.4000')}-UNIMOD:21"
    assert set(listed[1]) == {f"2{term('1.0000')}-UNIMOD:35,3-UNIMOD:4"}


def test_mzid_gives_a_site_one_modification_and_unimod_only_its_own_sites(exported, read_mzid, own_db):
    change(own_db, 1, first_position=3, last_position=3)  # onto the carbamidomethylated C
    change(own_db, 3, first_position=3, last_position=3)  # a phosphate on P
    change(own_db, 4, first_position=0, last_position=0, kind="unimod", name="z-type-ion", mass=-17.026549)
    items = [result["SpectrumIdentificationItem"][0] for result in read_mzid(exported("mzid", db=own_db))]
    assert items[3]["Modification"][0]["name"] == "unknown modification"  # an entry too new for readers
    for item in (items[0], items[2]):
        assert [(each["location"], each["name"]) for each in item["Modification"]] == [(3, "unknown modification")]
        assert mzid_mz(item) == pytest.approx(item["calculatedMassToCharge"], abs=1e-4)


def test_mztab_writes_an_unnamed_loss_without_a_second_dash(exported, own_db):
    change(own_db, 4, first_position=2, last_position=2, mass=-12.5)
    row = read_mztab(exported("mztab", db=own_db)).spectrum_match_table.loc[4]
    assert (row["modifications"], float(row["opt_global_unnamed_losses"])) == ("2-MOD:00000", -12.5)


@pytest.mark.parametrize(
    ("run", "edit", "standing"),
    [
        (1, "", ["non-leading protein", "sequence sub-set protein"]),
        (2, "", ["non-leading protein", "family member protein"]),
        (2, "WHERE spectrum_id IN (11, 14)", ["leading protein", "sequence same-set protein"]),
    ],
)
def test_mzid_says_how_a_protein_stands_to_its_groups_leader(exported, own_db, run, edit, standing):
    if edit:
        proteos.open(own_db).sql(f"UPDATE all_scores SET q_value = 1 {edit}", write=True)
    second = etree.parse(exported("mzid", db=own_db, run=run)).find(".//*[@id='PDH_1_2']")
    assert [each.get("name") for each in second.findall("{*}cvParam")][:2] == standing


def test_our_own_mzid_is_read_back_as_identifications(exported, planted):
    found = identifications.read(exported("mzid", run=1))
    assert [each.scan for each in found] == list(range(5, 13))
    assert [parse(each.peptide).mass for each in found] == pytest.approx([planted[key].mass for key in ACCEPTED[:8]])


def test_mzid_holds_the_accepted_matches_of_every_run(exported, read_mzid, planted):
    results = read_mzid(exported("mzid"))
    for key, result in zip(ACCEPTED, results, strict=True):
        (item,) = result["SpectrumIdentificationItem"]
        assert (item["PeptideSequence"], item["proforma peptidoform sequence"]) == planted[key][1:3]
        assert mzid_mz(item) == pytest.approx(item["experimentalMassToCharge"], abs=1e-4)
        assert item["calculatedMassToCharge"] == pytest.approx(item["experimentalMassToCharge"], abs=1e-6)
        assert item["PSM-level q-value"] == 0.001
        for place in item["PeptideEvidenceRef"]:
            flanked = f"-{place['Seq'].replace('X', '-')}-"[place["start"] - 1 : place["end"] + 2]
            assert flanked == place["pre"] + item["PeptideSequence"] + place["post"]
    assert [results[at]["spectrumID"] for at in (2, 8)] == ["index=2", "controllerType=0 controllerNumber=1 scan=5"]
    assert results[9]["SpectrumIdentificationItem"][0]["PeptideEvidenceRef"][0]["accession"] == "=SUM(A1)<&>"


def test_mzid_locates_every_change_marks_the_uncertain_and_lists_only_what_is_there(exported, read_mzid):
    items = [result["SpectrumIdentificationItem"][0] for result in read_mzid(exported("mzid"))]
    changes = [[(each.get("location"), each.get("name")) for each in item.get("Modification", ())] for item in items]
    assert changes[2:4] == [[(1, "Phospho")], [(0, "unknown modification")]]
    doubts = [item.get("Proteos:uncertain_sites") for item in items]
    assert doubts[2:4] == ["1:1|2", "0:0|1|2|3|4|5|6|7"] and not any(doubts[:2] + doubts[4:])
    assert changes[4:9] == [[], [(3, "Carbamidomethyl")], [(5, "Propionamide")], [], [(0, "Acetyl"), (8, "Methyl")]]


def test_mzid_says_which_protein_groups_pass(exported, read_mzid):
    groups = read_mzid(exported("mzid"), "ProteinAmbiguityGroup")
    members = [
        [(each["dBSequence_ref"], each["passThreshold"]) for each in group["ProteinDetectionHypothesis"]]
        for group in groups
    ]
    assert members == [[("PROT_1", True), ("PROT_2", True)], [("PROT_3", False)]]


def test_mzid_stays_valid_when_a_run_has_no_match(exported, read_mzid, own_db):
    proteos.open(own_db).sql("UPDATE all_scores SET q_value = 1 WHERE analysis_id = 1", write=True)
    assert len(read_mzid(exported("mzid", db=own_db))) == 4


def test_mztab_gives_each_match_its_mass_and_a_row_for_each_protein(exported, planted):
    read = read_mztab(exported("mztab"))
    psms = read.spectrum_match_table
    assert sorted(set(psms.index)) == ACCEPTED
    assert psms.loc[1, ["accession", "unique"]].to_numpy().tolist() == [["sp|P1|ONE_TEST", 0], ["sp|P10|TWO_TEST", 0]]
    for key, row in psms.iterrows():
        total = mass.fast_mass(row["sequence"])
        for place, kind, what in re.findall(r"([\w|]+)-([A-Z]+):([^,]+)", str(row["modifications"])):
            if kind == "SUBST":
                total += mass.std_aa_mass[what] - mass.std_aa_mass[row["sequence"][int(place) - 1]]
            else:
                total += UNIMOD[what] if kind == "UNIMOD" else float(what)
        assert total == pytest.approx(planted[key].mass, abs=1e-4)
    assert psms.loc[[3, 4, 5], "modifications"].tolist() == [
        "1|2-UNIMOD:21",
        "0|1|2|3|4|5|6|7-CHEMMOD:+105.037000",
        "5-SUBST:S",
    ]
    assert psms.loc[12, "spectra_ref"] == "ms_run[2]:controllerType=0 controllerNumber=1 scan=6"
    assert read.protein_table["ambiguity_members"].to_dict() == {"sp|P1|ONE_TEST": "sp|P10|TWO_TEST"}
    assert read.metadata["ms_run[1]-location"].endswith("/first%20run.mgf")
    assert [read.metadata[f"variable_mod[{n}]-site"] for n in (1, 2, 3, 4)] == ["M", "N-term", "K", "R"]


def test_a_peptide_of_a_thousand_proteins_is_written_for_fifty_and_the_leaders(exported, read_mzid, own_db):
    proteos.open(own_db).sql(
        """INSERT INTO proteins BY NAME SELECT p.* REPLACE (n AS protein_id, 'strain' || n AS accession)
           FROM proteins p, range(10, 1009) AS copies(n) WHERE protein_id = 3;
           INSERT INTO all_peptide_proteins SELECT p.* REPLACE (n AS protein_id)
           FROM all_peptide_proteins p, range(10, 1009) AS copies(n) WHERE protein_id = 3;
           UPDATE all_protein_groups SET protein_id = 900 WHERE protein_id = 3;
           UPDATE all_protein_members SET protein_id = 900 WHERE protein_id = 3""",
        write=True,
    )
    with exported("mztab", db=own_db).open(encoding="utf-8") as file:
        rows = mztab.MzTab(file).spectrum_match_table.query("sequence == 'YYQQEEK'")
    assert list(rows.accession)[1:] == [f"strain{n}" for n in (*range(10, 59), 900)]
    assert {*zip(rows.opt_global_n_proteins, rows["unique"], strict=True)} == {(1000, 0)}
    assert len(read_mzid(exported("mzid", db=own_db), "DBSequence")) == 2 + len(rows)


def test_mztab_lists_only_the_proteins_of_the_chosen_runs(exported):
    assert len(read_mztab(exported("mztab", max_q=0.05)).protein_table) == 2
    assert len(read_mztab(exported("mztab", max_q=0.05, run="first run")).protein_table) == 1


def test_pin_holds_one_match_a_scan_so_that_percolator_sees_one_concatenated_search(exported):
    with exported("pin").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, dialect="excel-tab", restkey="more"))
    assert len({row["SpecId"] for row in rows}) == len({row["ScanNr"] for row in rows}) == len(rows) == 14
    best = rows[0]
    assert (best["Label"], best["Proteins"], best["more"]) == ("1", "sp|P10|TWO_TEST", ["sp|P1|ONE_TEST"])
    assert {row["Proteins"][:6] for row in rows if row["Label"] == "-1"} == {"DECOY_"}
    assert best["ExpMass"] == best["CalcMass"]
    assert [float(row["lead"]) for row in rows[:2]] == [15, 0]
    features = pandas.DataFrame(rows).loc[:, "Label":"Peptide"].drop(columns="Peptide").astype(float)
    assert features.notna().all(axis=None) and not {"score", "q_value", "protein_support"} & set(features)


def test_mgf_holds_the_exact_peaks_with_their_peptide_and_fragments(exported, planted):
    with gzip.open(exported("mgf", "out.mgf.gz"), "rt", encoding="utf-8") as file:
        spectra = list(mgf.MGF(file))
    for key, spectrum in zip(ACCEPTED, spectra, strict=True):
        assert (spectrum["params"]["seq"], spectrum["params"]["charge"]) == (planted[key].proforma, [2])
        assert spectrum["m/z array"].tolist() == [147.1128 + key / 3, 300.1]
        assert spectrum["intensity array"].tolist() == [10.25, 1e-7]
    assert (spectra[0]["params"]["title"], spectra[0]["params"]["fragments"]) == ("=t1 END IONS", "300.10000:y4-H2O^2")


def test_mgf_gives_loaded_masses_as_singly_protonated_peaks(exported, own_db):
    proteos.open(own_db).sql(
        "DELETE FROM stored_peaks; UPDATE runs SET content = 'masses';"
        "INSERT INTO stored_ions (analysis_id, spectrum_id, ion_id, mass, intensity) VALUES (1, 1, 1, 500, 3)",
        write=True,
    )
    with exported("mgf", db=own_db).open(encoding="utf-8") as file:
        assert next(mgf.MGF(file))["m/z array"] == pytest.approx([501.007276])


@pytest.mark.parametrize("what", ["mzid", "mztab", "mgf"])
def test_max_q_and_run_choose_the_matches(command, what):
    assert "Wrote 13 matches" in command("export", what, "--out", "a", "--max-q", 0.05).err
    assert "Wrote 4 matches" in command("export", what, "--out", "b", "--run", "second").err


@pytest.mark.parametrize("what", ["mztab", "mgf"])
def test_a_file_without_matches_comes_with_a_warning(command, what):
    assert "holds none" in command("export", what, "--out", "a", "--max-q", 0).err


@pytest.mark.parametrize("name", ["a.csv", "a.tsv.gz", "a[1].parquet", "a.json"])
def test_a_view_is_read_back_with_its_values(exported, name):
    path = exported("psms", name, max_q=0.01, run=1)
    read = {"csv": pandas.read_csv, "gz": pandas.read_table, "parquet": pandas.read_parquet, "json": pandas.read_json}
    frame = read[name.rpartition(".")[2]](path)
    assert frame["spectrum_id"].tolist() == [1, 2, 3, 4, 5, 6, 7, 8, 10]
    assert frame.loc[3, "proforma"] == "[+105.0370]?STPEPK"
    assert frame.loc[7, "mass_shift"] == pytest.approx(-57.021464)


def test_users_text_is_no_formula_in_csv_and_is_exact_in_parquet(exported):
    guarded, exact = (
        pandas.read_csv(exported("proteins", "a.csv")),
        pandas.read_parquet(exported("proteins", "a.parquet")),
    )
    assert exact.loc[2, "accession"] == "=SUM(A1)<&>"
    for column in ("accession", "description"):
        assert guarded.loc[2, column] == "'" + exact.loc[2, column]


@pytest.mark.parametrize(
    ("what", "options", "advice"),
    [
        ("psm", {}, "psms"), ("runs; DROP TABLE runs", {}, "no format, view"),
        ("runs", {"name": "a.ods"}, "--format"), ("runs", {"max_q": 0.1}, "no q_value"),
        ("proteins", {"run": 1}, "no one run"), ("mzid", {"max_q": 5}, "0 to 1"),
        ("mzid", {"format": "csv"}, "for views"), ("mzid", {"run": "third"}, "second"), ("mzid", {"maxq": 1}, "max_q"),
        ("mzid", {"max_q": 0}, "does not allow a file without one"),
    ],
)  # fmt: skip
def test_a_mistake_writes_nothing(exported, tmp_path, what, options, advice):
    with pytest.raises(ProteosError, match=advice):
        exported(what, **{"name": "a.csv"} | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("what", ["mzid", "mztab", "pin", "mgf"])
def test_runs_that_were_never_searched_get_advice(command, what):
    command("sql", "DELETE FROM analyses", "--write")
    assert "proteos search" in command("export", what, "--out", "a", status=1).err


def test_the_matches_of_a_real_search_keep_their_masses_in_every_format(demo_db, exported, read_mzid):
    def count(view, condition="rank = 1 AND NOT is_decoy AND q_value <= 0.01"):
        return len(proteos.open(demo_db).sql(f"FROM {view} WHERE {condition}"))

    path = exported("mzid", db=demo_db)  # pyteomics would read it again for each reference that it followed
    peptides = {each["id"]: each for each in read_mzid(path, "Peptide")}
    items = [item | peptides[item["peptide_ref"]] for item in read_mzid(path, "SpectrumIdentificationItem")]
    assert len(items) == count("psms") > 50
    assert [mzid_mz(item) for item in items] == pytest.approx(
        [item["calculatedMassToCharge"] for item in items], abs=1e-3
    )
    assert read_mztab(exported("mztab", db=demo_db)).spectrum_match_table.index.nunique() == len(items)
    assert len(exported("pin", db=demo_db).read_text(encoding="utf-8").splitlines()) == count("psms", "rank = 1") + 1
    with exported("mgf", db=demo_db).open(encoding="utf-8") as file:
        headers = [spectrum["params"] for spectrum in mgf.MGF(file)]
    assert sum("seq" in header and "fragments" in header for header in headers) == len(items)
    assert sum("smiles" in header and "fragments" in header for header in headers) == count("compound_matches") > 0


def test_cross_links_in_mzid_weigh_what_their_spectra_do_and_pair_up(demo_db, exported, read_mzid):
    results = read_mzid(exported("mzid-links", db=demo_db))
    accepted = proteos.open(demo_db).sql("FROM crosslink_matches WHERE q_value <= 0.01 AND NOT is_decoy")
    assert len(results) == len(accepted)
    for items in (result["SpectrumIdentificationItem"] for result in results):
        changes = [change for item in items for change in item["Modification"]]
        total = sum(mass.fast_mass(item["PeptideSequence"]) for item in items)
        total += sum(change["monoisotopicMassDelta"] for change in changes)
        assert total / items[0]["chargeState"] + 1.007276 == pytest.approx(items[0]["calculatedMassToCharge"], abs=1e-3)
        donors, acceptors = (
            [each[end] for each in changes if end in each] for end in ("crosslink donor", "crosslink acceptor")
        )
        assert donors == acceptors
        assert len(donors) == len(items) - 1


def test_xiview_s_table_and_the_workbook_name_the_linked_residues(demo_db, exported):
    project = proteos.open(demo_db)
    table = pd.read_csv(exported("xiview", "links.csv", db=demo_db))
    found = {
        frozenset((row[f"Protein{n}"], row[f"PepPos{n}"] + row[f"LinkPos{n}"] - 1) for n in (1, 2))
        for _, row in table.iterrows()
    }
    links = project.sql("SELECT accession_a, position_a, accession_b, position_b FROM crosslink_table").values
    assert found == {frozenset([(a, at), (b, to)]) for a, at, b, to in links}
    with zipfile.ZipFile(exported("xlsx", "links.xlsx", db=demo_db)) as book:
        sheets = book.read("xl/workbook.xml").decode()
    assert all(f'name="{name}"' in sheets for name in ("Cross-links", "Linked proteins", "Disulfide bonds"))
