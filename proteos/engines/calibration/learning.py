"""From examples to an instrument's tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proteos.engines.calibration import mass_error
from proteos.engines.calibration.examples import Example, varied
from proteos.engines.calibration.instrument import Instrument
from proteos.engines.tags import classic
from proteos.engines.tags.accuracy import MassError
from proteos.stats.criteria import Criterion, from_counts

_CLASSIC_STRENGTH = 300.0  # peaks that the preset weighs: those of some 20 spectra
_MOST_FOR_COUNTS = 300  # spectra; counts over more of them change nothing


def learned(examples: Sequence[Example], prior: Instrument) -> Instrument:
    """`prior`, moved as far as the examples warrant."""
    if not examples:
        return replace(prior, n_matches=0)
    few = varied(examples, _MOST_FOR_COUNTS)
    measured = replace(prior, mass_error=mass_error.measure(few, prior.mass_error), n_matches=len(examples))
    tables = {
        "classic": classic_criteria(classic_counts(few, measured.mass_error), prior.criteria("classic")),
        "full": [],
        "fragments": fragment_criteria(examples, measured, prior.criteria("fragments") or None),
    }
    return replace(measured, tables=tables)


def fragment_criteria(
    examples: Sequence[Example], instrument: Instrument, prior: list[Criterion] | None
) -> list[Criterion]:
    try:
        from proteos.engines.search.odds import learn_odds
    except ImportError:
        return []
    rows = [(each.mz, each.intensity, each.charge, each.proteoform, each.activation) for each in examples]
    return learn_odds(rows, instrument.fragment_tolerance, prior)


def classic_counts(examples: Sequence[Example], error: MassError):
    """Two rows: how many b or y peaks fall in each bin, and how many others."""
    n_bins = sum(map(len, classic.BINS.values()))
    counts = np.zeros((2, n_bins))
    for example in examples:
        peaks = classic.singly_charged(example.mz, example.intensity, example.charge, error)
        bins = classic.peak_bins(peaks, example.mass)[:, 1:]
        signal = (np.abs(peaks.mz[1:, None] - example.main_ions) <= peaks.reach[1:, None]).any(axis=1)
        counts += np.bincount((bins + n_bins * ~signal).ravel(), minlength=2 * n_bins).reshape(2, -1)
    return counts


def classic_criteria(counts, prior: Sequence[Criterion]) -> list[Criterion]:
    known = {criterion.name: criterion for criterion in prior}
    criteria, start = [], 0
    for name, labels in classic.BINS.items():
        signal, noise = counts[:, start : start + len(labels)]
        start += len(labels)
        if name == "prior":
            share = known[name].p_signal if name in known else 0.15
            share = (signal + _CLASSIC_STRENGTH * share) / (signal + noise + _CLASSIC_STRENGTH)
            criteria.append(Criterion(name, labels, share, 1 - share, np.log(share / (1 - share))))
        else:
            criteria.append(from_counts(name, labels, signal, noise, known.get(name), _CLASSIC_STRENGTH))
    return criteria
