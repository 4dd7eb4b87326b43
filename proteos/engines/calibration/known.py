"""Identifications from a file, joined to their spectra and checked against them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from proteos import feedback
from proteos.chem import proforma
from proteos.chem.compositions import DEFAULT_SHIFTS
from proteos.chem.masses import PROTON
from proteos.chem.proforma import Proteoform
from proteos.engines.instruments.examples import Example, Trusted, examples_of, varied
from proteos.engines.instruments.measurement import PRECURSOR_REACH, fragment_errors
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.etl.readers import identifications
from proteos.etl.readers.identifications import Identification
from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.schema.runs import Run

_KEYS = ("spectrum_index", "scan", "title")
_MOST_LOOKED_AT = 200  # spectra whose fragments are checked
_CLEARLY_MORE = 1.5  # times as many must fit with other numbers, before the file's are doubted
_DECOY_SHIFTS = (-7.0, 11.0)  # Da; no ion lies this far from a b or y ion

Spectra = dict[Any, tuple[int, float | None, int | None]]  # by some key: id, precursor m/z, charge


def known_matches(job: Job, path: Path) -> list[Trusted]:
    """The file's identifications that fit the spectra of the job's one run."""
    (run,) = job.runs
    found = [each._replace(title=_plain(each.title)) for each in identifications.read(path)]
    peptides = [_parsed(each) for each in found]
    by_key = _spectra_by_key(job.db, run)
    tried = {(key, shift): _fitting(found, peptides, by_key[key], key, shift) for shift in (0, -1, 1) for key in _KEYS}
    matches = max((tried[key, 0] for key in _KEYS), key=len)
    (key, shift), best = max(tried.items(), key=lambda item: len(item[1]))
    misfit = f"{path}: only {len(matches):,} of {counted(len(found), 'peptide')} fit their spectra in {run.name}."
    if len(best) > _CLEARLY_MORE * len(matches) and 2 * len(best) >= len(found):
        counting = " spectrum_index counts from 0." if key == "spectrum_index" else ""
        advice = "Subtract 1 from" if shift < 0 else "Add 1 to"
        raise ProteosError(f"{misfit} The numbers seem to be off by one.{counting} {advice} each {key}.")
    if 2 * len(matches) < len(found):
        raise ProteosError(f"{misfit} {_cause(found, peptides, by_key, len(matches))}")
    if not _show_their_fragments(examples_of(job, matches)):
        raise ProteosError(
            f"{path}: the spectra in {run.name} do not show these peptides' fragments. The peptides may belong to "
            "another file, or lack a modification."
        )
    if len(matches) < len(found):
        feedback.warn(
            f"{path.name}: left out {counted(len(found) - len(matches), 'identification')} whose spectrum is missing "
            "or has another mass."
        )
    return matches


def _spectra_by_key(db: Database, run: Run) -> dict[str, Spectra]:
    """Where a file numbers no scan, search engines count its spectra from 1 and call that the scan."""
    rows = db.rows(
        """SELECT spectrum_id, mz, precursors.charge, spectrum_index, scan, title
           FROM spectra JOIN precursors USING (spectrum_id) WHERE run_id = ?""",
        [run.run_id],
    )
    has_scans = any(row[4] is not None for row in rows)
    by_key = {key: Spectra() for key in _KEYS}
    for spectrum_id, mz, charge, index, scan, title in rows:
        for key, value in zip(_KEYS, (index, scan if has_scans else index + 1, _plain(title)), strict=True):
            if value is not None:
                by_key[key][value] = spectrum_id, mz, charge
    return by_key


def _plain(title: str | None) -> str | None:
    """Search engines pass a title on with its line's ending, or with %20 for a space."""
    return unquote(title).strip() if title else None


def _parsed(found: Identification) -> Proteoform:
    try:
        return proforma.parse(found.peptide)
    except ProteosError as error:
        raise ProteosError(f"{found.where}: {error}") from None


def _fitting(
    found: Sequence[Identification], peptides: Sequence[Proteoform], spectra: Spectra, key: str, shift: int
) -> list[Trusted]:
    """Those whose spectrum, looked up by `key` plus `shift`, has their mass or has no precursor."""
    matches = []
    for each, peptide in zip(found, peptides, strict=True):
        value = getattr(each, key)
        if value is None or (shift and isinstance(value, str)):
            continue
        if spectrum := spectra.get(value + shift if shift else value):
            (spectrum_id, mz, stated), mass = spectrum, peptide.mass
            if mz is None or mz <= PROTON:
                matches.append(Trusted(spectrum_id, each.charge or abs(stated or 2), peptide))
                continue
            charge = each.charge or max(round(mass / (mz - PROTON)), 1)
            if abs((mz - PROTON) * charge - mass) < PRECURSOR_REACH:
                matches.append(Trusted(spectrum_id, charge, peptide))
    return matches


def _cause(found: list[Identification], peptides: list[Proteoform], by_key: dict[str, Spectra], n_fitting: int) -> str:
    if not any(getattr(each, key) in by_key[key] for each in found for key in _KEYS):
        return "None of the spectra that it names is in the run. Is it from another file?"
    capped = [_with_usual_shifts(peptide) for peptide in peptides]
    if 2 * max(len(_fitting(found, capped, by_key[key], key, 0)) for key in _KEYS) > max(len(found), 2 * n_fitting):
        return "They would fit if cysteine were modified. Write each modification out, as in C[+57.0215]."
    return "Is it from another file? If not, see that each peptide states all its modifications, and its charge."


def _with_usual_shifts(peptide: Proteoform) -> Proteoform:
    places = enumerate(peptide.sequence, 1)
    added = (proforma.Modification(at, DEFAULT_SHIFTS[each], "") for at, each in places if each in DEFAULT_SHIFTS)
    return Proteoform(peptide.sequence, (*peptide.modifications, *added))


def _show_their_fragments(examples: Sequence[Example]) -> bool:
    """Whether strong peaks lie at the peptides' ions clearly more often than at masses beside them."""
    own, *beside = (
        sum(
            fragment_errors(each.mz, each.intensity, each.main_ions + shift).shape[1]
            for each in varied(examples, _MOST_LOOKED_AT)
        )
        for shift in (0.0, *_DECOY_SHIFTS)
    )
    return bool(own > 2 * np.mean(beside))
