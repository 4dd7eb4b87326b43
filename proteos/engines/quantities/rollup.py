"""From precursors in runs and channels to proteins and sites in samples."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from proteos.chem import unimod
from proteos.chem.reporters import SAME_LABEL
from proteos.compiled import Floats, Ints
from proteos.engines.quantities import normalisation
from proteos.engines.quantities.ibaq import observable_peptides
from proteos.engines.quantities.plexes import Design
from proteos.engines.quantities.profiles import profiles
from proteos.engines.quantities.reporter_sums import sum_reporters
from proteos.engines.quantities.samples import LABEL_FREE, Assay
from proteos.engines.quantities.settings import QuantifySettings
from proteos.engines.running.job import Job
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql, read_statements
from proteos.stats.thresholds import CONFIDENT_SITE, USUAL_FDR

_LABELS = "^(Label:|Dimethyl:|TMT|iTRAQ)"
_HARMLESS = f"{_LABELS}|^(Oxidation|Dimethyl)$"  # modifications that a cell does not regulate, as a rule


class _Members(NamedTuple):
    """The precursors of proteins, sites or forms, sorted by owner and peptide. `names` has a row for each owner."""

    owner: Ints
    peptide_id: Ints
    precursor_id: Ints
    names: dict[str, Any]

    @property
    def n_owners(self) -> int:
        return int(self.owner[-1]) + 1 if len(self.owner) else 0


class _Plex(NamedTuple):
    """`levels` is log2, with a row for each precursor, and a column for each of the `samples`."""

    levels: Floats
    samples: list[int]


def gather_peptides(
    db: Database,
    analysis: Analysis,
    assays: Sequence[Assay],
    by_reporters: Mapping[Run, Analysis],
    settings: QuantifySettings,
) -> None:
    """`by_reporters` has the runs that are measured by reporter ions, with the analyses that read them."""
    labels = {
        "run_id": np.array([run.run_id for run in by_reporters], int),
        "label_mass": np.array([unimod.find(each.parameters["label"]).mass for each in by_reporters.values()], float),
    }
    harmless = "|".join([_HARMLESS, *(f"^{re.escape(name)}$" for name in analysis.findings["labels"])])
    sql = read_statements(__file__, "peptides")
    with bulk.staged(db, "_labels", labels), bulk.staged(db, "_assays", _keys(assays)):
        db.execute(sql["spectra"], {"fdr": USUAL_FDR, "same_label": SAME_LABEL, "min_purity": settings.min_purity})
        db.execute(sql["forms"], {"fdr": USUAL_FDR, "harmless": harmless, "razor": settings.razor})
        db.execute(sql["reporters"])
        for run, reading in by_reporters.items():
            is_ms3 = reading.findings["ms_level"] == 3
            sum_reporters(db, analysis, run, assays, is_ms3=is_ms3, decompress=settings.decompress)
        db.execute(sql["quantities"], {"analysis_id": analysis.analysis_id})
        db.execute(sql["tidy"])


def roll_up(
    job: Job, analysis: Analysis, runs: Sequence[Run], assays: Sequence[Assay], settings: QuantifySettings
) -> None:
    key = {"analysis_id": analysis.analysis_id}
    proteins = _members(job.db, "proteins", key)
    labels = {"labels": _LABELS, "pair_labels": analysis.findings["labels"]}
    sites = _members(job.db, "sites", {**key, **labels, "fdr": USUAL_FDR, "least_probability": CONFIDENT_SITE})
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
            loadings = normalisation.loadings(_profiles(job, levels, proteins, weigh=False))
            unnormalised |= {assay.sample for assay in compress(own, np.isnan(loadings)[column_of])}
            loadings = np.nan_to_num(loadings)
        described = {name: [getattr(assay, name) for assay in own] for name in ("sample_number", "plex", "replicate")}
        columns = _keys(own) | described | {"loading": np.exp2(loadings[column_of])}
        bulk.insert(job.db, "all_assays", columns, plex_group=plex_group, **key)
        plexes.append(_by_sample(levels - loadings, column_samples))
    analysis.findings.update(design.findings, unnormalised_samples=sorted(unnormalised))
    firsts = _first_assays(assays)
    if proteins.n_owners:
        summed = _members(job.db, "ibaq", key)
        sums = design.joined(job.workers, [_sums(plex.levels, summed) for plex in plexes])
        ibaq = np.exp2(sums) / observable_peptides(job.db, runs, proteins.names["group_id"])[:, None]
        bulk.insert(
            job.db, "all_protein_quantities", _quantities(job, design, plexes, proteins, firsts, ibaq=ibaq), **key
        )
    if sites.n_owners:
        bulk.insert(job.db, "all_site_quantities", _quantities(job, design, plexes, sites, firsts), **key)
    if design.joins and n_precursors:
        _store_form_scales(job, analysis, design, dict(zip(by_plex, plexes, strict=True)))


def _store_form_scales(job: Job, analysis: Analysis, design: Design, plexes: Mapping[int, _Plex]) -> None:
    """Each form of a peptide joins the plexes as a protein does."""
    forms = _members(job.db, "forms", {"analysis_id": analysis.analysis_id})
    tables = [_sums(plex.levels, forms) for plex in plexes.values()]
    for plex, table, shifts in zip(plexes, tables, design.shifts(job.workers, tables), strict=True):
        is_seen = ~np.isnan(table).all(axis=1)
        scales = {name: column[is_seen] for name, column in (forms.names | {"scale": np.exp2(shifts)}).items()}
        bulk.insert(job.db, "all_form_scales", scales, analysis_id=analysis.analysis_id, plex=plex)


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


def _profiles(job: Job, levels: Floats, members: _Members, weigh: bool = True) -> Floats:
    return profiles(job.workers, levels[members.precursor_id], members.owner, members.n_owners, weigh=weigh)


def _sums(levels: Floats, members: _Members) -> Floats:
    """The log2 of each owner's summed intensity."""
    starts = np.flatnonzero(np.diff(members.owner, prepend=-1))
    sums = np.add.reduceat(np.nan_to_num(np.exp2(levels[members.precursor_id])), starts)
    return np.log2(np.where(sums > 0, sums, np.nan))


def _quantities(
    job: Job, design: Design, plexes: Sequence[_Plex], members: _Members, first_assays: Sequence[Assay], **more: Floats
) -> dict[str, Any]:
    """The columns of a table of quantities. `first_assays`, and each row of `more`, has an element for each sample."""
    table = design.joined(job.workers, [_profiles(job, plex.levels, members) for plex in plexes])
    is_seen = np.zeros((len(members.owner), len(first_assays)), bool)
    for plex in plexes:
        is_seen[:, plex.samples] |= ~np.isnan(plex.levels)[members.precursor_id]
    starts_owner = np.diff(members.owner, prepend=-1) != 0
    starts_peptide = np.diff(members.peptide_id, prepend=-1) != 0
    peptide_starts = np.flatnonzero(starts_owner | starts_peptide)
    has_peptide = np.logical_or.reduceat(is_seen, peptide_starts)
    n_peptides = np.add.reduceat(has_peptide, np.flatnonzero(starts_owner[peptide_starts]), dtype=int)
    owners, samples = np.nonzero(~np.isnan(table))
    return {
        **{name: column[owners] for name, column in members.names.items()},
        **_keys(first_assays, samples),
        "intensity": np.exp2(table[owners, samples]),
        "n_peptides": n_peptides[owners, samples],
        **{name: own[owners, samples] for name, own in more.items()},
    }
