"""From precursors in runs and channels to proteins and sites in samples."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.reporters import SAME_LABEL
from proteos.compiled import Floats, Ints
from proteos.engines.quantities import maxlfq, normalisation
from proteos.engines.quantities.plexes import Design
from proteos.engines.quantities.samples import LABEL_FREE, Assay
from proteos.engines.quantities.settings import USUAL_FDR, QuantifySettings
from proteos.engines.running.job import Job
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql

_LABELS = "^(Label:|Dimethyl:|TMT|iTRAQ)"
_HARMLESS = f"{_LABELS}|^(Oxidation|Dimethyl)$"  # modifications that a cell does not regulate, as a rule
_CONFIDENT_SITE = 0.75  # the usual bar: class I of Olsen et al. 2006


class _Members(NamedTuple):
    """The precursors of proteins or of sites, sorted by owner and then by peptide. `names` has a row for each owner."""

    owner: Ints
    peptide_id: Ints
    precursor_id: Ints
    names: dict[str, Any]

    @property
    def n_owners(self) -> int:
        return len(self.names["group_id"])


class _Plex(NamedTuple):
    """`levels` is log2, with a row for each precursor, and a column for each of the `samples`."""

    levels: Floats
    samples: list[int]


def gather_peptides(
    db: Database, analysis: Analysis, assays: Sequence[Assay], label_masses: Mapping[int, float], min_purity: float
) -> None:
    """`label_masses` has the runs that are measured by reporters."""
    labels = {"run_id": np.array(list(label_masses), int), "label_mass": np.array(list(label_masses.values()), float)}
    harmless = "|".join([_HARMLESS, *(f"^{re.escape(name)}$" for name in analysis.findings["labels"])])
    values = {"fdr": USUAL_FDR, "same_label": SAME_LABEL, "min_purity": min_purity, "harmless": harmless}
    with bulk.staged(db, "_labels", labels), bulk.staged(db, "_assays", _keys(assays)):
        db.execute(read_sql(__file__, "peptides"), values | {"analysis_id": analysis.analysis_id})


def roll_up(job: Job, analysis: Analysis, assays: Sequence[Assay], settings: QuantifySettings) -> None:
    key = {"analysis_id": analysis.analysis_id}
    proteins = _members(job.db, "proteins", key)
    labels = {"labels": _LABELS, "pair_labels": analysis.findings["labels"]}
    sites = _members(job.db, "sites", {**key, **labels, "fdr": USUAL_FDR, "least_probability": _CONFIDENT_SITE})
    n_precursors = job.db.value(
        "SELECT coalesce(max(precursor_id) + 1, 0) FROM all_peptide_quantities WHERE analysis_id = $analysis_id", key
    )
    by_plex = defaultdict(list)
    for assay in sorted(assays, key=lambda assay: assay.plex):
        by_plex[assay.plex].append(assay)
    design = Design.of(list(by_plex.values()))
    plexes = []
    unnormalised: set[str] = set()
    for own, plex_group in zip(by_plex.values(), design.plex_groups, strict=True):
        column_of, column_samples = _columns(own)
        levels = _levels(job.db, analysis, own, column_of, n_precursors)
        loadings: Floats = np.zeros(len(column_samples))
        if settings.normalise and len(column_samples) > 1:
            loadings = normalisation.loadings(_profiles(job, levels, proteins))
            unnormalised |= {assay.sample for assay in compress(own, np.isnan(loadings)[column_of])}
            loadings = np.nan_to_num(loadings)
        described = {name: [getattr(assay, name) for assay in own] for name in ("sample_number", "plex", "replicate")}
        columns = _keys(own) | described | {"loading": np.exp2(loadings[column_of])}
        bulk.insert(job.db, "all_assays", columns, plex_group=plex_group, **key)
        plexes.append(_by_sample(levels - loadings, column_samples))
    analysis.findings.update(design.findings, unnormalised_samples=sorted(unnormalised))
    for table, members in (("all_protein_quantities", proteins), ("all_site_quantities", sites)):
        if members.n_owners:
            bulk.insert(job.db, table, _quantities(job, design, plexes, members, _first_assays(assays)), **key)


def _first_assays(assays: Sequence[Assay]) -> list[Assay]:
    """The tables know a sample by its first run and channel."""
    firsts = {assay.sample_number: assay for assay in reversed(assays)}
    return [firsts[number] for number in sorted(firsts)]


def _keys(assays: Sequence[Assay], chosen: Ints | None = None) -> dict[str, Any]:
    """The run and channel of the `chosen` assays, or of all."""
    chosen = np.arange(len(assays)) if chosen is None else chosen
    return {
        "run_id": np.array([assay.run_id for assay in assays])[chosen],
        "channel": bulk.coded([assay.channel or "" for assay in assays], chosen),
    }


def _members(db: Database, query: str, values: Mapping[str, object]) -> _Members:
    found = db.arrays(read_sql(__file__, query), values)
    owner, peptide_id, precursor_id = (found.pop(name) for name in _Members._fields[:3])
    _, firsts = np.unique(owner, return_index=True)
    return _Members(owner, peptide_id, precursor_id, {name: column[firsts] for name, column in found.items()})


def _columns(assays: Sequence[Assay]) -> tuple[Ints, Ints]:
    """Each assay's column, and each column's sample. A column is what was loaded as one, in all of its fractions."""
    keys = [
        (assay.sample_number - 1, assay.replicate if assay.plex == LABEL_FREE else assay.channel) for assay in assays
    ]
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return np.array([places[key] for key in keys]), np.array([sample for sample, _ in places])


def _levels(db: Database, analysis: Analysis, assays: Sequence[Assay], column_of: Ints, n_precursors: int) -> Floats:
    sums = np.zeros((n_precursors, column_of.max() + 1))
    for assay, column in zip(assays, column_of, strict=True):
        found = db.arrays(
            """SELECT precursor_id, intensity FROM all_peptide_quantities
               WHERE analysis_id = ? AND run_id = ? AND channel IS NOT DISTINCT FROM ?""",
            [analysis.analysis_id, assay.run_id, assay.channel],
        )
        np.add.at(sums[:, column], found["precursor_id"], found["intensity"])
    return np.log2(np.where(sums > 0, sums, np.nan))


def _by_sample(levels: Floats, column_samples: Ints) -> _Plex:
    """Repeated measurements of a sample are averaged, so that no test takes them for samples."""
    samples = np.unique(column_samples).tolist()
    means = [normalisation.mean_of_present(levels[:, column_samples == sample]) for sample in samples]
    return _Plex(np.column_stack(means), samples)


def _profiles(job: Job, levels: Floats, members: _Members) -> Floats:
    return maxlfq.profiles(job.workers, levels[members.precursor_id], members.owner, members.n_owners)


def _quantities(
    job: Job, design: Design, plexes: Sequence[_Plex], members: _Members, first_assays: Sequence[Assay]
) -> dict[str, Any]:
    """The columns of a table of quantities. `first_assays` has an element for each sample."""
    table = design.joined(job.workers, [_profiles(job, plex.levels, members) for plex in plexes])
    is_seen = np.zeros((len(members.owner), len(first_assays)), bool)
    for plex in plexes:
        is_seen[:, plex.samples] |= ~np.isnan(plex.levels)[members.precursor_id]
    starts_owner = np.diff(members.owner, prepend=-1) != 0
    starts_peptide = np.diff(members.peptide_id, prepend=-1) != 0
    peptide_starts = np.flatnonzero(starts_owner | starts_peptide)
    n_peptides = np.zeros(table.shape, int)
    np.add.at(n_peptides, members.owner[peptide_starts], np.logical_or.reduceat(is_seen, peptide_starts))
    owners, samples = np.nonzero(~np.isnan(table))
    return {
        **{name: column[owners] for name, column in members.names.items()},
        **_keys(first_assays, samples),
        "intensity": np.exp2(table[owners, samples]),
        "n_peptides": n_peptides[owners, samples],
    }
