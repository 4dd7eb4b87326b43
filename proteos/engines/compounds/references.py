"""Matches to spectral libraries: the loaded spectra that name their compound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Ints
from proteos.engines.compounds.features import RunFeatures, read_spectra
from proteos.engines.compounds.library import ranges
from proteos.engines.compounds.rows import Rows
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.engines.compounds.similarity import Sketches, joined_sketches, nearest_spectra, widths
from proteos.schema.database import Database
from proteos.schema.runs import all_runs


class References(NamedTuple):
    """One element a spectrum, by rising precursor m/z."""

    spectrum_id: Ints
    run_id: Ints
    sign: Ints
    sketches: Sketches


def read_references(db: Database, settings: DereplicateSettings) -> References | None:
    """MS-DIAL and MZmine write features in a library's format, and call them unknown."""
    named = db.arrays(
        """SELECT spectrum_id, run_id FROM spectra
           WHERE NOT regexp_matches(stated_compound, '^(unknown|no ?name|null|feature|scan)\\b', 'i')
               AND precursor_mz > 0 ORDER BY spectrum_id"""
    )
    runs = [run for run in all_runs(db) if run.content == "peaks" and run.run_id in named["run_id"]]
    if not runs:
        return None
    parts = [read_spectra(db, run, settings) for run in runs]
    ids, signs = (np.concatenate([getattr(each, name) for each in parts]) for name in ("spectrum_id", "sign"))
    run_ids = np.repeat([run.run_id for run in runs], [len(each.sign) for each in parts])
    sketches = joined_sketches([each.sketches for each in parts])
    kept = np.flatnonzero(np.isin(ids, named["spectrum_id"]))
    kept = kept[np.argsort(sketches.precursor_mz[kept], kind="stable")]
    return References(ids[kept], run_ids[kept], signs[kept], sketches.of(kept))


def match_references(references: References, features: RunFeatures, rows: Rows) -> list[int]:
    """Adds each spectrum's best match among those of other runs with its precursor. Gives those runs' ids."""
    spectra, settings = features.spectra, features.settings
    others = np.flatnonzero(references.run_id != features.run.run_id)
    mz, their_mz = spectra.sketches.precursor_mz, references.sketches.precursor_mz[others]
    reach = widths(settings.precursor_tol, mz)
    one, other = ranges(np.searchsorted(their_mz, mz - reach), np.searchsorted(their_mz, mz + reach, "right"))
    is_alike = spectra.sign[one] == references.sign[others[other]]
    queries, firsts = np.unique(one[is_alike], return_index=True)
    compared, places = np.unique(others[other[is_alike]], return_inverse=True)
    if len(queries):
        ones, candidates = spectra.sketches.of(queries), np.split(places, firsts[1:])
        pool = np.sort(np.concatenate([references.sketches.mz, spectra.sketches.mz]))
        found, rates = nearest_spectra(ones, references.sketches.of(compared), pool, lambda _: candidates, 1, settings)
        rows.extend(
            "all_library_matches",
            spectrum_id=spectra.spectrum_id[queries[found.one]].tolist(),
            reference_id=references.spectrum_id[compared[found.other]].tolist(),
            cosine=found.cosine.tolist(),
            n_shared=found.n_peaks.tolist(),
            q_value=rates.tolist(),
        )
    return np.unique(references.run_id[others]).tolist()
