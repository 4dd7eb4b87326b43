"""What the separations before the spectrum, chromatography and ion mobility, say of each best match."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.fragments.peptides import N_LETTERS, PLAIN_MASSES, Peptides
from proteos.engines.fragments.retention import predict_irt
from proteos.stats.retention import Teachers, held_out_elution, held_out_misses, odds_of

_USUAL_IRT = (10.0, 45.0)  # the spreads of true and of false matches about the iRT of their time
_USUAL_MOBILITY = (0.025, 0.04)  # the same, as shares of the mobility
_STRAYS = 0.1  # the share of true matches that elute anywhere: carry-over, in-source fragments
_SHIFTED_STRAYS, _SHIFTED_WIDENING = 0.25, 1.5  # the model knows most shifts only by their mass
_SEMI_SPECIFIC_STRAYS = 0.5  # many are fragments from the source, which elute with the peptide that they came from
_MOST_ODDS = 20.0  # chance seldom gives the earliest or the latest iRT, but its tails are not known so well
_USUAL_LENGTH = 12  # residues; in a longer peptide each counts for less
_MASS_UNIT = 50.0  # Da of modifications, that count as one residue
_FREE, _BY_RESIDUE = 30.0, 0.3  # how far a term of the mobility may reach, over the error of one peptide
_CHARGES = np.arange(1, 6)


class Separated(NamedTuple):
    """Best matches. `unshifted` lack what the open search found. A time or a mobility that is not known is NaN."""

    peptides: Peptides
    unshifted: Peptides
    is_shifted: Bools
    is_semi_specific: Bools
    runs: Ints
    seconds: Floats
    mobility: Floats


def retention_scores(matches: Separated, teachers: Teachers) -> tuple[Floats, Floats]:
    """Log odds, and the predicted seconds. The matches are in the order of their files."""
    times, predicted = _quantiles(matches), np.full(len(matches.runs), np.nan)
    irt = predict_irt(matches.peptides)
    elution = held_out_elution(irt, _traits(matches.unshifted), times, matches.runs, teachers)
    if elution is None:
        return np.zeros(len(irt)), predicted
    odds = odds_of(elution.miss, teachers, _USUAL_IRT, _STRAYS)
    is_cut_short = matches.is_semi_specific
    odds[is_cut_short] = odds_of(elution.miss, teachers, _USUAL_IRT, _SEMI_SPECIFIC_STRAYS)[is_cut_short]
    if matches.is_shifted.any():  # an adduct, or a loss in the source, elutes with the plain peptide
        shifted, as_plain = np.flatnonzero(matches.is_shifted), elution.miss.copy()
        as_plain[shifted] += predict_irt(matches.unshifted.take(shifted)) - irt[shifted]
        either = [
            odds_of(misses, teachers, _USUAL_IRT, _SHIFTED_STRAYS, _SHIFTED_WIDENING)
            for misses in (elution.miss, as_plain)
        ]
        odds[shifted] = np.mean(either, axis=0)[shifted]
    for run in np.unique(matches.runs):
        rows = np.flatnonzero((matches.runs == run) & np.isfinite(matches.seconds))
        if len(rows) and np.ptp(matches.seconds[rows]):
            predicted[rows] = np.quantile(matches.seconds[rows], elution.predicted[rows])
    return np.log(np.minimum(odds, _MOST_ODDS)), predicted


def mobility_scores(matches: Separated, teachers: Teachers) -> Floats:
    """Log odds. Mass and charge, which a false match shares, give most of a mobility, and the residues the rest."""
    scores, rows = np.zeros(len(matches.runs)), np.flatnonzero(matches.mobility > 0)
    if not len(rows):
        return scores
    peptides, teachers = matches.peptides.take(rows), Teachers._make(each[rows] for each in teachers)
    charges = np.minimum(peptides.charge, _CHARGES[-1])[:, None] == _CHARGES
    log_mass = np.log(np.add.reduceat(peptides.masses, peptides.offsets[:-1]))[:, None]
    runs = matches.runs[rows, None] == np.unique(matches.runs[rows])
    by_size = np.column_stack((charges, runs, log_mass, charges * (log_mass - log_mass.mean())))
    terms = np.column_stack((_FREE * by_size, _BY_RESIDUE * _traits(peptides)))
    misses = held_out_misses(terms, np.log(matches.mobility[rows]), teachers)
    if misses is not None:
        scores[rows] = np.log(np.minimum(odds_of(misses, teachers, _USUAL_MOBILITY, _STRAYS), _MOST_ODDS))
    return scores


def _quantiles(matches: Separated) -> Floats:
    """Of each match's time in its run. Where a file states none, its order stands in: mostly it is that of time."""
    times = np.empty(len(matches.runs))
    for run in np.unique(matches.runs):
        rows = np.flatnonzero(matches.runs == run)
        seconds = matches.seconds[rows]
        is_timed = np.isfinite(seconds)
        if is_timed.any() and np.ptp(seconds[is_timed]):
            seconds = np.interp(np.arange(len(rows)), np.flatnonzero(is_timed), seconds[is_timed])
        else:
            seconds = np.arange(len(rows), dtype=float)
        times[rows] = (np.searchsorted(np.sort(seconds), seconds) + 0.5) / len(rows)
    return times


def _traits(peptides: Peptides) -> Floats:
    """[peptide, trait]: the count of each residue, and the mass of the modifications."""
    lengths = peptides.lengths
    cells = np.repeat(np.arange(len(lengths)), lengths) * N_LETTERS + peptides.letters
    counts = np.bincount(cells, minlength=len(lengths) * N_LETTERS).reshape(-1, N_LETTERS)
    added = np.add.reduceat(peptides.masses - PLAIN_MASSES[peptides.letters], peptides.offsets[:-1]) / _MASS_UNIT
    traits = np.column_stack((counts[:, counts.any(axis=0)], added)) / np.sqrt(lengths / _USUAL_LENGTH)[:, None]
    return traits.astype(np.float32)
