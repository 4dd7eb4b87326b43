"""Whether a chain's ladders start where it says they do, and which common change would explain far more."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import prefix_masses
from proteos.chem.proforma import Modification, Proteoform
from proteos.compiled import Floats, Ints
from proteos.engines.annotation.chains import Chain
from proteos.engines.annotation.evidence import C_SIDE, Evidence, ladder_gains
from proteos.engines.annotation.modifications import (
    CYSTEINE_MODIFICATIONS,
    ChainModification,
    letters_of,
    terminal_caps,
)

_FARTHEST = 600  # residues that may be missing from either end; `proteoforms` looks farther
_SHORTEST = 10  # residues that must be left
# Gains are told in steps of chance: from the median end of the chain to a high quantile, and a little more.
_HIGH_QUANTILE = 0.9
_LEAST_STEP = 2.0
_SILENT, _CONFIDENT = 2.0, 5.0  # steps above the median
_ANY_TRUNCATION = 2.0  # steps that it costs to have chosen the best of so many ends
_FAR_MORE, _MORE_BY_CYSTEINES = 3.0, 1.2  # times what the chain gains as it stands
_HEAVY = 0.9  # the quantile of a spectrum's masses that its protein must outweigh
_OPEN_END = 15  # residues before the first cysteine, without which a bonded chain's terminus may well be silent


class Doubt(NamedTuple):
    warning: str
    proforma: str  # empty if no common change mends it


class _End(NamedTuple):
    """One terminus: what it gains as given, and at best, in steps of chance."""

    given: float
    best: float
    missing: int  # residues
    cap: ChainModification | None
    step: float

    @property
    def is_mended(self) -> bool:
        return self.best > max(_CONFIDENT, _FAR_MORE * self.given)


def doubts_about(chain: Chain, spectra: Sequence[Evidence], is_bonded: bool) -> Doubt | None:
    form = chain.form
    reasons: list[str] = []
    if len(chain) < 2 * _SHORTEST:
        return None
    ends = [_end(form, spectra, side) for side in "NC"]
    for side, end in zip("NC", ends, strict=True):
        if end.is_mended:
            reasons += _in_words(form, side, end)
            form = _with_end(form, side, end.missing, end.cap)
    if found := _cysteines(form, spectra, sum(end.step for end in ends), is_bonded):
        form = found[0]
        reasons.append(found[1])
    if reasons:
        text = chain.changed(form).text
        return Doubt(
            f"{chain.name}: the spectra fit far better {' and '.join(reasons)}. Results for the sequence as given "
            f"will be incomplete, or wrong. Use instead ({form.mass:,.3f} Da): {text}",
            text,
        )
    for side, end, other in zip("NC", ends, ends[::-1], strict=True):
        near = chain.form.sequence[:_OPEN_END] if side == "N" else chain.form.sequence[-_OPEN_END:]
        if end.given < _SILENT and other.given > _CONFIDENT and not (is_bonded and "C" in near):
            return Doubt(
                f"{chain.name}: next to no ion holds the {side}-terminus, though many hold the other. It may be "
                "changed or cut, or may just not break. `proteos proteoforms --fasta FILE` looks for any change.",
                "",
            )
    return None


def _gains(spectra: Sequence[Evidence], form: Proteoform, side: str, missing: Ints, cap: float = 0.0) -> Floats:
    prefixes = prefix_masses(form.residue_masses())
    ends, axis = (missing, 0.0) if side == "N" else (len(form.sequence) - missing, C_SIDE)
    return np.sum([ladder_gains(each.sums, prefixes, ends, axis, cap) for each in spectra], axis=0)


def _end(form: Proteoform, spectra: Sequence[Evidence], side: str) -> _End:
    """The chain's other residues, taken as ends, show what chance gains."""
    missing = np.arange(min(len(form.sequence) - _SHORTEST, _FARTHEST))
    bare = _with_end(form, side, 0, None)
    plain = _gains(spectra, bare, side, missing)
    median, high = np.quantile(plain, [0.5, _HIGH_QUANTILE]).tolist()
    step = high - median + _LEAST_STEP * len(spectra) ** 0.5
    # A ladder that starts where too little is left to give the heavy fragments is one of internal ions.
    left = np.cumsum(bare.residue_masses()[:: -1 if side == "N" else 1])[::-1][missing]
    heavy = np.median([np.quantile(each.masses, _HEAVY) for each in spectra])
    missing = missing[(left >= heavy) | (missing <= 1)]
    options: list[tuple[float, int, ChainModification | None]] = [
        (plain[missing].max(), int(plain[missing].argmax()), None)
    ]
    letters = letters_of(form.sequence)
    for cap in terminal_caps() if side == "N" else (ChainModification.named("Amidated", "C-term"),):
        able = missing if side == "C" else missing[[cap.site_weights(letters[at : at + 2])[0] > 0 for at in missing]]
        if len(able):
            gains = _gains(spectra, bare, side, able, cap.mass) - step  # a cap must earn its place
            options.append((gains.max(), int(able[gains.argmax()]), cap))
    best, lost, chosen = max(options, key=lambda each: each[0])
    if lost > 1 or (lost == 1 and side == "C"):  # the loss of a start methionine is no choice among many
        best -= _ANY_TRUNCATION * step
    given = float(_gains(spectra, form, side, missing[:1])[0])
    return _End((given - median) / step, (best - median) / step, lost, chosen, step)


