"""The criteria that score peptides, learned for each instrument from confident identifications."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from proteos.chem.masses import PROTON
from proteos.chem.matching import width
from proteos.chem.proforma import Proteoform
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Records
from proteos.engines.deconvolution.fragments import SHARP_SPACING, Rules, deisotope_batch
from proteos.engines.fragments.peptides import Peptides
from proteos.engines.search.database.alphabet import encode
from proteos.engines.search.scoring.annotation import sought_fragments
from proteos.engines.search.scoring.electrons import assumed_weights
from proteos.engines.search.scoring.fragments import (
    CRITERIA,
    FIRST_BIN,
    FIRST_LOSS,
    FRAGMENT,
    KINDS,
    N_LEVELS,
    PLACE,
    SERIES,
    STRENGTHS,
    FragmentModel,
    levels_of,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, LOW_RESOLUTION, N_GRADES, assumed_window
from proteos.engines.search.scoring.spectra import Scoring
from proteos.engines.search.settings import HIGHEST_CHARGE, LONGEST_PEPTIDE
from proteos.etl.batches import IonBatch, PeakBatch, Precursors
from proteos.stats.criteria import Criterion, from_counts
from proteos.stats.regression import additive

Example = tuple[Floats, Floats, int, Proteoform, int]  # m/z, intensities, charge, peptide, activation

_PRIOR_FRAGMENTS = 60.0  # the preset weighs as much as this many fragments in each bin
_PRIOR_FRAGMENTS_UNTRAINED = 15.0  # where there is no preset yet, the assumed strengths weigh less
_PRIOR_OUTCOMES = 600.0  # and as much as this many in each table of outcomes
_HEAVY_MZ = 1000.0  # at which the tolerance tells whether isotope peaks are resolved
_N_PLACE_BINS = int(FIRST_BIN[1])
_GRADES = ("no peak", *(f"intensity rank up to {rank}" for rank in GRADE_RANKS))


def _kind_name(kind: int) -> str:
    """As calibrations store it: `b`, `y 2+`, `y-H2O`, `z+H`."""
    ion_type, loss = KINDS[kind]
    if len(SERIES) <= kind < FIRST_LOSS:
        return f"{ion_type} 2+"
    return f"{ion_type}-{loss}" if loss and not loss.startswith("+") else ion_type + loss


_KIND_NAMES = tuple(map(_kind_name, range(len(KINDS))))
# Strengths assumed of a kind that was never seen in training: singly charged, multiply charged, and neutral losses.
_UNTRAINED = np.array([0.3] * len(SERIES) + [0.08] * len(SERIES) + [0.12] * (len(KINDS) - FIRST_LOSS))
# Where no table of outcomes is stored, the chance of a peak rises with the expected strength between these limits.
_LEAST_FOUND, _MOST_FOUND = 0.02, 0.95
_FOUND_A_STRENGTH = 1.5


def fragment_model_from(criteria: Sequence[Criterion]) -> FragmentModel:
    """The kernels' tables. A criterion that `criteria` lack, or hold with other bins, is left neutral."""
    named = {criterion.name: criterion for criterion in criteria}
    weights = np.zeros((len(KINDS), FIRST_BIN[-1]))
    weights[:, :_N_PLACE_BINS] = _UNTRAINED[:, None]
    for kind, kind_name in enumerate(_KIND_NAMES):
        if (assumed := assumed_weights(kind_name)) is not None:
            weights[kind] = assumed
    typical = weights[:, :_N_PLACE_BINS].copy()
    for kind, kind_name in enumerate(_KIND_NAMES):
        for first, (name, labels) in zip(FIRST_BIN, CRITERIA.items(), strict=False):
            if (stored := named.get(f"{kind_name}: {name}")) and stored.labels == labels:
                weights[kind, first : first + len(labels)] = stored.log_odds
        if (stored := named.get(f"{kind_name}: place alone")) and stored.labels == CRITERIA["place"]:
            typical[kind] = stored.log_odds
    outcomes = np.empty((N_LEVELS, N_GRADES))
    for level in range(N_LEVELS):
        stored = named.get(_outcome_name(level))
        found = min(_LEAST_FOUND + _FOUND_A_STRENGTH * ((level + 0.5) / N_LEVELS) ** 2, _MOST_FOUND)
        assumed = np.array([1 - found, *[found / len(GRADE_RANKS)] * len(GRADE_RANKS)])
        outcomes[level] = stored.p_signal if stored and stored.labels == _GRADES else assumed
    return FragmentModel(weights, typical, outcomes, np.log(outcomes[:, 0]))


