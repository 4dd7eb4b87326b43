"""The spectra of one run that are to be explained, and how exactly they were measured."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from proteos import feedback
from proteos.compiled import Floats, Ints
from proteos.engines.annotation import recalibration
from proteos.engines.annotation.candidates import ION_TYPES, Fragments, ion_types_for
from proteos.engines.annotation.interpretations import Accuracy, Observed, observed_ions, observed_peaks
from proteos.engines.annotation.settings import MassSettings
from proteos.engines.deconvolution.command import deconvolve_intact
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.etl.batches import ion_batches, peak_batches
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SAMPLE = 20_000  # masses, from the richest spectra, on which a run is recalibrated
_LEAST_BATCH, _GREATEST_BATCH = 5000, 50_000  # masses
_MOST_LISTED = 5  # scans, in a warning
LIKELY_CAUSES = (
    "Likely causes: the wrong protein or a missing modification; the wrong activation (try --ions, or ingest with "
    "--activation); or the wrong kind of masses (ingest with --masses mz, neutral or mh)."
)


@dataclass(frozen=True)
class MassSource:
    """Masses of `deconvolution`; or if that is None, raw peaks at each charge up to `max_charge`."""

    db: Database
    run: Run
    deconvolution: Analysis | None
    max_charge: int
    spectrum_ids: Ints
    sizes: Ints  # masses in each spectrum
    chosen: Ints  # indexes `spectrum_ids`
    activations: list[str | None]

    def batches(self, kinds: Ints, n_masses: int, chosen: Ints | None = None) -> Iterator[Observed]:
        """The chosen spectra, about `n_masses` masses at a time."""
        chosen = self.chosen if chosen is None else chosen
        ids = self.spectrum_ids[chosen]
        size = max(n_masses * len(chosen) // max(int(self.sizes[chosen].sum()), 1), 1)
        if self.deconvolution:
            return (
                observed_ions(each, kinds) for each in ion_batches(self.db, self.run, self.deconvolution, size, ids)
            )
        return (observed_peaks(each, kinds, self.max_charge) for each in peak_batches(self.db, self.run, size, ids))

    def richest(self, n_spectra: int) -> Ints:
        """The chosen spectra that hold the most masses, as `batches` takes them."""
        return np.sort(self.chosen[np.argsort(-self.sizes[self.chosen], kind="stable")[:n_spectra]])

    def accuracy(self, settings: MassSettings, kinds: Ints, terminal: Fragments, prefixes: Floats) -> Accuracy:
        """Measured on the whole run, so that a scan's result does not depend on which others were chosen."""
        if not settings.recalibrate:
            return recalibration.uncalibrated(settings.tol)
        richest = np.argsort(-self.sizes, kind="stable")
        enough = np.searchsorted(np.cumsum(self.sizes[richest]), _SAMPLE * self.max_charge) + 1
        sample = self.batches(kinds, 10 * _SAMPLE, np.sort(richest[:enough]))
        measured = recalibration.measure(sample, terminal, prefixes[: recalibration.N_DECOYS + 1])
        if measured is None:
            feedback.note(f"{self.run.name}: too few terminal ions stand out to recalibrate on.")
            return recalibration.uncalibrated(settings.tol)
        return recalibration.calibrated(*measured, settings.tol)


def open_sources(job: Job, settings: MassSettings, raw_charge: int = 0) -> list[MassSource]:
    """One source for each run that holds a chosen scan, deconvolved now if need be, unless `raw_charge` is given."""
    sources = []
    wanted = set(settings.scans)
    missing = set(settings.scans)
    for run in job.runs:
        rows = job.db.rows("SELECT scan, activation FROM spectra WHERE run_id = ? ORDER BY spectrum_id", [run.run_id])
        chosen = [index for index, (scan, _) in enumerate(rows) if not wanted or scan in wanted]
        missing -= {scan for scan, _ in rows}
        if not chosen:
            continue
        if raw_charge and run.content == "masses":
            raise ProteosError(f"{run.name} holds masses that were already deconvolved. Leave out --raw.")
        made = None if raw_charge else deconvolve_intact(job, run)
        ids, n_peaks, n_ions = job.db.arrays(
            """SELECT spectrum_id, n_peaks::BIGINT AS n_peaks, coalesce(n, 0) AS n FROM spectra
               LEFT JOIN (SELECT spectrum_id, count(*) AS n FROM stored_ions WHERE analysis_id = ? GROUP BY ALL)
               USING (spectrum_id) WHERE run_id = ? ORDER BY spectrum_id""",
            [made.analysis_id if made else 0, run.run_id],
        ).values()
        sizes = n_ions if made else n_peaks * raw_charge
        activations = list({rows[index][1] for index in chosen})
        sources.append(MassSource(job.db, run, made, raw_charge or 1, ids, sizes, np.array(chosen), activations))
    if not sources:
        cause = "None of the scans that --scans names is" if settings.scans else "No spectrum is"
        raise ProteosError(f"{cause} in the chosen runs. The view `spectra` lists what is loaded.")
    if missing:
        listed = ", ".join(map(str, sorted(missing)[:_MOST_LISTED])) + (", ..." if len(missing) > _MOST_LISTED else "")
        feedback.warn(f"No fragment spectrum has these scan numbers: {listed}")
    return sources


def deconvolutions(sources: list[MassSource]) -> list[Analysis]:
    return [source.deconvolution for source in sources if source.deconvolution]


def batch_size(fragments: Fragments, n_pairs: float) -> int:
    """Masses for a batch that pairs about so many with fragments. Its matches, and so its memory, follow that."""
    return int(np.clip(n_pairs / max(len(fragments.kind), 1), _LEAST_BATCH, _GREATEST_BATCH))


def ion_types_in(sources: list[MassSource], asked: tuple[str, ...], transfers: bool = False) -> list[str]:
    """The types that any chosen spectrum is searched for."""
    activations = {each for source in sources for each in source.activations}
    found = {name for each in activations for name in ion_types_for(asked, each, transfers)}
    return [name for name in ION_TYPES if name in found]


def report_accuracy(analysis: Analysis, run: Run, accuracy: Accuracy, settings: MassSettings) -> str:
    """Logs how the run was matched, and says it in words."""
    is_measured = accuracy != recalibration.uncalibrated(settings.tol)
    analysis.findings.setdefault("accuracy", []).append({
        "run_id": run.run_id, "offset_ppm": accuracy.offset_ppm, "tolerance": accuracy.tolerance,
        "sigma_ppm": accuracy.spread.ppm if is_measured else None,
    })  # fmt: skip
    measured = f"masses read {accuracy.offset_ppm:+.1f} ± {accuracy.spread.ppm:.1f} ppm, were recalibrated, and "
    return f"{run.name}: {measured if is_measured else 'masses '}were matched within {accuracy.tolerance}."