def _with_end(form: Proteoform, side: str, missing: int, cap: ChainModification | None) -> Proteoform:
    """Less `missing` residues at that end, and with `cap` in place of what the terminus carried."""
    length = len(form.sequence) - missing
    if side == "N":
        kept = [
            replace(
                each,
                position=each.position - missing,
                range_start=each.range_start and max(each.range_start - missing, 0),
            )
            for each in form.modifications
            if each.position > missing
        ]
        capped = [Modification(0, cap.mass, cap.text)] if cap else []
        return replace(form, sequence=form.sequence[missing:], modifications=(*capped, *kept))
    kept = [each for each in form.modifications if each.position <= length]
    capped = [Modification(length + 1, cap.mass, cap.text)] if cap else []
    return replace(form, sequence=form.sequence[:length], modifications=(*kept, *capped))


def _in_words(form: Proteoform, side: str, end: _End) -> Iterator[str]:
    if side == "N" and end.missing == 1 and form.sequence[0] == "M":
        yield "without the start methionine"
    elif end.missing:
        residues = f"{end.missing} residues" if end.missing > 1 else "residue"
        yield f"without the {'first' if side == 'N' else 'last'} {residues}"
    if end.cap or not end.missing:
        yield f"with {end.cap.name if end.cap else 'nothing'} on the {side}-terminus"


def _cysteines(
    form: Proteoform, spectra: Sequence[Evidence], step: float, is_bonded: bool
) -> tuple[Proteoform, str] | None:
    """The chain with one change on every cysteine, or none on any, if that gains far more."""
    positions = [at for at, letter in enumerate(form.sequence, 1) if letter == "C"]
    if not positions:
        return None
    others = [each for each in form.modifications if each.position not in positions or each.range_start]

    def gain(variant: Proteoform) -> float:
        return sum(float(_gains(spectra, variant, side, np.zeros(1, np.int64))[0]) for side in "NC")

    options = {"with free cysteines": replace(form, modifications=tuple(others))}
    for change in (
        ChainModification.named(name) for name in CYSTEINE_MODIFICATIONS if not (is_bonded and name == "Dehydro")
    ):
        modifications = others + [Modification(at, change.mass, change.name) for at in positions]
        why = "disulfide bonds; `proteos disulfides` locates them" if change.name == "Dehydro" else "alkylation"
        options[f"with {change.name} on every cysteine ({why})"] = replace(form, modifications=tuple(modifications))
    words = max(options, key=lambda each: gain(options[each]))
    given = gain(form)
    needed = max(_MORE_BY_CYSTEINES * given, given + _CONFIDENT * step / 2)
    return (options[words], words) if gain(options[words]) > needed else None
