"""What a run's instrument is like, told without a single identification."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from proteos.chem.compositions import DEFAULT_SHIFTS, DENSITY_VALUES, HEAVIEST_SUM, sum_densities, usual_residues
from proteos.chem.mass_error import TYPICAL_MZ, MassError
from proteos.chem.masses import ISOTOPE_STEP, PROTON, RESIDUES, WATER
from proteos.compiled import Bools, Floats
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.instruments.models import kind_of_model
from proteos.engines.instruments.spectra import floor_for, readable_batches
from proteos.etl.batches import PeakBatch
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SAMPLE = 400  # spectra
_STRONGEST = 20  # peaks of each spectrum, which are the likeliest to be fragments
_PLAIN_RESIDUES = np.array(sorted(RESIDUES[letter] for letter in "GASPVTLDEFY"))  # none has a near namesake in mass
_FEWEST_GAPS = 30  # near a residue's mass; fewer do not show the mass error
_USUALLY_TRUE, _SELDOM_TRUE = 2 / 3, 0.4  # of the gaps: of plain peptides, and below which that guess misleads
_SHARP_MISSES = (0.0005, 0.001, 0.002, 0.004)  # Da; chance gaps spread ten times as far
_FEWEST_SHARP, _LEAST_SHARP = 15, 0.05  # gaps, and their share, that make a sharp peak among the misses
_SHARP_FALL = 3  # such a peak holds this many times the misses that lie up to twice as far out
_WIDEST_MISS = 0.45  # Da; short of half way to the next nominal mass
_MEDIAN_MISS = 0.6745  # sigmas; half of all errors are smaller
_FINEST = 0.0005  # Da; the least sigma that is believed
_STRONGEST_OF_INTACT = 100  # each of its ions has many peaks
_HIGH_CHARGE = 4  # an ion trap does not part the isotope peaks of such an ion
_SPACING_SLACK = 0.1  # of the distance between two isotope peaks
_LEAST_RESOLVED = 0.03  # the share of strong peaks that must stand amid such isotope peaks
_FEWEST_CHARGES = 3  # among them; the evenly spaced points of a profile pass for one charge or two
_BLURRED = 0.03  # Da; only ion traps have a greater sigma
_WORST_SIGMA = {"orbitrap-hcd": _BLURRED, "qtof": 0.06}  # Da; of a model of this kind, a greater one is not believed
_SHARP = 0.007  # Da; no Orbitrap has a greater one
_ONLY_ORBITRAP = 0.002  # Da; the sharpest TOF among the test data has 0.0027
_ALL_OVER_STRONG = 1.7  # the sigma of all fragments over that of the strongest
_LEAST_SIGMA = 0.003  # Da
_LIGHT = 420.0  # Da; at high resolution, lighter fragments tell the offset best
_CLEAR_GAIN = 15.0  # nats
_DALTON_OFFSETS, _RELATIVE_OFFSETS = np.linspace(-0.44, 0.44, 45), np.linspace(-1e-4, 1e-4, 101)  # that are tried
_ABOVE_REPORTERS = 140.0  # m/z; also above immonium ions, and below the y1 of lysine
_STRAY_DENSITY = 0.1  # of peaks that are no b or y ions
_AGREEING_FIT = 0.9  # of the best fit that any offset gives the ions, each counted once
_TIED_FIT = 0.01  # nats a peak; offsets that fit within this are averaged
_LIGHTEST_ION, _MOST_IONS = 100.0, 2000  # that an offset is judged by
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
    # Noise and highly charged ions can make sharp spectra look blurred, but nothing makes blurred ones look sharp.
    named, is_sharp = kind_of_model(run.instrument_model), sigma is not None and sigma <= _BLURRED
    if named and not (named == "ion-trap" and is_sharp):
        return named, f"the file names its model, {run.instrument_model}"
    if sample is None or sigma is None:
        if stated:
            return stated, f"the file says that its analyzer is {run.analyzer}"
        return "qtof", "neither the file nor its spectra tell, and this preset lies between the others"
    seen = f"its fragments are measured to about {sigma:.2g} Da"
    if _is_too_wide_for(run.analyzer, sigma):
        return "orbitrap-hcd", f"the file says that its analyzer is {run.analyzer}"
    if stated and (stated == "ion-trap") == (sigma > _BLURRED):
        return stated, f"the file says that its analyzer is {run.analyzer}, and {seen}"
    if sigma > _BLURRED:
        return "ion-trap", seen
    if sigma < _ONLY_ORBITRAP:  # whatever its intensities, which converters scale
        return "orbitrap-hcd", seen
    weakest = np.median(np.minimum.reduceat(sample.intensity, sample.offsets[:-1][np.diff(sample.offsets) > 0]))
    if sigma < _SHARP and weakest >= _ORBITRAP_NOISE:
        return "orbitrap-hcd", f"{seen}, and its peaks stand on a high floor of noise"
    return "qtof", seen + (", and its weakest peaks are a few counts tall" if sigma < _SHARP else "")


def _is_too_wide_for(analyzer: str | None, sigma: float) -> bool:
    """Sparse spectra have few true gaps, and chance ones widen the sigma. A still wider one tells of an ion trap."""
    return _BY_ANALYZER.get(analyzer or "") == "orbitrap-hcd" and _SHARP < sigma <= _BLURRED


def adapted(
    instrument: Instrument, sample: PeakBatch | None, model: str | None = None, analyzer: str | None = None
) -> Instrument:
    """A preset with the sigma and the offset that these spectra show: two instruments of a kind can differ tenfold."""
    sigma = blind_sigma(sample) if sample else None
    if sample is None or sigma is None:
        return instrument
    if kind_of_model(model) == instrument.kind and sigma > _WORST_SIGMA.get(instrument.kind, np.inf):
        return instrument
    if instrument.kind == "orbitrap-hcd" and _is_too_wide_for(analyzer, sigma):
        return instrument
    error = instrument.accuracy.fragments
    scale = max(_ALL_OVER_STRONG * sigma, _LEAST_SIGMA) / error.sigma(TYPICAL_MZ)
    error = error._replace(sigma_da=scale * error.sigma_da, sigma_ppm=scale * error.sigma_ppm)
    if sigma > _BLURRED:
        error = error._replace(offset_da=_best_offset(sample, error, per_dalton=False))
    else:
        error = error._replace(offset_ppm=1e6 * _best_offset(sample, error, per_dalton=True))
    return replace(instrument, accuracy=instrument.accuracy._replace(fragments=error.rounded(3)))


def _best_offset(sample: PeakBatch, error: MassError, *, per_dalton: bool) -> float:
    """Light b and y ions can have only a few masses. The best offset puts the strong peaks on them."""
    offsets, heaviest = (_RELATIVE_OFFSETS, _LIGHT) if per_dalton else (_DALTON_OFFSETS, HEAVIEST_SUM - 1)
    densities = sum_densities(usual_residues(DEFAULT_SHIFTS, tells_q_from_k=True), error)
    mz = sample.mz[_is_strong(sample, _STRONGEST)]
    mz = mz[(mz > _LIGHTEST_ION) & (mz < heaviest)][:_MOST_IONS]

    def fits_of(ions: Floats) -> Floats:
        moved = ions - offsets[:, None] * (ions if per_dalton else 1.0) - PROTON
        cells = (np.rint(each * densities.cells_per_dalton).astype(int) for each in (moved, moved - WATER))
        b, y = (densities.of_any[each] for each in cells)
        fits = np.log(_STRAY_DENSITY + np.array(DENSITY_VALUES))[np.maximum(b, y)].sum(axis=1)
        return fits - fits[len(offsets) // 2]

    fits, ordered = fits_of(mz), np.sort(mz)
    # Reporter and oxonium ions recur, and some offset puts them on sums of residues. Other ions must agree.
    distinct = ordered[(np.diff(ordered, prepend=0.0) > error.sigma(ordered)) & (ordered > _ABOVE_REPORTERS)]
    others = fits_of(distinct)
    others_agree = others[fits.argmax()] > _AGREEING_FIT * others.max()
    if fits.max() < _CLEAR_GAIN or (per_dalton and not others_agree):
        return 0.0
    return float(np.average(offsets, weights=np.exp((fits - fits.max()) / (_TIED_FIT * len(mz)))))


def blind_sigma(sample: PeakBatch) -> float | None:
    """A fragment's standard deviation, or None if the spectra do not tell it."""
    sigma = _sigma_of_gaps(sample)
    if sigma is None or sigma > _BLURRED:  # the gaps between the highly charged ions of a protein fit only by chance
        return _sigma_of_isotopes(sample) or sigma
    return sigma


