"""Whole searches of simulated spectra, whose titles hold the planted answers."""

import re

import numpy as np
import pytest
from pyteomics import mass

import proteos
from fuzz.samples import mzml, mzml_precursor, mzml_scan
from proteos.api.demo.peptides import random_protein, tryptic_peptides
from proteos.chem import proforma
from proteos.engines.search import pipeline
from proteos.engines.search.database import indexes, protein_database

PLANTED = "MGSDEFGHWSTVNYAEPLKAVDNGSFEHTYWAQLRQWEDAFGHSTVYLKGEPEMSTAYDVFHWNR"
ALL_ROWS = ("psms", "psm_modifications", "psm_fragments", "mass_shifts", "peptide_proteins", "tag_matches")


@pytest.mark.parametrize("mode", ["closed", "open"])
def test_planted_peptides_are_found_and_foreign_ones_fall_on_targets_and_decoys_alike(experiment, mode):
    foreign = [each for _ in range(40) for each in tryptic_peptides(random_protein(experiment.dice))]
    found = experiment.identify(foreign, mode=mode)
    assert sum(row.proforma == title for title, row in found.items()) >= 0.95 * len(experiment.background)
    assert len(set(found) & set(foreign)) <= 5
    false = experiment.project.sql(
        "FROM psms JOIN spectra USING (spectrum_id) WHERE rank = 1 AND spectrum_index < ? ORDER BY score DESC",
        [len(foreign)],
    )
    for best in (100, len(false)):
        assert abs(false.is_decoy[:best].sum() - best / 2) < 3 * (best / 4) ** 0.5


def test_a_closed_search_mends_misread_precursors_unless_told_their_isotopes(experiment):
    steps = iter(([-1, 2, 3] + [0] * 17) * 1000)

    def misread(found):
        return f"PEPMASS={float(found[1]) + next(steps) * 1.003355 / int(found[3])}{found[2]}{found[3]}"

    def edit(text):
        return re.sub(r"PEPMASS=([\d.]+)(.*?CHARGE=)(\d)", misread, text, flags=re.DOTALL)

    found = experiment.identify(edit=edit, mode="closed")
    right = [row.isotope_error for title, row in found.items() if row.proforma == title]
    assert len(right) >= 0.95 * len(experiment.background)
    assert {-1, 2, 3} <= set(right)
    experiment.project.search(isotope_errors=1)
    assert {row.isotope_error for row in experiment.found().values()} <= {0, 1}


def test_an_open_search_mends_wrong_charges_and_bridges_no_start_that_the_fasta_lacks(experiment):
    true_end, is_wrong = "NGSFEHTYWAQLR", iter(([False] * 9 + [True]) * 1000)
    experiment.proteins["P0"] += f"RGAK{true_end}"

    def edit(text):
        scan = next(each for each in text.split("BEGIN IONS")[2:] if "CHARGE=2" in each)
        copy = re.sub(r"SCANS=.*\n", "", scan).replace("TITLE=", "TITLE=copy ").replace("CHARGE=2", "CHARGE=3")
        text = re.sub(r"CHARGE=2", lambda found: "CHARGE=3" if next(is_wrong) else found[0], text)
        return f"{text}BEGIN IONS{copy}"

    found = experiment.identify([f"N[+333.3333]{true_end[1:]}"], edit=edit)
    assert sum(row.proforma == title for title, row in found.items()) >= 0.95 * len(experiment.background)
    assert found[f"N[+333.3333]{true_end[1:]}"].peptide == true_end
    assert not any(title == f"copy {row.proforma}" and row.match_class == "plain" for title, row in found.items())
    stated = experiment.project.sql("SELECT spectrum_id, charge FROM spectra").set_index("spectrum_id").charge
    assert sum(row.charge != stated[row.spectrum_id] for row in found.values()) >= 5


