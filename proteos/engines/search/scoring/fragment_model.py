"""The criteria that score peptides, learned for each instrument from trusted identifications."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import prefix_masses
from proteos.chem.masses import PROTON
from proteos.chem.proforma import Proteoform
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Records, kernel
from proteos.engines.deconvolution.fragments import SHARP_SPACING, deisotope
from proteos.engines.search.scoring.electrons import assumed_weights
from proteos.engines.search.scoring.fragments import (
    CRITERIA,
    FIRST_BIN,
    FIRST_LOSS,
    FRAGMENT,
    KINDS,
    MOST_FRAGMENTS,
    N_CRITERIA,
    N_LEVELS,
    SERIES,
    STRENGTHS,
    FragmentModel,
    expected_strength,
    find_fragments,
    level_of,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, LOW_RESOLUTION, N_GRADES, assumed_window, prepare
from proteos.engines.search.scoring.spectra import Scoring, silence
from proteos.engines.search.settings import LONGEST_PEPTIDE
from proteos.stats.criteria import Criterion, from_counts

Example = tuple[Floats, Floats, int, Proteoform, int]  # m/z, intensities, charge, peptide, activation

_PRIOR_FRAGMENTS = 60.0  # the preset weighs as much as this many fragments in each bin
_PRIOR_OUTCOMES = 600.0
_N_PLACES = int(FIRST_BIN[1])
_GRADES = ("no peak", *(f"intensity rank up to {rank}" for rank in GRADE_RANKS))
_KIND_NAMES = tuple(
    f"{ion_type}{loss if loss[:1] in ('', '+') else '-' + loss}{' 2+' * (len(SERIES) <= kind < FIRST_LOSS)}"
    for kind, (ion_type, loss) in enumerate(KINDS)
)
# Strengths assumed of a kind that was never seen in training.
_UNTRAINED = np.array([0.3] * len(SERIES) + [0.08] * len(SERIES) + [0.12] * (len(KINDS) - FIRST_LOSS))


class _Sums(NamedTuple):
    pairs: Floats  # [kind, bin, bin]: fragments that fall in both bins
    strength: Floats  # [kind, bin]: their summed strength
    found: Floats  # [kind, bin]: how many were found


def fragment_model_from(criteria: Sequence[Criterion]) -> FragmentModel:
    """The kernels' tables. A criterion that `criteria` lack, or hold with other bins, is left neutral."""
    named = {criterion.name: criterion for criterion in criteria}
    weights = np.zeros((len(KINDS), FIRST_BIN[-1]))
    weights[:, :_N_PLACES] = _UNTRAINED[:, None]
    for kind, kind_name in enumerate(_KIND_NAMES):
        if (assumed := assumed_weights(kind_name)) is not None:
            weights[kind] = assumed
    typical = weights[:, :_N_PLACES].copy()
    for kind, kind_name in enumerate(_KIND_NAMES):
        for first, (name, labels) in zip(FIRST_BIN, CRITERIA.items(), strict=False):
            if (stored := named.get(f"{kind_name}: {name}")) and stored.labels == labels:
                weights[kind, first : first + len(labels)] = stored.log_odds
        if (stored := named.get(f"{kind_name}: place alone")) and stored.labels == CRITERIA["place"]:
            typical[kind] = stored.log_odds
    outcomes = np.empty((N_LEVELS, N_GRADES))
    for level in range(N_LEVELS):
        stored, found = named.get(_outcome_name(level)), min(0.02 + 1.5 * ((level + 0.5) / N_LEVELS) ** 2, 0.95)
        assumed = np.array([1 - found, *[found / len(GRADE_RANKS)] * len(GRADE_RANKS)])
        outcomes[level] = stored.p_signal if stored and stored.labels == _GRADES else assumed
    return FragmentModel(weights, typical, outcomes)


