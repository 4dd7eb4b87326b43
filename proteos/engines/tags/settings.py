"""The options of `tags`, and the reader that they make of a calibration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from proteos.chem.mass_error import TYPICAL_MZ
from proteos.chem.masses import RESIDUES
from proteos.chem.modifications import parse_rule
from proteos.engines.instruments.instrument import TAG_MODELS, Instrument
from proteos.engines.tags import classic, criteria
from proteos.engines.tags.alphabet import TagAlphabet, alphabet_for
from proteos.engines.tags.reading import TagReader
from proteos.errors import ProteosError, choice, whole
from proteos.stats.criteria import log_odds_in

_FEW_TAGS = 10
# A long list reaches down to unlikely sites, and blurred spectra have more of them.
_SHARP_BREADTH, _BLURRED_BREADTH, _LONG_BREADTH = 0.85, 1.2, 1.35
_Q_FROM_K = 0.02  # Da; the sigma beyond which an ion trap cannot tell them apart
_LIGHTEST_RESIDUE = 30.0


@dataclass(frozen=True)
class TagSettings:
    """`criteria` left as None is the calibration's choice."""

    length: int = 5
    top: int = 10
    criteria: str | None = None
    fixed_mod: Sequence[str] = ("Carbamidomethyl@C",)

    def __post_init__(self) -> None:
        for name, low, high in (("length", 2, 12), ("top", 1, 500)):
            object.__setattr__(self, name, whole(name, getattr(self, name), low, high))
        if self.criteria is not None:
            object.__setattr__(self, "criteria", choice("set of criteria", self.criteria, TAG_MODELS))
        texts = [self.fixed_mod] if isinstance(self.fixed_mod, str) else self.fixed_mod
        names = dict.fromkeys(str(parse_rule(text)) for text in texts if text.strip().lower() != "none")
        object.__setattr__(self, "fixed_mod", tuple(names))

    @property
    def residue_shifts(self) -> dict[str, float]:
        """What the fixed modifications add to residues. One on a terminus becomes part of a tag's flank."""
        shifts: dict[str, float] = {}
        for rule in map(parse_rule, self.fixed_mod):
            for letter in {letter for site in rule.sites if not site.end for letter in site.residues}:
                shifts[letter] = shifts.get(letter, 0.0) + rule.mass
        return shifts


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