@pytest.mark.parametrize(
    ("planted", "peptide", "kind", "name"),
    [
        ("AVDNGS[Phospho]FEHTYWAQLR", "AVDNGSFEHTYWAQLR", "shifted", "Phospho"),
        ("AVDNGSFEYTYWAQLR", "AVDNGSFEHTYWAQLR", "shifted", "H>Y"),
        ("GEPEM[Oxidation]STAY[Phospho]DVFHWNR", "GEPEMSTAYDVFHWNR", "shifted", "Phospho"),
        ("Q[Gln->pyro-Glu]WEDAFGHSTVYLK", "QWEDAFGHSTVYLK", "shifted", "Gln->pyro-Glu"),
        ("NGSFEHTYWAQLR", "NGSFEHTYWAQLR", "semi-specific", None),
        ("DNGSFEHTYWAQ", "DNGSFEHTYWAQ", "semi-specific", None),
        ("GSDEFGHWSTVNYAEPLK", "GSDEFGHWSTVNYAEPLK", "plain", None),
    ],
)
def test_an_open_search_finds_and_names_what_nobody_stated(experiment, planted, peptide, kind, name):
    experiment.proteins["X"] = PLANTED
    row = experiment.identify([planted])[planted]
    assert (row.peptide, row.match_class) == (peptide, kind)
    assert row.calculated_mass == pytest.approx(proforma.parse(planted).mass, abs=1e-4)
    assert proforma.parse(row.proforma).residue_masses() == pytest.approx(
        proforma.parse(planted).residue_masses(), abs=1e-4
    )
    sql = "SELECT name FROM psm_modifications WHERE spectrum_id = ? AND rank = 1 AND kind NOT IN ('fixed', 'variable')"
    assert list(experiment.project.sql(sql, [row.spectrum_id]).name) == [name] * bool(name)


def test_a_lysine_added_in_front_is_the_proteins_own_if_that_has_it_there(experiment):
    experiment.proteins["X"] = "MGSTEAKAVDNGSFEHTYWAQLRGEPEMSTAYDVFHWNRGG"
    own, added = "KAVDNGSFEHTYWAQLR", "KGEPEM[Oxidation]STAYDVFHWNR"
    found = experiment.identify([own, added], missed_cleavages=0)
    assert (found[own].proforma, found[own].match_class) == (own, "semi-specific")
    assert found[added].proforma == f"[Lys]-{added[1:]}"


def test_without_a_likely_tag_a_large_search_seeks_a_shift_only_in_the_proteins_found(experiment, monkeypatch):
    monkeypatch.setattr(pipeline, "_LIKELY_TAG", 1.1)
    monkeypatch.setattr(pipeline, "_POOR_A_SETTLED", 0.0)
    longest = (max(tryptic_peptides(experiment.proteins[name]), key=len) for name in ("P0", "P30"))
    known, unknown = (f"{each[:4]}[+123.4567]{each[4:]}".replace("C", "C[Carbamidomethyl]") for each in longest)
    assert {known, unknown} <= set(experiment.identify([known, unknown]))
    monkeypatch.setattr(pipeline, "_LARGE_SEARCH", 0)
    monkeypatch.setattr(pipeline, "_FEWEST_SETTLED", len(experiment.background) + 1)
    experiment.search_anew()
    assert {known, unknown} <= set(experiment.found())
    monkeypatch.setattr(pipeline, "_FEWEST_SETTLED", 10)
    experiment.search_anew()
    assert {known, unknown} & set(experiment.found()) == {known}
    experiment.project.tags(length=8)  # the lack of so long a tag says nothing
    experiment.project.search()
    assert {known, unknown} <= set(experiment.found())