def learn_fragment_model(
    examples: Iterable[Example], tolerance: Tolerance, prior: list[Criterion] | None
) -> list[Criterion]:
    """Fits each kind of fragment's strength by ridge regression towards `prior`, then counts what each level gives.

    For a criterion of strength, signal and noise are the fragments found and missed, and `log_odds` is the strength
    that the bin adds. For an outcome, noise is what the reversed peptide meets.
    """
    true, reversed_ = [np.empty(0, FRAGMENT)], [np.empty(0, FRAGMENT)]
    for own, other in _fragments(examples, tolerance):
        true.append(own)
        reversed_.append(other)
    fragments, noise = (
        np.frombuffer(bytearray().join(part.data for part in each), FRAGMENT) for each in (true, reversed_)
    )
    start, named = fragment_model_from(prior or []), {criterion.name: criterion for criterion in prior or []}
    sums = _Sums(np.zeros((*start.weights.shape, FIRST_BIN[-1])), *np.zeros((2, *start.weights.shape)))
    _add_up(fragments, sums)
    pull = _PRIOR_FRAGMENTS if prior else _PRIOR_FRAGMENTS / 4
    weights = np.linalg.solve(
        sums.pairs + pull * np.eye(FIRST_BIN[-1]), (sums.strength + pull * start.weights)[..., None]
    )[..., 0]
    totals = np.diagonal(sums.pairs, axis1=1, axis2=2)
    typical = (sums.strength[:, :_N_PLACES] + pull * start.typical) / (totals[:, :_N_PLACES] + pull)

    def strength_criterion(kind: int, name: str, labels: tuple[str, ...], first: int, values: Floats) -> Criterion:
        name, bins = f"{_KIND_NAMES[kind]}: {name}", slice(first, first + len(labels))
        found, before = sums.found[kind, bins], named.get(name)
        before = before if before and before.labels == labels else None
        counted = from_counts(name, labels, found, totals[kind, bins] - found, before, _PRIOR_OUTCOMES)
        return Criterion(name, labels, counted.p_signal, counted.p_noise, values[kind, bins])

    learned = []
    for kind in np.flatnonzero(totals.sum(axis=1) + [f"{name}: place" in named for name in _KIND_NAMES]).tolist():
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


def _fragments(examples: Iterable[Example], tolerance: Tolerance) -> Iterator[tuple[Records, Records]]:
    """Each example's fragments, and those of its reversed peptide."""
    error, out = assumed_window(tolerance), np.empty(MOST_FRAGMENTS, FRAGMENT)
    scoring = Scoring(fragment_model_from([]), error)
    resolves_isotopes = tolerance.da + tolerance.ppm / 1000 < LOW_RESOLUTION
    for mz, intensity, charge, peptide, activation in examples:
        if not 2 <= len(peptide.sequence) <= LONGEST_PEPTIDE or charge < 1:
            continue
        masses, letters = peptide.residue_masses(), np.frombuffer(peptide.sequence.encode(), np.uint8) - ord("A")
        ions = deisotope(np.array(mz, float), np.array(intensity, float), charge * resolves_isotopes, SHARP_SPACING)
        precursor_mz, (mass, charges, heights, _) = peptide.mass / charge + PROTON, ions
        silence(scoring, mass, charges, heights, precursor_mz, charge, activation)
        spectrum = prepare(*ions, precursor_mz, error)
        own, other = (
            out[
                : find_fragments(
                    spectrum, letters[::step].copy(), prefix_masses(masses[::step]), charge, activation, out
                )
            ].copy()
            for step in (1, -1)
        )
        yield own, other


@kernel
def _add_up(fragments: Records, sums: _Sums) -> None:
    pairs, strength, found = sums
    for fragment in fragments:
        if fragment.share != 1:  # spread over two peaks, it would teach too little
            continue
        for criterion in range(N_CRITERIA):
            row = fragment.bins[criterion]
            strength[fragment.kind, row] += STRENGTHS[fragment.grade]
            found[fragment.kind, row] += fragment.grade > 0
            for other in range(N_CRITERIA):
                pairs[fragment.kind, row, fragment.bins[other]] += 1


@kernel
def _outcomes(fragments: Records, weights: Floats) -> Floats:
    counts = np.zeros((N_LEVELS, N_GRADES))
    for fragment in fragments:
        counts[level_of(expected_strength(weights, fragment)), fragment.grade] += 1
    return counts