def _sigma_of_gaps(sample: PeakBatch) -> float | None:
    """From gaps of one residue between strong peaks."""
    without_reporters = sample._replace(intensity=np.where(sample.mz > _ABOVE_REPORTERS, sample.intensity, 0))
    is_strong = _is_strong(without_reporters, _STRONGEST)
    mz, owners = sample.mz[is_strong], np.searchsorted(sample.offsets, np.flatnonzero(is_strong), "right")
    gaps = np.concatenate(
        [(mz[apart:] - mz[:-apart])[owners[apart:] == owners[:-apart]] for apart in range(1, _STRONGEST)]
    )
    misses = np.abs(gaps[gaps < _PLAIN_RESIDUES[-1] + 1, None] - _PLAIN_RESIDUES).min(axis=1)
    misses = misses[misses < _WIDEST_MISS]
    if len(misses) < _FEWEST_GAPS:
        return None
    median_miss = np.quantile(misses, _true_share(misses) / 2)
    return max(float(median_miss / _MEDIAN_MISS / np.sqrt(2)), _FINEST)  # a gap has two errors


def _true_share(misses: Floats) -> float:
    """Labels, glycans and links make most gaps false. The true ones then show as a sharp peak of small misses."""
    for limit in _SHARP_MISSES:
        n_within, n_within_twice = np.count_nonzero(misses < limit), np.count_nonzero(misses < 2 * limit)
        is_filled = n_within >= max(_FEWEST_SHARP, _LEAST_SHARP * len(misses))
        is_peak = n_within >= _SHARP_FALL * (n_within_twice - n_within)
        if is_filled and is_peak and n_within_twice < _SELDOM_TRUE * len(misses):
            return float(n_within_twice / len(misses))
    return _USUALLY_TRUE