def test_a_simple_sample_has_its_frequent_shifts_listed_in_the_proteins_found_and_their_decoys(experiment, monkeypatch):
    listed, parts_of = [], protein_database.ProteinDatabase.precursor_parts_of

    def recorded(database, *arguments):
        for part in parts_of(database, *arguments):
            origins = np.repeat(part.masses.origins, np.diff(part.masses.peptides.base))
            listed.extend(database.sequences.entry_at(origins + (part.masses.peptides.values & indexes.POSITION_MASK)))
            yield part

    monkeypatch.setattr(protein_database.ProteinDatabase, "precursor_parts_of", recorded)
    monkeypatch.setattr(pipeline, "_LARGE_SEARCH", 0)
    monkeypatch.setattr(pipeline, "_FEWEST_SETTLED", 10)
    planted = [f"[Formyl]-{each}" for each in experiment.background if "C" not in each][:10]
    assert set(planted) <= set(experiment.identify(planted))
    assert set(listed) == {*range(5), *range(60, 65)}


def test_a_shift_that_the_peaks_cannot_place_is_given_a_range(experiment):
    experiment.proteins["X"], planted = PLANTED, "AVDNGSF[+123.4567]EHTYWAQLR"
    masses = proforma.parse(planted).residue_masses()
    telling = [
        total + extra for cut in (6, 7) for total, extra in ((masses[:cut].sum(), 0), (masses[cut:].sum(), 18.0106))
    ]
    hidden = [(each - loss) / z + 1.007 for each in telling for z in (1, 2) for loss in (0, 18.0106)]

    def without_them(text):
        return re.sub(
            r"(?m)^([\d.]+) \d+\n",
            lambda peak: peak[0] * all(not -0.1 < float(peak[1]) - mz < 2.1 for mz in hidden),
            text,
        )

    row = experiment.identify([planted], edit=without_them)[planted]
    assert re.fullmatch(r"AVDNG\(SFEH?\)\[\+123\.4\d+\]H?TYWAQLR", row.proforma)


def test_a_frequent_unstated_modification_is_found_twice_on_one_peptide(experiment):
    experiment.proteins["X"], planted = "MKAVDCGSFEHTCWAQLRGG", "AVDC[Carbamidomethyl]GSFEHTC[Carbamidomethyl]WAQLR"
    row = experiment.identify([planted], fixed_mod="none")[planted]
    assert (row.proforma, round(row.mass_shift, 3)) == (planted, 114.043)
    top = experiment.project.sql("FROM mass_shifts ORDER BY n_peptides DESC").iloc[0]
    assert (top["name"], top.site) == ("Carbamidomethyl", "C")


def test_stated_terminal_and_protein_terminal_modifications_are_searched(experiment):
    experiment.proteins["X"] = PLANTED
    wanted = ["[Acetyl]-GSDEFGHWSTVNYAEPLK-[Methyl]", "AVDNGS[Phospho]FEHT[Phospho]YWAQLR-[Methyl]"]
    misplaced = "[Acetyl]-AVDNGSFEHTYWAQLR-[Methyl]"
    experiment.background = [f"{each}-[Methyl]" for each in experiment.background if "C" not in each]
    found = experiment.identify(
        [*wanted, misplaced],
        mode="closed",
        fixed_mod="Methyl@C-term",
        variable_mod=["Acetyl@protein-N-term", "Phospho@ST"],
    )
    assert [found[each].proforma for each in wanted] == wanted
    assert misplaced not in found


@pytest.mark.parametrize(
    ("options", "planted"),
    [
        ({"enzyme": "none"}, "DNGSFEHTYWAQ"),
        ({"enzyme": "lys-c"}, "AVDNGSFEHTYWAQLRQWEDAFGHSTVYLK"),
        ({"specificity": "semi"}, "NGSFEHTYWAQLR"),
    ],
)
def test_other_digests_are_searched(experiment, options, planted):
    experiment.proteins["X"] = PLANTED
    tolerances = {"precursor_tol": "10ppm", "fragment_tol": "0.02Da"}
    assert experiment.identify([planted], mode="closed", **tolerances, **options)[planted].peptide == planted


def test_etd_spectra_are_scored_by_c_and_z_ions(experiment):
    found = experiment.identify(series="cz", activation="ETD", calibrate=True)
    assert sum(row.proforma == title for title, row in found.items()) >= 0.9 * len(experiment.background)
    assert set(experiment.project.sql("FROM psm_fragments").ion_type) == {"c", "z"}


