"""Adapts the model of fragment intensities to an instrument's examples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from proteos.engines.fragments.adaptation import Adaptation, Measured, adapted
from proteos.engines.fragments.intensities import Activation
from proteos.engines.fragments.peptides import peptides_of
from proteos.engines.instruments.examples import Example, as_batch, varied
from proteos.engines.instruments.instrument import Instrument
from proteos.etl.batches import ACTIVATIONS

_MOST_REPEATS = 2  # spectra of a peptide in one charge; more would teach that peptide, and not the instrument


def adaptation_from(examples: Sequence[Example], instrument: Instrument, most: int) -> Adaptation | None:
    """What the instrument has learned so far, and from at most so many of these examples."""
    seen: Counter[tuple[str, int]] = Counter()
    chosen = []
    for each in varied(examples, most):
        seen[key := (each.proteoform.sequence, each.charge)] += 1
        if seen[key] <= _MOST_REPEATS:
            chosen.append(each)
    if not chosen:
        return instrument.adaptation
    peaks = as_batch(chosen)
    names = [ACTIVATIONS[each.activation] for each in chosen]
    measured = Measured(
        peptides_of([each.proteoform for each in chosen], peaks.precursors.charge),
        [Activation.named(name, instrument.kind) for name in names],
        peaks.offsets,
        peaks.mz,
        np.maximum(peaks.intensity, 0),
        instrument.fragment_tolerance,
    )
    return adapted(measured, Counter(names).most_common(1)[0][0] or "", instrument.adaptation)