def _sigma_of_isotopes(sample: PeakBatch) -> float | None:
    """From strong peaks that stand midway between two isotope peaks of a highly charged ion."""
    spacings, is_strong = np.diff(sample.mz), _is_strong(sample, _STRONGEST_OF_INTACT)[1:-1]
    sides = np.array([spacings[:-1], spacings[1:]])[:, is_strong]
    sides = sides[:, (sides > 0).all(axis=0)]
    charges = np.rint(ISOTOPE_STEP / sides.mean(axis=0))
    is_resolved = (charges >= _HIGH_CHARGE) & (np.abs(sides * charges - ISOTOPE_STEP) < _SPACING_SLACK).all(axis=0)
    if is_resolved.sum() < _LEAST_RESOLVED * len(charges) or len(np.unique(charges[is_resolved])) < _FEWEST_CHARGES:
        return None
    before, after = sides[:, is_resolved]  # their difference holds the middle peak's error twice: a variance of 6
    return max(float(np.median(np.abs(after - before)) / _MEDIAN_MISS / np.sqrt(6)), _FINEST)


def _is_strong(sample: PeakBatch, most: int) -> Bools:
    """Whether each peak is among the `most` strongest of its spectrum."""
    floors = [floor_for(heights, most) for heights in np.split(sample.intensity, sample.offsets[1:-1])]
    return sample.intensity > np.repeat(floors, np.diff(sample.offsets))
