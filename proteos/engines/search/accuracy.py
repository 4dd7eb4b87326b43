"""A run's mass errors, measured on its confident matches, and the tolerances that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from proteos.chem.mass_error import PPM, MassWindow
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints
from proteos.engines.instruments.examples import Example, Trusted, examples_of
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.instruments.measurement import fragment_errors, measure
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.preprocessing import assumed_window
from proteos.engines.search.settings import SearchSettings
from proteos.stats.drift import fit_drift, hats

FEWEST_MATCHES = 8  # from which mass errors are measured
WIDE_PRECURSOR, USUAL_PRECURSOR, TRAP_PRECURSOR = Tolerance(da=2.5), Tolerance(ppm=50.0), Tolerance(da=2.0)
_WIDE_FRAGMENT, _ROOMY_FRAGMENT = Tolerance(da=0.6), 0.06
_FRAGMENT_SIGMAS, _FRAGMENT_RANGE = 4.5, (0.01, 1.0)  # of a tolerance, and its limits in Da
_PRECURSOR_SIGMAS, _LEAST_PPM, _MOST_PPM, _MOST_DA = 7.0, 10.0, 500.0, 4.0
_TYPICAL_MASS = 1200.0
_MOST_MEASURED, _MOST_FOR_DRIFT = 400, 800  # matches; more add only time
_MATCHES_A_KNOT, _MOST_KNOTS = 50, 12
_MZ_KNOTS = np.array([350.0, 500.0, 700.0, 1000.0, 1500.0])


@dataclass(frozen=True)
class Drift:
    """Errors in ppm, at knots that lie evenly along each run, and at knots of the precursor's m/z."""

    precursors: dict[str, list[float]]  # by run_id, and "mz"
    fragments: dict[str, list[float]]

    def taken_from(self, pool: Pool) -> Pool:
        precursors, fragments = (_drift_at(pool, each) for each in (self.precursors, self.fragments))
        return replace(pool, precursor_drift=precursors, fragment_drift=fragments)

    def largest(self, run_id: int) -> float:
        """How far the run's precursors, or else its fragments, wander."""
        knots = (each[key] for each in (self.precursors, self.fragments) for key in (str(run_id), "mz") if key in each)
        return max((float(np.abs(each).max()) for each in knots), default=0.0)


NO_DRIFT = Drift({}, {})


@dataclass(frozen=True)
class Accuracy:
    """A run's mass errors, and the tolerances to search it with."""

    fragments: MassWindow
    precursor: MassWindow
    share_one_high: float = 0.2
    n_matches: int = 0  # that the errors were measured on; 0 if they are assumed
    drift: Drift = NO_DRIFT

    @property
    def isotope_priors(self) -> Floats:
        """From one isotope low to three high."""
        high = min(max(self.share_one_high, 0.05), 0.8)
        return np.log([0.002, 1 - high, high, 0.005 + high**2 / 3, 0.001 + high**3 / 10]) - np.log(max(high, 1 - high))


def guesses(instrument: Instrument, settings: SearchSettings, precursors: Sequence[Tolerance]) -> list[Accuracy]:
    """Windows to try, until one finds enough: two instruments of a kind can differ tenfold."""
    roomy = Tolerance(da=min(max(2 * width(instrument.fragment_tolerance, 800.0), _ROOMY_FRAGMENT), _WIDE_FRAGMENT.da))
    fragments = [settings.fragment_tol] if settings.fragment_tol else list(dict.fromkeys((roomy, _WIDE_FRAGMENT)))
    return [
        Accuracy(assumed_window(fragment), assumed_window(precursor))
        for fragment in fragments
        for precursor in ([settings.precursor_tol] if settings.precursor_tol else precursors)
    ]


def assumed(instrument: Instrument, settings: SearchSettings, has_fine_precursors: bool) -> Accuracy:
    precursor = settings.precursor_tol or (USUAL_PRECURSOR if has_fine_precursors else TRAP_PRECURSOR)
    fragments = settings.fragment_tol or instrument.fragment_tolerance
    return Accuracy(assumed_window(fragments), assumed_window(precursor), 0.1)