def test_unknown_charges_are_tried_and_listed_ones_are_kept_to(experiment):
    def edit(text):
        return re.sub(r"CHARGE=.*\n", "", text.replace("CHARGE=2+", "CHARGE:3+ and 4+", 1)).replace(
            "CHARGE:", "CHARGE="
        )

    experiment.proteins["X"] = PLANTED
    found = experiment.identify(["QWEDAFGHSTVYLK"], edit=edit, mode="closed")
    assert sum(row.proforma == title for title, row in found.items()) >= 0.95 * len(experiment.background)
    assert "QWEDAFGHSTVYLK" not in found


def test_tolerances_follow_an_instrument_that_reads_far_off(experiment):
    def off(text):
        return re.sub(r"(?m)^(PEPMASS=)?(\d+\.\d+)", lambda mz: f"{mz[1] or ''}{float(mz[2]) * (1 + 70e-6):.5f}", text)

    found = experiment.identify(edit=off, mode="closed")
    assert sum(row.proforma == title for title, row in found.items()) >= 0.95 * len(experiment.background)
    assert experiment.project.sql("SELECT median(error_ppm) AS e FROM psms WHERE q_value < 0.01").e[0] == pytest.approx(
        72, abs=2
    )


def test_stored_fragments_agree_with_pyteomics(experiment):
    experiment.identify(mode="closed")
    fragments = experiment.project.sql(
        """SELECT f.*, peptide FROM psm_fragments f JOIN psms USING (spectrum_id) JOIN ions USING (ion_id)
           WHERE rank = 1 AND proforma = peptide"""
    )
    assert len(fragments) > 500
    for row in fragments.fillna({"loss": ""}).itertuples():
        piece = row.peptide[-row.ion_number :] if row.ion_type == "y" else row.peptide[: row.ion_number]
        expected = mass.fast_mass(piece, ion_type=row.ion_type + f"-{row.loss}" * bool(row.loss), charge=row.charge)
        assert row.mz == pytest.approx(expected * (1 + row.error_ppm * 1e-6), abs=1e-4)


def test_options_left_out_follow_the_last_search(experiment):
    experiment.identify(mode="closed", precursor_tol="15ppm", missed_cleavages=1)
    experiment.project.search(top=1)
    experiment.project.search(precursor_tol="auto")
    logged = experiment.project.sql(
        """SELECT parameters ->> ['mode', 'precursor_tol', 'missed_cleavages', 'top'] AS given FROM analyses
           WHERE kind = 'search' ORDER BY analysis_id"""
    )
    assert [list(each) for each in logged.given[1:]] == [["closed", "15ppm", "1", "1"], ["closed", None, "1", "1"]]
    assert experiment.project.sql("SELECT max(rank) AS rank FROM psms")["rank"][0] == 1


def test_the_rows_are_the_same_on_any_threads_and_with_the_index_in_parts(experiment, monkeypatch):
    def rows():
        return [experiment.project.sql(f"FROM {view} ORDER BY ALL").to_csv() for view in ALL_ROWS]

    monkeypatch.setattr(indexes, "_BLOCK", 1 << 13)
    experiment.identify(tryptic_peptides(random_protein(experiment.dice)), fixed_mod="none", threads=1)
    whole = rows()
    monkeypatch.setattr(protein_database, "_INDEX_SHARE", 1 << 40)
    experiment.search_anew(threads=2)
    assert rows() == whole


def test_a_dia_run_gets_no_advice_on_its_proteins_or_tolerances(experiment, caplog):
    windows = [mzml_precursor(mz, half_width=12.5) for mz in (412.5, 437.5, 462.5)]
    run = experiment.folder / "dia.mzML"
    run.write_text(mzml("".join(mzml_scan(f"scan={n}", 2, n, precursors=each) for n, each in enumerate(windows * 3))))
    experiment.project.identify(run, fasta=experiment.write()[1], instrument="orbitrap-hcd", calibrate=False)
    assert "no spectrum was identified at 1% FDR. It is a DIA run" in caplog.text
    assert not re.search("FASTA|enzyme|-tol", caplog.text)


