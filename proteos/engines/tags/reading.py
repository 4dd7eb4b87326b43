"""Tags for a batch of spectra, by whichever model suits each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import PPM, MassAccuracy, MassError, sigma_at
from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Bools, Bytes, Floats, Ints, kernel, leaf
from proteos.engines.instruments.spectra import breaks_into_b_and_y
from proteos.engines.tags import classic
from proteos.engines.tags.alphabet import TagAlphabet
from proteos.engines.tags.choosing import chosen_tags
from proteos.engines.tags.criteria import Weights
from proteos.engines.tags.graph import Graph, graph_of, path_sums, second_proposals
from proteos.engines.tags.paths import Tags
from proteos.engines.tags.peaks import prepare
from proteos.engines.tags.precursors import CHARGE, LOG_PRIOR, MASS, SLACK, precursor_hypotheses
from proteos.engines.tags.site_features import FirstPass
from proteos.engines.tags.sites import Precursor, first_proposals
from proteos.etl.batches import ACTIVATIONS, PeakBatch

_BY_COLLISION = np.array([breaks_into_b_and_y(activation) for activation in range(len(ACTIVATIONS))])
_USUAL_LENGTH = 5.0  # residues, at which a curve's term for length is 0
_LEAST_SCORE, _MOST_NATS = 1e-300, 700.0  # within what a double holds
_SAME_MASS = 2.0  # sigmas
_LEAST_ERROR = 1e-4  # no raw score is taken for more than 1 less this


class TagReader(NamedTuple):
    """All that reading tags needs to know. Without `weights`, the classic model reads every spectrum."""

    accuracy: MassAccuracy
    alphabet: TagAlphabet
    weights: Weights | None
    classic_odds: Floats
    curves: dict[str, list[float]]  # a model without one gives its raw scores
    length: int
    top: int
    breadth: float  # scales the number of sites that the full model weighs


class FullModel(NamedTuple):
    accuracy: MassAccuracy
    alphabet: TagAlphabet
    weights: Weights
    breadth: float


class TagRows(NamedTuple):
    """Tags by spectrum and then by rank. A row of `letters` is a sequence."""

    spectrum_id: Ints
    rank: Ints
    letters: Bytes
    low_mz: Floats
    high_mz: Floats
    score: Floats
    remaining_mass: Floats
    is_y: Floats


def read_batch(reader: TagReader, batch: PeakBatch) -> TagRows:
    """The classic model reads what the full one cannot: ETD, anions, and spectra without a peptide's precursor."""
    accuracy, alphabet, precursors = reader.accuracy, reader.alphabet, batch.precursors
    has_b_and_y = _BY_COLLISION[precursors.activation] & (precursors.charge >= 0)
    is_read, parts = np.zeros(len(has_b_and_y), bool), []
    if reader.weights is not None:
        rows = _room(len(is_read) * reader.top, reader.length)
        unknown = np.full(len(is_read), np.nan)
        model = FullModel(accuracy, alphabet, reader.weights, reader.breadth)
        n, _ = _read_full(batch, has_b_and_y, unknown, model, reader.top, is_read, rows)
        parts.append(_finished(rows, n, reader, "full"))
    if not (parts and is_read.all()):
        rows = _room(len(is_read) * reader.top, reader.length)
        n = _read_classic(batch, has_b_and_y, accuracy, alphabet, reader.classic_odds, reader.top, is_read, rows)
        parts.append(_finished(rows, n, reader, "classic"))
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate([part.spectrum_id for part in parts]), kind="stable")
    return TagRows._make(np.concatenate(columns)[order] for columns in zip(*parts, strict=True))


def graphs_of_known(model: FullModel, batch: PeakBatch, peptide_masses: Floats) -> list[Graph]:
    """The graphs of the first and the second pass, for each spectrum in turn."""
    wanted, is_read = np.ones(len(peptide_masses), bool), np.zeros(len(peptide_masses), bool)
    return _read_full(batch, wanted, peptide_masses, model, 0, is_read, _room(0, 0))[1]


def curve_terms(raw_scores: Floats, length: int) -> Floats:
    """What a score curve's three coefficients multiply. Their sum is the log odds that a tag is right."""
    raw = np.maximum(raw_scores * (1 - _LEAST_ERROR), _LEAST_SCORE)
    return np.array([np.ones(len(raw)), np.log(raw / (1 - raw)), np.full(len(raw), length - _USUAL_LENGTH)])


def _room(n: int, length: int) -> TagRows:
    return TagRows(np.empty(n, np.int64), np.empty(n, np.int32), np.empty((n, length), np.uint8), *np.empty((5, n)))


def _finished(rows: TagRows, n: int, reader: TagReader, model: str) -> TagRows:
    rows = TagRows._make(column[:n] for column in rows)
    if model in reader.curves:
        log_odds = (np.array(reader.curves[model])[:, None] * curve_terms(rows.score, reader.length)).sum(axis=0)
        rows.score[:] = 1 / (1 + np.exp(np.minimum(-log_odds, _MOST_NATS)))
    return rows