def measured(
    pool: Pool, settings: SearchSettings, instrument: Instrument, confident: Sequence[Trusted], *, with_drift: bool
) -> Accuracy:
    chosen = confident[:: len(confident) // (_MOST_FOR_DRIFT if with_drift else _MOST_MEASURED) + 1]
    examples, drift = examples_of(pool.job, chosen), NO_DRIFT
    if with_drift:
        matched = pool.subset(pool.rows_of(np.array([each.spectrum_id for each in chosen])))
        drift = _drift_of(matched, examples)
        matched = drift.taken_from(matched)
        examples = [
            replace(each, mz=each.mz * (1 - PPM * fragments), precursor_mz=each.precursor_mz * (1 - PPM * precursor))
            for each, fragments, precursor in zip(
                examples, matched.fragment_drift, matched.precursor_drift, strict=True
            )
        ]
    fragments, precursors, share_one_high = measure(
        examples[:: len(examples) // _MOST_MEASURED + 1], instrument.accuracy
    )
    fragment_tol = Tolerance(da=_rounded(float(np.clip(_FRAGMENT_SIGMAS * fragments.sigma(1000.0), *_FRAGMENT_RANGE))))
    ppm = max(_PRECURSOR_SIGMAS * precursors.sigma_ppm, _LEAST_PPM)
    in_daltons = Tolerance(da=_rounded(min(ppm * PPM * _TYPICAL_MASS, _MOST_DA)))
    precursor_tol = Tolerance(ppm=_rounded(ppm)) if ppm < _MOST_PPM else in_daltons
    return Accuracy(
        MassWindow(settings.fragment_tol or fragment_tol, fragments),
        MassWindow(settings.precursor_tol or precursor_tol, precursors),
        share_one_high,
        len(confident),
        drift,
    )


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _drift_of(matched: Pool, examples: Sequence[Example]) -> Drift:
    errors = np.array([each.precursor_error for each in examples])
    masses = np.array([each.mass for each in examples])
    precursors = (errors - np.round(errors / ISOTOPE_STEP) * ISOTOPE_STEP) / masses / PPM
    found = (fragment_errors(each.mz, each.intensity, each.main_ions) for each in examples)
    fragments = np.array([np.median(error / mz) / PPM if len(mz) else np.nan for mz, error in found])
    blocks = {}
    for place, run in enumerate(matched.job.runs):
        own = matched.run == place
        knots = np.linspace(0, 1, int(np.clip(own.sum() // _MATCHES_A_KNOT + 1, 1, _MOST_KNOTS)))
        blocks[str(run.run_id)] = hats(_along(matched, place), knots) * own[:, None]
    by_mz = {"mz": hats(matched.precursors.mz, _MZ_KNOTS)}
    return Drift(_knots(blocks | by_mz, precursors), _knots(blocks, fragments))


def _knots(blocks: dict[str, Floats], errors: Floats) -> dict[str, list[float]]:
    weights = fit_drift(np.column_stack(list(blocks.values())), errors).round(2)
    parts = np.split(weights, np.cumsum([block.shape[1] for block in blocks.values()])[:-1])
    return {key: part.tolist() for key, part in zip(blocks, parts, strict=True) if part.any()}


def _along(pool: Pool, place: int, rows: Ints | slice = slice(None)) -> Floats:
    """From 0 to 1, in the order of the file, which is that of time."""
    run = pool.job.runs[place]
    return (pool.precursors.spectrum_id[rows] - run.first_spectrum_id) / max(run.n_spectra - 1, 1)


def _drift_at(pool: Pool, knots: dict[str, list[float]]) -> Floats:
    drift, owners = np.zeros(len(pool)), pool.run
    for place, run in enumerate(pool.job.runs):
        if values := knots.get(str(run.run_id)):
            rows = np.flatnonzero(owners == place)
            drift[rows] = np.interp(_along(pool, place, rows), np.linspace(0, 1, len(values)), values)
    return drift + np.interp(np.nan_to_num(pool.precursors.mz), _MZ_KNOTS, knots["mz"]) if "mz" in knots else drift
