"""Tags for a batch of spectra, by whichever model suits each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassAccuracy
from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Bools, Bytes, Floats, Ints, kernel, leaf
from proteos.engines.instruments.spectra import breaks_into_b_and_y
from proteos.engines.tags import classic
from proteos.engines.tags.alphabet import Alphabet
from proteos.engines.tags.choosing import chosen_tags
from proteos.engines.tags.criteria import Weights
from proteos.engines.tags.graph import flow_of, graph_of, second_guesses
from proteos.engines.tags.paths import Tags
from proteos.engines.tags.peaks import prepare
from proteos.engines.tags.precursors import readings
from proteos.engines.tags.site_traits import Beliefs
from proteos.engines.tags.sites import Precursor, seeds
from proteos.etl.batches import ACTIVATIONS, PeakBatch

_BY_COLLISION = np.array([breaks_into_b_and_y(activation) for activation in range(len(ACTIVATIONS))])
_SUREST = 1e-4  # no raw score is taken for surer than 1 less this


class Reader(NamedTuple):
    """All that reading tags needs to know. Without `weights`, the classic model reads every spectrum."""

    accuracy: MassAccuracy
    alphabet: Alphabet
    weights: Weights | None
    classic_odds: Floats
    curves: dict[str, list[float]]  # a model without one gives its raw scores
    length: int
    top: int
    breadth: float  # scales the number of sites that the full model weighs


class TagRows(NamedTuple):
    """Tags by spectrum and then by rank. A row of `letters` is a sequence."""

    spectrum_id: Ints
    rank: Ints
    letters: Bytes
    low_mz: Floats
    high_mz: Floats
    score: Floats
    remaining_mass: Floats


def read_batch(reader: Reader, batch: PeakBatch) -> TagRows:
    """The classic model reads what the full one cannot: ETD, anions, and spectra without a peptide's precursor."""
    accuracy, alphabet, precursors = reader.accuracy, reader.alphabet, batch.precursors
    has_b_and_y = _BY_COLLISION[precursors.activation] & (precursors.charge >= 0)
    is_read, parts = np.zeros(len(has_b_and_y), bool), []
    if reader.weights is not None:
        rows = _room(reader, len(is_read))
        n = _read_full(
            batch, has_b_and_y, accuracy, alphabet, reader.weights, reader.top, reader.breadth, is_read, rows
        )
        parts.append(_finished(rows, n, reader, "full"))
    if not (parts and is_read.all()):
        rows = _room(reader, len(is_read))
        n = _read_classic(batch, has_b_and_y, accuracy, alphabet, reader.classic_odds, reader.top, is_read, rows)
        parts.append(_finished(rows, n, reader, "classic"))
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate([part.spectrum_id for part in parts]), kind="stable")
    return TagRows._make(np.concatenate(columns)[order] for columns in zip(*parts, strict=True))


def curve_terms(raw_scores: Floats, length: int) -> Floats:
    """What a score curve's three coefficients multiply. Their sum is the log odds that a tag is right."""
    raw = np.maximum(raw_scores * (1 - _SUREST), 1e-300)
    return np.array([np.ones(len(raw)), np.log(raw / (1 - raw)), np.full(len(raw), length - 5.0)])


def _room(reader: Reader, n_spectra: int) -> TagRows:
    n = n_spectra * reader.top
    return TagRows(
        np.empty(n, np.int64), np.empty(n, np.int32), np.empty((n, reader.length), np.uint8), *np.empty((4, n))
    )


def _finished(rows: TagRows, n: int, reader: Reader, model: str) -> TagRows:
    rows = TagRows._make(column[:n] for column in rows)
    if model in reader.curves:
        log_odds = (np.array(reader.curves[model])[:, None] * curve_terms(rows.score, reader.length)).sum(axis=0)
        rows.score[:] = 1 / (1 + np.exp(np.minimum(-log_odds, 700.0)))
    return rows


@kernel
def _read_full(
    batch: PeakBatch, wanted: Bools, accuracy: MassAccuracy, alphabet: Alphabet, weights: Weights, top: int,
    breadth: float, is_read: Bools, rows: TagRows,
) -> int:  # fmt: skip
    n, precursors, nothing, error = 0, batch.precursors, np.empty(0), accuracy.fragments
    for at in range(len(wanted)):
        start, stop, charge = batch.offsets[at], batch.offsets[at + 1], precursors.charge[at]
        if not wanted[at]:
            continue
        peaks = prepare(batch.mz[start:stop], batch.intensity[start:stop], precursors.mz[at], charge, error)
        ways, best = readings(peaks, precursors.mz[at], charge, precursors.possible_charges[at], accuracy), -np.inf
        for way in range(len(ways)):
            tried = Precursor(ways[way, 0] - WATER, int(ways[way, 3]), ways[way, 1])
            guesses = seeds(peaks, tried, error, breadth)
            its_graph = graph_of(guesses, Beliefs(nothing, nothing), peaks, tried, alphabet, error, weights)
            its_flow = flow_of(its_graph, weights)
            if way == 0 or its_flow.log_total + ways[way, 2] > best:
                precursor, graph, flow, best = tried, its_graph, its_flow, its_flow.log_total + ways[way, 2]
        if len(ways):
            guesses, beliefs = second_guesses(graph, flow, peaks, precursor, alphabet, weights, breadth)
            graph = graph_of(guesses, beliefs, peaks, precursor, alphabet, error, weights)
            tags = chosen_tags(graph, flow_of(graph, weights), peaks, precursor, alphabet, rows.letters.shape[1], top)
            n, is_read[at] = _append(rows, n, precursors.spectrum_id[at], tags, precursor.residues + WATER), True
    return n


@kernel
def _read_classic(
    batch: PeakBatch, has_b_and_y: Bools, accuracy: MassAccuracy, alphabet: Alphabet, log_odds: Floats, top: int,
    is_read: Bools, rows: TagRows,
) -> int:  # fmt: skip
    n, precursors, error = 0, batch.precursors, accuracy.fragments
    for at in range(len(is_read)):
        start, stop, charge = batch.offsets[at], batch.offsets[at + 1], precursors.charge[at]
        if not is_read[at]:
            mass = (precursors.mz[at] * (1 - 1e-6 * accuracy.precursors.offset_ppm) - PROTON) * charge
            mass = mass if charge > 0 else np.nan
            peaks = classic.singly_charged(batch.mz[start:stop], batch.intensity[start:stop], abs(charge), error)
            chances = classic.peak_chances(classic.peak_bins(peaks, mass if has_b_and_y[at] else np.nan), log_odds)
            tags = classic.classic_tags(peaks, chances, alphabet, error, rows.letters.shape[1], top)
            n = _append(rows, n, precursors.spectrum_id[at], tags, mass)
    return n


@leaf
def _append(rows: TagRows, n: int, spectrum_id: int, tags: Tags, peptide_mass: float) -> int:
    for tag in range(len(tags.score)):
        rows.spectrum_id[n], rows.rank[n], rows.score[n] = spectrum_id, tag + 1, min(tags.score[tag], 1.0)
        rows.low_mz[n], rows.high_mz[n] = tags.low_mz[tag], tags.high_mz[tag]
        rows.remaining_mass[n] = peptide_mass + PROTON - tags.high_mz[tag]
        for place in range(rows.letters.shape[1]):
            rows.letters[n, place] = tags.letters[tag, place]
        n += 1
    return n
