"""Candidates from the precursor's mass: the closed search."""

from __future__ import annotations

from typing import NamedTuple

from proteos.chem.masses import ISOTOPE_STEP, WATER
from proteos.chem.matching import width
from proteos.compiled import Records, kernel, leaf
from proteos.engines.search.evidence import blank_evidence, cleavage_cost, cleavage_gain, read_peaks, wipe
from proteos.engines.search.fragments import Odds
from proteos.engines.search.index import LENGTH_BITS, MASS_STEP, POSITION_BITS, POSITION_MASK, MassIndex, values_between
from proteos.engines.search.placement import Scratch, Trial, new_scratch, plain_mass, precursor_mass, try_exact
from proteos.engines.search.settings import HIGHEST_CHARGE
from proteos.engines.search.space import Space, precursor_prior
from proteos.engines.search.spectrum import Spectrum, Window, prepare
from proteos.etl.batches import IonBatch

FEWEST_PEAKS = 4


class Scoring(NamedTuple):
    odds: Odds
    error: Window


@kernel
def spectrum_of(batch: IonBatch, number: int, error: Window) -> Spectrum:
    ions = slice(batch.offsets[number], batch.offsets[number + 1])
    return prepare(
        batch.mass[ions],
        batch.charge[ions],
        batch.intensity[ions],
        batch.score[ions],
        batch.precursors.mz[number],
        error,
    )


@kernel
def gather_by_mass(space: Space, scoring: Scoring, index: MassIndex, batch: IonBatch, lists: Records) -> None:
    """Adds to each spectrum's list the best of the indexed peptides that fit its precursor."""
    evidence, scratch = blank_evidence(scoring.error), new_scratch()
    for number in range(len(lists)):
        spectrum, activation = spectrum_of(batch, number, scoring.error), batch.precursors.activation[number]
        for charge in range(1, HIGHEST_CHARGE + 1 if len(spectrum.peaks) >= FEWEST_PEAKS else 0):
            mass = precursor_mass(space, batch.precursors, number, charge)
            if mass:
                n_readings = read_peaks(spectrum, scoring.odds, mass, charge, activation, evidence)
                cost = cleavage_cost(scoring.odds, charge, activation)
                trial = Trial(mass, charge, cost, evidence.gains, evidence.per_dalton, lists[number])
                for combination in space.combinations:
                    for isotope in range(space.limits.isotope_errors + 1):
                        _try_window(space, index, trial, scratch, combination, isotope)
                wipe(evidence, n_readings)


@leaf
def _try_window(
    space: Space, index: MassIndex, trial: Trial, scratch: Scratch, combination: Records, isotope: int
) -> None:
    text, residues, gains, per_dalton = space.text, space.residues, trial.gains, trial.per_dalton
    target, reach = trial.mass - isotope * ISOTOPE_STEP - combination.mass, width(space.precursor.tolerance, trial.mass)
    highest_prior = precursor_prior(space.precursor, trial.mass, 0.0)
    for block in range(len(index.origins)):
        for value in values_between(
            index.peptides, block, int((target - reach) / MASS_STEP), int((target + reach) / MASS_STEP)
        ):
            if value >> POSITION_BITS + LENGTH_BITS < combination.stated:
                continue
            start, length = (
                index.origins[block] + (value & POSITION_MASK),
                value >> POSITION_BITS & (1 << LENGTH_BITS) - 1,
            )
            mass = plain_mass(text, residues, start, length)
            if abs(mass - target) > reach:
                continue
            if combination.count == 0:  # most candidates are plain, and most of them end here
                prefix, score = residues[text[start]].n_end, highest_prior - trial.cost * (length - 1)
                for at in range(start, start + length - 1):
                    prefix += residues[text[at]].mass
                    score += cleavage_gain(gains, per_dalton, prefix, mass - WATER - prefix)
                if score + 1e-6 < trial.best[-1].score:
                    continue
            try_exact(space, trial, scratch, start, length, mass, combination, isotope)
