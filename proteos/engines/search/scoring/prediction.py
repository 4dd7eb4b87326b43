"""The fragments that an instrument's model expects of a peptide, before any peak has been seen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import prefix_masses
from proteos.chem.labile import LABILE_GROUPS
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats
from proteos.engines.search.scoring import fragments
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.fragments import CRITERIA, FIRST_BIN, KINDS, NEIGHBOUR, NO_GROUP, SERIES
from proteos.engines.search.scoring.preprocessing import N_GRADES, PEAK, PreparedSpectrum
from proteos.etl.batches import ACTIVATIONS
from proteos.stats.criteria import Criterion

_N_NEIGHBOURS = len(CRITERIA["neighbour"])
# Their plain Python forms: a peptide's few calls are not worth compiling for.
_level_of, as_neighbour = (getattr(each, "py_func", each) for each in (fragments.level_of, fragments.as_neighbour))
_NEIGHBOUR_OF_GRADE = [as_neighbour(grade) for grade in range(N_GRADES)]


class ExpectedFragment(NamedTuple):
    """`strength` is about 1 for a spectrum's tallest peak, and falls with the logarithm of a peak's rank."""

    ion_type: str
    ion_number: int
    loss: str | None
    charge: int
    mz: float
    strength: float


def expected_fragments(
    criteria: Sequence[Criterion], peptide: str, masses: Floats, charge: int, activation: str | None
) -> list[ExpectedFragment]:
    """The backbone's, with and without labile groups. `masses` are the residues', modifications included.

    The model judges a fragment partly by the peak of the one before it. Here that peak is unknown, so its
    chances are carried along each series.
    """
    model = fragment_model_from(criteria)
    listed = np.empty(fragments.MOST_FRAGMENTS, fragments.FRAGMENT)
    blank = PreparedSpectrum(np.empty(0, PEAK), np.zeros(1, np.uint8), Tolerance())
    letters = np.frombuffer(peptide.encode(), np.uint8) - ord("A")
    code = ACTIVATIONS.index(activation) if activation in ACTIVATIONS else 0
    count = fragments.find_fragments(blank, letters, prefix_masses(masses), charge, code, listed)
    before: Floats = np.zeros(0)
    after = before
    expected = []
    for each in listed[:count]:
        weights = model.weights[each["kind"]]
        ion_type = KINDS[each["kind"]][0]
        is_whole = each["lost"] == NO_GROUP
        number = int(len(peptide) - each["cleavage"] if ion_type in SERIES[1::2] else each["cleavage"])
        others = weights[np.delete(each["bins"], NEIGHBOUR)].sum()
        strengths = np.maximum(others + weights[FIRST_BIN[NEIGHBOUR] :][:_N_NEIGHBOURS], 0)
        if is_whole:
            before = np.eye(_N_NEIGHBOURS)[0] if number == 1 else after
            grades = before @ model.outcomes[[_level_of(strength) for strength in strengths]]
            after = np.bincount(_NEIGHBOUR_OF_GRADE, grades, _N_NEIGHBOURS) / grades.sum()
        loss = None if is_whole else LABILE_GROUPS[each["lost"]].loss
        strength = before @ strengths * each["share"]
        expected.append(
            ExpectedFragment(ion_type, number, loss, int(each["charge"]), float(each["mz"]), float(strength))
        )
    return expected
