"""What a run's instrument is like, told without a single identification."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from proteos.chem.masses import PROTON, RESIDUES, WATER
from proteos.compiled import Floats, Ints
from proteos.engines.calibration.instrument import Instrument
from proteos.engines.tags.accuracy import TYPICAL_MZ, MassError
from proteos.engines.tags.alphabet import DEFAULT_SHIFTS, DENSITY_VALUES, HEAVIEST_SUM, alphabet_for
from proteos.engines.tags.ordering import floor_for
from proteos.engines.tags.spectra import readable_batches
from proteos.etl.batches import PeakBatch
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SAMPLE = 400  # spectra
_STRONGEST = 20
_PLAIN_RESIDUES = np.array(sorted(RESIDUES[letter] for letter in "GASPVTLDEFY"))  # none has a near namesake in mass
_FEWEST_GAPS = 30
_BLURRED = 0.03  # Da; only ion traps have a greater sigma
_SHARP = 0.007  # Da; no Orbitrap has a greater one
_ALL_OVER_STRONG = 1.7  # the sigma of all fragments over that of the strongest
_LEAST_SIGMA = 0.003  # Da
_LIGHT = 420.0  # Da; at high resolution, lighter fragments tell the offset best
_CLEAR_GAIN = 15.0  # nats
_ORBITRAP_NOISE = 150.0  # the least intensity that an Orbitrap reports; a TOF counts single ions
_BY_ANALYZER = {"ion-trap": "ion-trap", "tof": "qtof", "orbitrap": "orbitrap-hcd", "fticr": "orbitrap-hcd"}


def middle_of(db: Database, run: Run) -> PeakBatch | None:
    """Spectra from the middle of the run, where peptides elute. None if it has no spectra."""
    first = run.first_spectrum_id + max(run.n_spectra - _SAMPLE, 0) // 2
    batches = readable_batches(db, run, _SAMPLE, first + np.arange(_SAMPLE))
    return max(batches, key=lambda batch: len(batch.mz), default=None)


def kind_of(run: Run, sample: PeakBatch | None) -> tuple[str, str]:
    """The preset that suits the run, and why."""
    stated = _BY_ANALYZER.get(run.analyzer or "")
    sigma = blind_sigma(sample) if sample else None
    if sample is None or sigma is None:
        if stated:
            return stated, f"the file says that its analyzer is {run.analyzer}"
        return "qtof", "neither the file nor its spectra tell, and this preset lies between the others"
    seen = f"its fragments are measured to about {sigma:.2g} Da"
    if stated and (stated == "ion-trap") == (sigma > _BLURRED):
        return stated, f"the file says that its analyzer is {run.analyzer}, and {seen}"
    if sigma > _BLURRED:
        return "ion-trap", seen
    weakest = np.median(np.minimum.reduceat(sample.intensity, sample.offsets[:-1][np.diff(sample.offsets) > 0]))
    if sigma < _SHARP and weakest >= _ORBITRAP_NOISE:
        return "orbitrap-hcd", f"{seen}, and its peaks stand on a high floor of noise"
    return "qtof", seen + (", and its weakest peaks are a few counts tall" if sigma < _SHARP else "")


def adapted(instrument: Instrument, sample: PeakBatch | None) -> Instrument:
    """A preset with the sigma and the offset that these spectra show: two instruments of a kind can differ tenfold."""
    sigma = blind_sigma(sample) if sample else None
    if sample is None or sigma is None:
        return instrument
    error = instrument.mass_error
    scale = max(_ALL_OVER_STRONG * sigma, _LEAST_SIGMA) / error.sigma(TYPICAL_MZ)
    error = error._replace(sigma_da=scale * error.sigma_da, sigma_ppm=scale * error.sigma_ppm)
    if sigma > _BLURRED:
        error = error._replace(offset_da=_best_offset(sample, error, np.linspace(-0.44, 0.44, 45), per_dalton=False))
    else:
        error = error._replace(
            offset_ppm=1e6 * _best_offset(sample, error, np.linspace(-1e-4, 1e-4, 101), per_dalton=True)
        )
    return replace(instrument, mass_error=MassError._make(float(f"{value:.3g}") for value in error))


def _best_offset(sample: PeakBatch, error: MassError, offsets: Floats, *, per_dalton: bool) -> float:
    """Light b and y ions can have only a few masses. The best offset puts the strong peaks on them."""
    alphabet, mz = alphabet_for(DEFAULT_SHIFTS, error, tells_q_from_k=True), _strong_peaks(sample)[0]
    mz = mz[(mz > 100) & (mz < (_LIGHT if per_dalton else HEAVIEST_SUM - 1))][:2000]
    moved = mz - offsets[:, None] * (mz if per_dalton else 1.0) - PROTON
    b, y = (
        alphabet.flank_class[np.rint(each * alphabet.cells_per_dalton).astype(int)] for each in (moved, moved - WATER)
    )
    fits = np.log(0.1 + np.array(DENSITY_VALUES))[np.maximum(b, y)].sum(axis=1)
    if fits.max() - fits[len(offsets) // 2] < _CLEAR_GAIN:
        return 0.0
    return float(np.average(offsets, weights=np.exp((fits - fits.max()) / (0.01 * len(mz)))))


def blind_sigma(sample: PeakBatch) -> float | None:
    """A fragment's standard deviation, from gaps of one residue between strong peaks. None if there are too few."""
    misses = _gap_misses(sample)
    if len(misses) < _FEWEST_GAPS:
        return None
    # Over half of these gaps are true, so the lowest third is the true ones' lower half. A gap has two errors.
    return max(float(np.quantile(misses, 1 / 3)) / 0.6745 / np.sqrt(2), 0.0005)


def _strong_peaks(sample: PeakBatch) -> tuple[Floats, Ints]:
    """The m/z of each spectrum's strongest peaks, and the number of their spectrum."""
    floors = [floor_for(heights, _STRONGEST) for heights in np.split(sample.intensity, sample.offsets[1:-1])]
    owners = np.repeat(np.arange(len(floors)), np.diff(sample.offsets))
    is_strong = sample.intensity > np.array(floors)[owners]
    return sample.mz[is_strong], owners[is_strong]


def _gap_misses(sample: PeakBatch) -> Floats:
    mz, owners = _strong_peaks(sample)
    gaps = np.concatenate(
        [(mz[apart:] - mz[:-apart])[owners[apart:] == owners[:-apart]] for apart in range(1, _STRONGEST)]
    )
    misses = np.abs(gaps[gaps < _PLAIN_RESIDUES[-1] + 1, None] - _PLAIN_RESIDUES).min(axis=1)
    return misses[misses < 0.45]
