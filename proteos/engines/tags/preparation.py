"""The reader of tags that a calibration and the settings make."""

from __future__ import annotations

from collections.abc import Mapping

from proteos.chem.mass_error import TYPICAL_MZ
from proteos.chem.masses import RESIDUES
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.tags import classic, criteria
from proteos.engines.tags.alphabet import TagAlphabet, alphabet_for
from proteos.engines.tags.reading import TagReader
from proteos.engines.tags.settings import TagSettings
from proteos.errors import ProteosError
from proteos.stats.criteria import log_odds_in

_FEW_TAGS = 10  # a list of more is a long one
# A long list reaches down to unlikely sites, and blurred spectra have more of them.
_SHARP_BREADTH, _BLURRED_BREADTH, _LONG_BREADTH = 0.85, 1.2, 1.35
_Q_FROM_K = 0.02  # Da; the sigma beyond which an ion trap cannot tell them apart
_LIGHTEST_RESIDUE = 30.0  # Da, half a glycine; a lighter one comes of a mistyped modification


def tells_q_from_k(instrument: Instrument) -> bool:
    return instrument.kind != "ion-trap" or instrument.accuracy.fragments.sigma(TYPICAL_MZ) < _Q_FROM_K


def alphabet_of(instrument: Instrument, shifts: Mapping[str, float]) -> TagAlphabet:
    for letter, shift in shifts.items():
        if RESIDUES[letter] + shift < _LIGHTEST_RESIDUE:
            raise ProteosError(f"The fixed modifications leave next to nothing of {letter}. Check their signs.")
    return alphabet_for(shifts, instrument.accuracy.fragments, tells_q_from_k=tells_q_from_k(instrument))


def reader_for(instrument: Instrument, settings: TagSettings, shifts: Mapping[str, float] | None = None) -> TagReader:
    """`shifts` stand in for the settings' fixed modifications."""
    weights = None
    if (settings.criteria or instrument.model) == "full":
        weights = criteria.weights_from(log_odds_in(instrument.criteria("full"), criteria.BINS))
    breadth = _SHARP_BREADTH if tells_q_from_k(instrument) else _BLURRED_BREADTH
    return TagReader(
        instrument.accuracy,
        alphabet_of(instrument, settings.residue_shifts if shifts is None else shifts),
        weights,
        log_odds_in(instrument.criteria("classic"), classic.BINS),
        dict(instrument.score_curves),
        settings.length,
        settings.top,
        _LONG_BREADTH if settings.top > _FEW_TAGS else breadth,
    )
