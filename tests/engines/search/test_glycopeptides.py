import csv
import re

import numpy as np
import pytest
from pyteomics import mass

import proteos
from proteos.chem.enzymes import enzyme_named
from proteos.chem.glycans import glycan_in
from proteos.chem.mass_error import MassError, MassWindow
from proteos.chem.tolerance import Tolerance
from proteos.engines.confidence.glycopeptides import glycan_q_values
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.sequences import cut_by, read_entries
from proteos.engines.search.database.space import make_space
from proteos.engines.search.glycopeptides.sequons import sequon_peptides
from proteos.engines.search.settings import SearchSettings


def test_the_peptides_around_sequons_are_those_of_brute_force(db):
    rng = np.random.default_rng(1)
    proteins = ["A" + "".join(rng.choice(list("ADKRNNSTPG"), 90)) for _ in range(4)]
    for number, protein in enumerate(proteins, 1):
        db.execute("INSERT INTO proteins VALUES (?, ?, '', ?, false, 1)", [number, f"P{number}", protein])
    sequences = cut_by(read_entries(db, [1]), enzyme_named("trypsin"))
    settings = SearchSettings(max_length=20, missed_cleavages=1)
    space = make_space(sequences.text, settings, MassWindow(Tolerance(10), MassError()), np.zeros(5))
    found, _ = sequon_peptides(space, np.array([0.0]), np.array([5000.0]))

    expected = {}
    for entry in re.finditer("[A-Z]+", decode(sequences.text)):
        protein = entry[0]
        cuts = {0, len(protein), *(each.end() for each in re.finditer("[KR](?!P)", protein))}
        for site in (each.start() for each in re.finditer("N(?=[^P][ST])", protein)):
            for first in range(site + 1):
                for stop in range(max(site + 1, first + 6), min(first + 20, len(protein)) + 1):
                    if cuts & {first, stop} and sum(first < cut < stop for cut in cuts) <= 1:
                        expected[entry.start() + first, stop - first, site - first] = mass.fast_mass(
                            protein[first:stop]
                        )
    keys = list(zip(found.start.tolist(), found.length.tolist(), found.site.tolist(), strict=True))
    assert len(keys) == len(expected) > 100
    assert dict(zip(keys, found.mass, strict=True)) == pytest.approx(expected, abs=1e-4)


def test_a_glycan_passes_only_if_its_odds_and_the_decoys_both_allow_it():
    sure = np.full(50, 8.0)
    assert (glycan_q_values(sure, np.empty(0)) <= 0.01).all()
    assert (glycan_q_values(sure, np.full(100, 9.0)) > 0.04).all()
    assert glycan_q_values(np.zeros(50), np.empty(0)) == pytest.approx(0.5)


def test_the_glycopeptides_of_real_spectra_agree_with_glycresoft(data, tmp_path):
    project = proteos.open(tmp_path / "agp.duckdb")
    project.identify(data / "experiments/agp.mzML.gz", fasta=data / "fasta/agp.fasta")
    found = project.sql("FROM glycopeptide_matches JOIN spectra USING (spectrum_id)").set_index("title")
    with (data / "experiments/agp.labels.tsv").open(encoding="utf-8") as file:
        labels = list(csv.DictReader(file, delimiter="\t"))
    agreed = [
        each["title"] in found.index
        and found.peptide[each["title"]] == re.sub(r"\[.*?\]", "", each["peptide"])
        and found.glycan[each["title"]] == str(glycan_in(each["glycan"]))
        for each in labels
    ]
    assert np.mean(agreed) > 0.9
    assert set(found.position) == {33, 72}
