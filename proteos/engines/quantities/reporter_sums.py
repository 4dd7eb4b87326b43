"""From a run's spectra to its precursors: reporter ions are weighed, freed of interference, and added up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.quantities import interference
from proteos.engines.quantities.notches import matched_share
from proteos.engines.quantities.samples import Assay
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_statements

_LEAST_WEIGHT = 0.1  # of an MS3 scan; many files list only one of its ten notches


def sum_reporters(
    db: Database, analysis: Analysis, run: Run, assays: Sequence[Assay], *, is_ms3: bool, decompress: bool
) -> None:
    """Fills `_reporters` from `_spectra`, as peptides.sql describes them, and stores how each spectrum counted."""
    spectra = db.arrays(read_statements(__file__, "peptides")["spectra_of_run"], {"run_id": run.run_id})
    matched = _matched_shares(db, run, spectra) if is_ms3 else np.full(len(spectra["spectrum_id"]), np.nan)
    # In MS3, a foreign peptide adds reporters only through the notches that are not the peptide's own.
    impurity = (1 - np.nan_to_num(spectra["purity"], nan=1)) * (1 - np.nan_to_num(matched))
    is_measured = not np.isnan(spectra["purity"]).all()
    by_plex = defaultdict(list)
    for assay in assays:
        if assay.run_id == run.run_id and assay.channel:
            by_plex[assay.plex].append(assay.channel)
    for plex, channels in by_plex.items():
        of_run = _reporters(db, run, channels)
        reporters = of_run[spectra["spectrum_id"] - run.first_spectrum_id]
        weighted = reporters * np.maximum(np.nan_to_num(matched, nan=1), _LEAST_WEIGHT)[:, None]
        rows = np.flatnonzero(weighted.any(axis=1))
        if not len(rows):
            continue
        found = interference.Interference(np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(len(channels)))
        if decompress and is_measured and np.count_nonzero(of_run.any(axis=1)) >= interference.FEWEST_SPECTRA:
            owners = np.unique(spectra["owner"][rows], return_inverse=True)[1]
            found = interference.estimate(reporters[rows], impurity[rows], owners, interference.average_mixture(of_run))
        _, firsts, precursors = np.unique(spectra["precursor"][rows], return_index=True, return_inverse=True)
        sums = interference.own_signal(weighted[rows], found, precursors)
        _store_sums(db, spectra["spectrum_id"][rows[firsts]], channels, sums)
        counted = {
            "spectrum_id": spectra["spectrum_id"][rows],
            "matched_notches": matched[rows],
            "interference": found.share if found.mixture.any() else np.full(len(rows), np.nan),
            "subtracted": found.share * found.corrected,
        }
        bulk.insert(db, "all_reporter_spectra", counted, analysis_id=analysis.analysis_id, plex=plex)


def _matched_shares(db: Database, run: Run, spectra: dict[str, Any]) -> Floats:
    """NaN where the file lists no notch."""
    notches = dict(
        db.rows("SELECT spectrum_id, flatten(list(notches)) FROM ms3_scans WHERE run_id = ? GROUP BY 1", [run.run_id])
    )
    matches = zip(*(spectra[name].tolist() for name in ("spectrum_id", "proforma", "charge")), strict=True)
    return np.array(
        [matched_share(form, charge, notches[key]) if notches.get(key) else np.nan for key, form, charge in matches]
    )


def _reporters(db: Database, run: Run, channels: Sequence[str]) -> Floats:
    """A row for each spectrum of the run, identified or not."""
    ions = db.arrays(
        """SELECT spectrum_id - $1 AS spectrum, list_position($3, channel) - 1 AS place, corrected_intensity
           FROM reporter_intensities
           WHERE spectrum_id >= $1 AND spectrum_id < $1 + $2
               AND list_contains($3, channel) AND corrected_intensity > 0""",
        [run.first_spectrum_id, run.n_spectra, list(channels)],
    )
    table = np.zeros((run.n_spectra, len(channels)))
    table[ions["spectrum"], ions["place"]] = ions["corrected_intensity"]
    return table


def _store_sums(db: Database, spectrum_ids: Ints, channels: Sequence[str], sums: Floats) -> None:
    rows, columns = np.nonzero(sums)
    found = {"spectrum_id": spectrum_ids[rows], "channel": bulk.coded(channels, columns)}
    bulk.insert(db, "_reporters", found | {"intensity": sums[rows, columns]})
