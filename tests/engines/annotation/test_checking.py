"""What `annotate`, `ladders` and `disulfides` make of a sequence that is not quite the sample's."""

import json
from itertools import permutations

import numpy as np
import pytest

from proteos.chem.tolerance import Tolerance
from proteos.engines.annotation.evidence import C_SIDE, ResidueSums
from proteos.engines.annotation.placement import Lattice
from tests.engines.planting import ion, measured, project_with, random_protein, terminal_ions

ENTRY = "MS" + "".join("C" if at in (22, 40, 75) else each for at, each in enumerate(random_protein(98, 5)))
CYSTEINES = [at for at, each in enumerate(ENTRY, 1) if each == "C"]
SERINE = ENTRY.index("S", 30) + 1


def sample(folder, first=1, last=100, added=None):
    ions, whole = terminal_ions(ENTRY, first, last, added or {})
    kept = np.random.default_rng(1).random(len(ions)) < 0.6
    return project_with(folder, [measured(np.array(ions)[kept], 1)], precursors=[whole]), whole


def last_analysis(project):
    row = project.sql("FROM analyses ORDER BY analysis_id DESC").iloc[0]
    return " ".join(row.warnings), json.loads(row.findings)


@pytest.mark.parametrize(
    ("command", "first", "last", "added", "expected"),
    [
        ("annotate", 2, 100, {2: 42.010565}, f"[Acetyl]-{ENTRY[1:]}"),
        ("ladders", 19, 93, {}, ENTRY[18:93]),
        ("annotate", 1, 100, dict.fromkeys(CYSTEINES, 57.021464), ENTRY.replace("C", "C[Carbamidomethyl]")),
        ("disulfides", 2, 100, {}, ENTRY[1:]),
    ],
    ids=["acetylated", "truncated", "alkylated", "without Met"],
)
def test_a_common_change_is_named_with_the_proforma_to_use(tmp_path, command, first, last, added, expected):
    project, whole = sample(tmp_path, first, last, added)
    getattr(project, command)(ENTRY, decoys=20)
    warnings, findings = last_analysis(project)
    assert findings["suggested"] == [expected]
    assert expected in warnings
    assert findings["observed_mass"] == pytest.approx(whole, rel=2e-6)
    project.annotate(expected, decoys=20)
    assert not last_analysis(project)[0]


def test_a_silent_terminus_is_reported_where_no_common_change_explains_it(tmp_path):
    project, _ = sample(tmp_path, added={1: 333.3})
    project.annotate(ENTRY, decoys=20)
    warnings, findings = last_analysis(project)
    assert "no ion holds the N-terminus" in warnings
    assert not findings["suggested"]


@pytest.mark.parametrize("given", [f"[Phospho]?{ENTRY}", f"{ENTRY[:10]}({ENTRY[10:90]})[Phospho]{ENTRY[90:]}"])
def test_a_loose_modification_is_localised(tmp_path, given):
    project, _ = sample(tmp_path, added={SERINE: 79.966331})
    project.annotate(given, decoys=20)
    assert project.sql("FROM chains").proforma[0] == f"{ENTRY[:SERINE]}[Phospho]{ENTRY[SERINE:]}"


@pytest.mark.parametrize("masses", [[30.0, 70.0], [30.0, 30.0]])
def test_placements_sum_to_what_listing_them_gives(masses):
    prefixes, rng = np.cumsum([0, 100, 120, 90, 140, 110, 130.0]), np.random.default_rng(3)
    seen = np.sort([100, 250, 340, 550, C_SIDE + 130, C_SIDE + 310])
    sums = ResidueSums(seen, rng.uniform(0.1, 1, 6), Tolerance(3.0, 0.0), Tolerance(10.0, 0.0), 0.3)
    propensity, prior = np.array([0, 1, 1, 1, 1, 1, 0.0]), rng.dirichlet(np.ones(6))

    def weight(sites):
        changed = prefixes + sum(each * (np.arange(7) > site) for each, site in zip(masses, sites, strict=True))
        return np.exp(Lattice.of(sums, changed, propensity, [], np.empty((6, 0))).total()) * prior[list(sites)].prod()

    weights = {sites: weight(sites) for sites in permutations(range(6), 2)}
    lattice = Lattice.of(sums, prefixes, propensity, masses, np.column_stack([prior, prior]))
    assert np.exp(lattice.total()) == pytest.approx(sum(weights.values()))
    assert weights[tuple(lattice.best_path()[0])] == pytest.approx(max(weights.values()))
    first, pick = lattice.places()[0], min if masses[0] == masses[1] else lambda sites: sites[0]
    share = sum(each for sites, each in weights.items() if pick(sites) == first.site) / sum(weights.values())
    assert first.probability == pytest.approx(share)


@pytest.mark.parametrize(("activation", "name", "label"), [("UVPD", "a+1", "a10+H"), ("ETD", "c-1", "c10-H")])
def test_a_hydrogen_transfer_is_an_ion_type_and_no_isotope_error(tmp_path, activation, name, label):
    masses = [ion(ENTRY, name[0], 1, last) + int(name[1:]) * 1.007825 for last in range(4, 26)]
    project = project_with(tmp_path, [measured(masses, 1)], activation)
    sure = project.annotate(ENTRY, decoys=20, recalibrate=False).query("q_value <= 0.05")
    assert ((sure.ion_type == name) & (sure.isotope_error == 0)).sum() == len(masses)
    assert (sure.ion_type == name[0]).sum() <= 2
    assert label in set(sure.label)


def test_two_losses_have_a_chance_rate_of_their_own(tmp_path):
    plain = [ion(ENTRY, "b", 1, last) for last in range(5, 60)]
    project = project_with(tmp_path, [measured(plain + [each - 35.037114 for each in plain[::3]], 1, 200)])
    sure = project.annotate(ENTRY, losses="H2O,NH3", max_losses=2, isotope_errors=0).query("q_value <= 0.05")
    assert "b8-H2O-NH3" in set(sure.label)
    assert (sure.loss == "H2O-NH3").sum() >= len(plain[::3]) - 2
    assert sure.loss.isin(["H2O", "NH3"]).sum() == 0


def test_ladders_take_gains_when_asked_and_count_them_beside_chance(tmp_path):
    plain = [ion(ENTRY, "b", 1, last) for last in range(5, 60, 2)]
    project = project_with(tmp_path, [measured(plain + [each + 17.026549 for each in plain[:12]], 1)])
    project.ladders(ENTRY, gains="H2O,NH3", decoys=20)
    assert project.sql("FROM ladder_ions").loss.tolist().count("+NH3") >= 11
    found, by_chance = next(row[1:] for row in last_analysis(project)[1]["ions_by_loss"] if row[0] == "a gain")
    assert found >= 11
    assert by_chance < 3
