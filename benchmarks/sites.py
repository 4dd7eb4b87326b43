"""Whether a site's probability means what it says, and whether unknown masses stay unnamed."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

import proteos
from benchmarks.held_out import presets_without
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import plain, told
from benchmarks.planted_sites import Choice, Labelled, labelled_spectra, phosphate, plant, random_mass
from proteos.chem.tolerance import Tolerance

_PLANTED_IN = ("hcd_human", "qtof_24mix", "trap_bsa_library")
_DIGEST = {"enzyme": "trypsin", "specificity": "full", "fixed_mod": "Carbamidomethyl@C", "variable_mod": "Oxidation@M"}
_STATED = {"mode": "closed", "variable_mod": ["Oxidation@M", "Phospho@STY"]}
_TRIALS = {
    "phosphate, stated": (phosphate, _STATED),
    "phosphate, unstated": (phosphate, {}),
    "a random mass": (random_mass, {}),
}
_EDGES = (0.0, 0.5, 0.75, 0.9, 0.99, 1.01)
_SAME_CHANGE = 0.5  # Da
_CHANGES = """
    SELECT spectrum_index, peptide, kind, c.mass, mass_shift, site, coalesce(site_probability, 0) AS probability
    FROM psm_modifications c JOIN psms USING (spectrum_id, rank) JOIN spectra USING (spectrum_id)
    WHERE rank = 1 AND q_value <= 0.01 AND NOT is_decoy AND kind <> 'fixed'"""


def _changes(data: Path, described: dict[str, Any], spectra: Path, **options: Any) -> pd.DataFrame:
    with scratch() as folder, presets_without(data, described["name"]):
        project = proteos.open(folder / "sites.duckdb")
        project.identify(spectra, fasta=data / described["fasta"], **told(described), **_DIGEST | options)
        found = project.sql(_CHANGES)
    # A terminus counts as its residue: planting and the labels do not tell them apart.
    return found.assign(peptide=found.peptide.map(plain), site=found.site.clip(1, found.peptide.str.len()))


def _planted(
    data: Path, described: dict[str, Any], spectra: list[Labelled], choose: Choice, options: dict[str, Any]
) -> pd.DataFrame:
    """The changes of the planted mass, on the right peptide."""
    with scratch() as folder:
        mgf = folder / "planted.mgf"
        truth = pd.DataFrame(plant(spectra, choose, Tolerance.parse(described["fragment_tol"]), mgf))
        found = _changes(data, described, mgf, **options).join(truth.add_prefix("true_"), on="spectrum_index")
    found = found[(found.peptide == found.true_peptide) & ((found.mass - found.true_mass).abs() < _SAME_CHANGE)]
    return found.assign(is_right=(found.site == found.true_site).fillna(False))


def _from_labels(data: Path, described: dict[str, Any], spectra: list[Labelled]) -> pd.DataFrame:
    """With no modification stated, the changes that weigh what one of the label's does."""
    labels = {each.index: each.label for each in spectra}
    found = _changes(data, described, data / described["spectra"], fixed_mod="none", variable_mod="none")
    rows = []
    for row in found[found.site.notna()].itertuples():
        label = labels.get(row.spectrum_index)
        if label and plain(label.sequence) == row.peptide:
            sites = [max(each.position, 1) for each in label.modifications if abs(each.mass - row.mass) < _SAME_CHANGE]
            rows += [(row.probability, row.site in sites)] * bool(sites)
    return pd.DataFrame(rows, columns=["probability", "is_right"])


def _by_probability(calls: pd.DataFrame) -> Iterator[str]:
    calls = calls[calls.probability > 0]
    for low, high in pairwise(_EDGES):
        within = calls[(calls.probability >= low) & (calls.probability < high)]
        yield f"{within.is_right.mean():.0%} of {len(within)} ({within.probability.mean():.0%})" if len(within) else ""


def _at_the_bar(calls: pd.DataFrame) -> list[str]:
    sure = calls[calls.probability >= 0.75]
    return [f"{sure.is_right.sum() / len(calls):.1%} of {len(calls)}", f"{1 - sure.is_right.mean():.1%}"]


def report(data: Path) -> str:
    sets, calls = data_sets(data, "peptides"), {}
    for name in _PLANTED_IN:
        described = sets[name] | {"name": name}
        spectra = list(labelled_spectra(data, described))
        for trial, (choose, options) in _TRIALS.items():
            calls[name, trial] = _planted(data, described, spectra, choose, options)
        if name == "trap_bsa_library":
            calls[name, "the library's own labels"] = _from_labels(data, described, spectra)
    header = ("Set", "Change", "Below 0.5", "0.5 to 0.75", "0.75 to 0.9", "0.9 to 0.99", "0.99 or more")
    named = ", ".join(
        f"{(calls[name, 'a random mass'].kind != 'unknown').mean():.0%} on {name}" for name in _PLANTED_IN
    )
    return "\n\n".join(
        [
            "A change is planted on one residue of a real, labelled spectrum by moving the fragments that hold it. A "
            "quarter of the cleavages are then hidden, and two in five fragments with pS or pT lose H3PO4. Phosphates "
            "go on peptides with two or more of S, T and Y. The last row is not planted: the library is searched with "
            "no modification stated. Each search starts from a preset built without its set, but the one constant that "
            "tempers the probabilities was chosen on these spectra. Each cell gives the share of sites that are right, "
            "and in brackets their mean probability.",
            table(header, ([*key, *_by_probability(each)] for key, each in calls.items())),
            "Sites at a probability of 0.75 or more, among the changes found on the right peptide.",
            table(
                ("Set", "Change", "Placed rightly", "Wrong among those placed"),
                ([*key, *_at_the_bar(each)] for key, each in calls.items()),
            ),
            f"Random masses that were given a name, since they lie within the precursor's error of one: {named}.",
        ]
    )