def test_the_wrong_proteins_give_a_warning_and_no_matches(experiment, caplog):
    experiment.proteins = dict(list(experiment.proteins.items())[5:])
    assert experiment.identify() == {}
    assert "no spectrum was identified" in caplog.text
    assert (
        "no spectrum" in experiment.project.sql("SELECT warnings[-1] AS w FROM analyses WHERE kind = 'confidence'").w[0]
    )


def test_spectra_that_cannot_be_searched_are_counted(experiment):
    odd = (
        "BEGIN IONS\nPEPMASS=500\nEND IONS\nBEGIN IONS\nPEPMASS=500\nCHARGE=2-\n100 1\n200 1\n300 1\n400 1\nEND IONS\n"
    )
    experiment.background = []
    assert experiment.identify(edit=lambda text: odd) == {}
    skipped = experiment.project.sql("SELECT findings ->> 'skipped' AS s FROM analyses WHERE kind = 'search'").s[0]
    assert skipped == '{"fewer than 4 peaks":1,"negative ions":1}'


def test_too_many_combinations_of_modifications_are_refused(experiment):
    with pytest.raises(proteos.ProteosError, match="max-variable-mods"):
        experiment.identify(variable_mod=[f"K+{mass}.5000" for mass in range(1, 13)], max_variable_mods=5)


def test_homologs_are_grouped_under_their_best_member(experiment):
    peptides = tryptic_peptides(experiment.proteins["P0"])
    experiment.proteins["HOMOLOG"] = "MK" + "".join(peptides[:3]) + random_protein(experiment.dice)
    experiment.identify(mode="closed")
    groups = experiment.project.sql("FROM protein_groups WHERE q_value <= 0.01").set_index("accession")
    assert sorted(groups.index) == ["P0", "P1", "P2", "P3", "P4"]
    members = experiment.project.sql("FROM protein_members WHERE group_id = ?", [int(groups.group_id["P0"])])
    seen = [each for each in peptides if each in {row.peptide for row in experiment.found().values()}]
    assert dict(zip(members.accession, members.n_peptides, strict=True)) == {"P0": len(seen), "HOMOLOG": 3}
    assert members.n_unique_peptides[members.is_leader].item() == len(seen) - 3
    assert groups.coverage["P0"] == pytest.approx(len("".join(seen)) / len(experiment.proteins["P0"]))


def test_a_homolog_from_another_species_is_found_through_its_tags_alone(experiment):
    peptides = [each for _ in range(4) for each in tryptic_peptides(random_protein(experiment.dice)) if len(each) > 12]
    peptides = [each for each in peptides if "C" not in each]
    experiment.proteins["DISTANT"] = "M" + "".join(f"WWWWWW{each[1:-1]}WWWWWW" for each in peptides)
    experiment.identify(peptides)
    group = experiment.project.sql("FROM protein_groups WHERE accession = 'DISTANT'").iloc[0]
    assert group.n_tags >= 5 and group.q_value <= 0.01 and group.n_peptides == 0


def test_a_real_run_agrees_with_its_labels(data, tmp_path):
    project = proteos.open(tmp_path / "real.duckdb")
    project.identify(data / "peptides/hcd_bsa.mgf.gz", fasta=data / "fasta/ecoli_crap.fasta.gz", mode="closed")
    agreeing = project.sql(
        """SELECT count(*) AS n FROM psms m JOIN spectra USING (spectrum_id) JOIN read_csv(?) l USING (spectrum_index)
           WHERE q_value <= 0.01
           AND replace(m.peptide, 'I', 'L') = replace(regexp_replace(l.peptide, '[^A-Z]', '', 'g'), 'I', 'L')""",
        [str(data / "peptides/hcd_bsa.labels.tsv")],
    )
    assert agreeing.n[0] >= 415
    assert "ALBU_BOVIN" in project.sql("FROM protein_groups WHERE rank = 1").accession[0]