def learn_fragment_model(
    examples: Iterable[Example], tolerance: Tolerance, prior: list[Criterion] | None
) -> list[Criterion]:
    """Fits each kind of fragment's strength by ridge regression towards `prior`, then counts what each level gives.

    For a criterion of strength, signal and noise are the fragments found and missed, and `log_odds` is the strength
    that the bin adds. For an outcome, noise is what the reversed peptide meets.
    """
    start = fragment_model_from(prior or [])
    named = {criterion.name: criterion for criterion in prior or []}
    fragments, noise = _fragments(examples, Scoring(start, assumed_window(tolerance)))
    pull = _PRIOR_FRAGMENTS if prior else _PRIOR_FRAGMENTS_UNTRAINED
    weights = start.weights.copy()
    typical = start.typical.copy()
    totals, n_found = np.zeros((2, *weights.shape))
    for kind in range(len(KINDS)):  # a fragment that a labile group spreads over two peaks would teach too little
        own = np.flatnonzero((fragments["kind"] == kind) & (fragments["share"] == 1))
        if len(own):
            bins, grades = fragments["bins"][own], fragments["grade"][own]
            weights[kind] = additive(bins, STRENGTHS[grades], start.weights[kind], pull)
            typical[kind] = additive(bins[:, [PLACE]], STRENGTHS[grades], start.typical[kind], pull)
            totals[kind], n_found[kind] = (
                np.bincount(each.ravel(), minlength=FIRST_BIN[-1]) for each in (bins, bins[grades > 0])
            )

    def strength_criterion(kind: int, name: str, labels: tuple[str, ...], first: int, values: Floats) -> Criterion:
        name = f"{_KIND_NAMES[kind]}: {name}"
        bins = slice(first, first + len(labels))
        found, before = n_found[kind, bins], named.get(name)
        before = before if before and before.labels == labels else None
        counted = from_counts(name, labels, found, totals[kind, bins] - found, before, _PRIOR_OUTCOMES)
        return Criterion(name, labels, counted.p_signal, counted.p_noise, values[kind, bins])

    learned = []
    for kind, kind_name in enumerate(_KIND_NAMES):
        if not totals[kind].any() and f"{kind_name}: place" not in named:
            continue
        learned.append(strength_criterion(kind, "place alone", CRITERIA["place"], 0, typical))
        for first, (name, labels) in zip(FIRST_BIN, CRITERIA.items(), strict=False):
            learned.append(strength_criterion(kind, name, labels, first, weights))
    signal, by_chance = _outcomes(fragments, weights), _outcomes(noise, weights)
    for level in range(N_LEVELS):
        name = _outcome_name(level)
        learned.append(from_counts(name, _GRADES, signal[level], by_chance[level], named.get(name), _PRIOR_OUTCOMES))
    return learned


def _outcome_name(level: int) -> str:
    return f"peak at strength level {level + 1:02d}"


def _fragments(examples: Iterable[Example], scoring: Scoring) -> tuple[Records, Records]:
    """The examples' fragments, and those of their reversed peptides."""
    usable = [each for each in examples if 2 <= len(each[3].sequence) <= LONGEST_PEPTIDE and each[2] >= 1]
    if not usable:
        return np.empty(0, FRAGMENT), np.empty(0, FRAGMENT)
    mz, intensity, charges, peptides, activations = zip(*usable, strict=True)
    ids = np.arange(len(usable))
    charge = np.array(charges, np.int64)
    precursor_mz = np.array([peptide.mass for peptide in peptides]) / charge + PROTON
    precursors = Precursors(ids, precursor_mz, charge, np.zeros_like(charge), np.array(activations, np.int64))
    peaks = PeakBatch(
        precursors,
        np.cumsum([0, *map(len, mz)]),
        np.concatenate(mz, dtype=float),
        np.concatenate(intensity, dtype=float),
    )
    resolves_isotopes = width(scoring.window.tolerance, _HEAVY_MZ) < LOW_RESOLUTION
    ions = deisotope_batch(Rules(HIGHEST_CHARGE if resolves_isotopes else 0, SHARP_SPACING), peaks)
    firsts = np.searchsorted(ions.spectrum_id, np.arange(len(ids) + 1))
    batch = IonBatch(precursors, firsts, np.arange(len(ions.mass)), ions.mass, ions.charge, ions.intensity, ions.score)
    offsets = np.cumsum([0, *(len(peptide.sequence) for peptide in peptides)])
    masses = [peptide.residue_masses() for peptide in peptides]

    def sought(step: int) -> Records:
        letters = encode("".join(peptide.sequence[::step] for peptide in peptides))
        residues = np.concatenate([each[::step] for each in masses])
        return sought_fragments(scoring, batch, Peptides(offsets, letters, residues, charge))[0]

    return sought(1), sought(-1)


def _outcomes(fragments: Records, weights: Floats) -> Floats:
    """[level, grade]: how many fragments were expected so, and met such a peak."""
    strengths = weights[fragments["kind"][:, None], fragments["bins"]].sum(axis=1) * fragments["share"]
    levels = levels_of(strengths)
    counts = np.bincount(levels * N_GRADES + fragments["grade"], minlength=N_LEVELS * N_GRADES)
    return counts.reshape(N_LEVELS, N_GRADES).astype(float)