@kernel
def _read_full(
    batch: PeakBatch, wanted: Bools, known_masses: Floats, model: FullModel, top: int, is_read: Bools, rows: TagRows
) -> tuple[int, list[Graph]]:
    """Writes tags, and gives their number. For a spectrum whose peptide's mass is known, it gives the graphs instead.

    Calibration so learns from the very graphs that tags are read from, and the model is compiled only once.
    """
    accuracy, alphabet, weights, breadth = model
    n = 0
    precursors = batch.precursors
    nothing = np.empty(0)
    error = accuracy.fragments
    kept = []
    for at in range(len(wanted)):
        start, stop, charge = batch.offsets[at], batch.offsets[at + 1], precursors.charge[at]
        if not wanted[at]:
            continue
        peaks = prepare(batch.mz[start:stop], batch.intensity[start:stop], precursors.mz[at], charge, error)
        ways = precursor_hypotheses(peaks, precursors.mz[at], charge, precursors.possible_charges[at], accuracy)
        is_known, best = known_masses[at] > 0, -np.inf
        if is_known:
            ways = _true_hypothesis(ways, known_masses[at], charge, error)
        if not len(ways):
            continue
        for way in range(len(ways)):
            tried = Precursor(ways[way, MASS] - WATER, int(ways[way, CHARGE]), ways[way, SLACK])
            proposals = first_proposals(peaks, tried, error, breadth)
            its_graph = graph_of(proposals, FirstPass(nothing, nothing), peaks, tried, alphabet, error, weights)
            its_sums = path_sums(its_graph, weights)
            if way == 0 or its_sums.log_total + ways[way, LOG_PRIOR] > best:
                precursor, first, sums = tried, its_graph, its_sums
                best = its_sums.log_total + ways[way, LOG_PRIOR]
        proposals, first_pass = second_proposals(first, sums, peaks, precursor, alphabet, weights, breadth)
        graph = graph_of(proposals, first_pass, peaks, precursor, alphabet, error, weights)
        if is_known:
            kept.append(first)
            kept.append(graph)
        else:
            tags = chosen_tags(graph, path_sums(graph, weights), peaks, precursor, alphabet, rows.letters.shape[1], top)
            n = _append(rows, n, precursors.spectrum_id[at], tags, precursor.residues + WATER)
            is_read[at] = True
    return n, kept


@kernel
def _true_hypothesis(ways: Floats, mass: float, charge: int, error: MassError) -> Floats:
    """The precursor as it would be read, unless that is wrong."""
    true = np.zeros((1, ways.shape[1]))
    true[0, MASS], true[0, CHARGE] = mass, charge
    for way in range(len(ways)):
        if abs(ways[way, MASS] - mass) < _SAME_MASS * sigma_at(error, mass):
            true[0, MASS], true[0, SLACK] = ways[way, MASS], ways[way, SLACK]
    return true


@kernel
def _read_classic(
    batch: PeakBatch, has_b_and_y: Bools, accuracy: MassAccuracy, alphabet: TagAlphabet, log_odds: Floats, top: int,
    is_read: Bools, rows: TagRows,
) -> int:  # fmt: skip
    n, precursors, error = 0, batch.precursors, accuracy.fragments
    for at in range(len(is_read)):
        start, stop, charge = batch.offsets[at], batch.offsets[at + 1], precursors.charge[at]
        if not is_read[at]:
            mass = (precursors.mz[at] * (1 - PPM * accuracy.precursors.offset_ppm) - PROTON) * charge
            mass = mass if charge > 0 else np.nan
            peaks = classic.singly_charged(batch.mz[start:stop], batch.intensity[start:stop], abs(charge), error)
            chances = classic.peak_chances(classic.peak_bins(peaks, mass if has_b_and_y[at] else np.nan), log_odds)
            tags = classic.classic_tags(peaks, chances, alphabet, error, rows.letters.shape[1], top)
            n = _append(rows, n, precursors.spectrum_id[at], tags, mass)
    return n


@leaf
def _append(rows: TagRows, n: int, spectrum_id: int, tags: Tags, peptide_mass: float) -> int:
    for tag in range(len(tags.score)):
        rows.spectrum_id[n] = spectrum_id
        rows.rank[n] = tag + 1
        rows.score[n] = min(tags.score[tag], 1.0)
        rows.low_mz[n], rows.high_mz[n] = tags.low_mz[tag], tags.high_mz[tag]
        rows.remaining_mass[n] = peptide_mass + PROTON - tags.high_mz[tag]
        rows.is_y[n] = tags.is_y[tag]
        for place in range(rows.letters.shape[1]):
            rows.letters[n, place] = tags.letters[tag, place]
        n += 1
    return n
