"""Isobaric labels, and the reporter ions of their channels."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from proteos.chem import unimod
from proteos.chem.masses import ELECTRON, HEAVY_ISOTOPES, formula_mass

# For each channel, where its signal goes: pairs of an m/z and a share. A lot's shares add up to 1.
Impurities = dict[str, list[tuple[float, float]]]

_13C, _15N, _2H = (HEAVY_ISOTOPES[each] for each in ("13C", "15N", "2H"))
_TMT_126, _TMT_CARBONS = formula_mass("C8H16N") - ELECTRON, 8
_ITRAQ_113, _ITRAQ_CARBONS = formula_mass("C6H13N2") - ELECTRON, 6
_ITRAQ_ISOTOPES = {  # the reporter's 13C and 15N atoms
    "113": (0, 0), "114": (1, 0), "115": (1, 1), "116": (2, 1), "117": (3, 1), "118": (3, 2), "119": (4, 2),
    "121": (6, 2),
}  # fmt: skip
SAME_LABEL = 0.01  # daltons; TMTpro and iTRAQ 8-plex lie within it, and only their reporters tell them apart
_KIT = r"(?:tmt(?:pro)?|itraq)(?:\d{1,2}(?:plex)?)?"
_CHANNEL = re.compile(rf"(?:{_KIT})?(?:reagent|lys|nter)?(1[123]\d)(?:\.0)?([nc]?d?)")
_MS1_CHANNEL = re.compile(r"(?:silac|dimethyl)?(light|medium|heavy|l|m|h)(?:reagent)?")
MS1_CHANNELS = ("light", "medium", "heavy")  # of labels that differ in mass, such as SILAC and dimethyl

# The upper end of a reagent's impurities, as shares of its own peak, by Thermo's sheets of TMTpro.
_NATURAL_13C = 0.012  # for each carbon that is meant to be light
_UNENRICHED = 0.009  # for each atom that is meant to be heavy
_NATURAL_15N = 0.005  # the share of a label without 15N that has one by nature
_ONE_CARBON_OFF = 0.025  # at least, however few such carbons there are: lots differ by a percent or two
_TWO_ATOMS_OFF = 0.003  # the share with two 13C more, or two fewer


@dataclass(frozen=True)
class IsobaricLabel:
    """`name` is Unimod's. `plexes` are the kits that are sold, smallest first; the last holds every channel."""

    name: str
    plexes: tuple[tuple[str, ...], ...]
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def channels(self) -> tuple[str, ...]:
        return self.plexes[-1]

    @property
    def mass(self) -> float:
        return unimod.find(self.name).mass


def _heavy_atoms(channel: str) -> tuple[int, int, int]:
    """13C, 15N and 2H. A TMT channel's name spells them: N is one 15N, D one 2H, and 13C makes up the rest."""
    if channel in _ITRAQ_ISOTOPES:
        return (*_ITRAQ_ISOTOPES[channel], 0)
    n_nitrogen, n_deuterium = int("N" in channel or channel == "131"), int("D" in channel)
    return nominal_mass(channel) - 126 - n_nitrogen - n_deuterium, n_nitrogen, n_deuterium


def nominal_mass(channel: str) -> int:
    return int(channel[:3])


def reporter_mz(channel: str) -> float:
    n_carbon, n_nitrogen, n_deuterium = _heavy_atoms(channel)
    lightest = _ITRAQ_113 if channel in _ITRAQ_ISOTOPES else _TMT_126
    return lightest + n_carbon * _13C + n_nitrogen * _15N + n_deuterium * _2H


def highest_impurities(channels: Iterable[str]) -> Impurities:
    """About the most that a lot of these reagents puts beside their own peaks."""
    found = {}
    for channel in channels:
        n_carbon, n_nitrogen, n_deuterium = _heavy_atoms(channel)
        n_light = (_ITRAQ_CARBONS if channel in _ITRAQ_ISOTOPES else _TMT_CARBONS) - n_carbon
        shares = [(_13C, max(n_light * _NATURAL_13C, _ONE_CARBON_OFF)), (2 * _13C, _TWO_ATOMS_OFF)]
        shares.append((-_15N, n_nitrogen * _UNENRICHED) if n_nitrogen else (_15N, _NATURAL_15N))
        if n_carbon:
            shares += [(-_13C, max(n_carbon * _UNENRICHED, _ONE_CARBON_OFF)), (-2 * _13C, _TWO_ATOMS_OFF)]
        if n_deuterium:
            shares.append((-_2H, _UNENRICHED))
        found[channel] = [(reporter_mz(channel) + shift, share) for shift, share in shares]
    return found


def channel_order(channel: str | None) -> float:
    """A key that sorts the channels of a label from light to heavy."""
    if channel in MS1_CHANNELS:
        return MS1_CHANNELS.index(channel)
    return reporter_mz(channel) if channel and channel[:3].isdigit() else -1


def _plexes(*kits: str) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(sorted(kit.split(), key=reporter_mz)) for kit in kits)


_TMT_10 = "126 127N 127C 128N 128C 129N 129C 130N 130C 131"
_PRO_16 = f"{_TMT_10}N 131C 132N 132C 133N 133C 134N"
_PRO_18 = f"{_PRO_16} 134C 135N"
_DEUTERATED = " ".join(["127D", *(f"{mass}{kind}D" for mass in range(128, 136) for kind in "NC")])

LABELS = (
    IsobaricLabel("TMT6plex", _plexes("126 127N 128C 129N 130C 131", _TMT_10, f"{_TMT_10} 131C")),
    IsobaricLabel("TMTpro", _plexes(_PRO_16, _PRO_18, f"{_PRO_18} {_DEUTERATED}"), {"131": "131N"}),
    IsobaricLabel("TMT2plex", _plexes("126 127C"), {"127N": "127C"}),
    IsobaricLabel("iTRAQ4plex", _plexes("114 115 116 117")),
    IsobaricLabel("iTRAQ8plex", _plexes(" ".join(_ITRAQ_ISOTOPES))),
)


def kit_name(label: str, channels: Collection[str]) -> str:
    """The smallest kit with these channels. Unimod has one name for all kits of one mass: TMT6plex for the 10-plex."""
    plexes = next((each.plexes for each in LABELS if each.name == label), ())
    size = next((len(plex) for plex in plexes if set(channels) <= set(plex)), None)
    if size is None or len(plexes) == 1:
        return label
    return f"TMTpro {size}plex" if label == "TMTpro" else f"TMT{size}plex"


def labels_of_mass(mass: float) -> list[IsobaricLabel]:
    """The labels that add `mass`, nearest first."""
    near = [label for label in LABELS if abs(label.mass - mass) < SAME_LABEL]
    return sorted(near, key=lambda label: abs(label.mass - mass))


def channel_named(text: str) -> str | None:
    """The channel that a table calls `TMT127N`, `TMT10-131N`, `127`, `iTRAQ 114` or `SILAC heavy`.

    A bare number is the 6-plex's channel of that mass: N if it is odd, and C if it is even.
    """
    plain = re.sub(r"[\s_-]", "", text.casefold())
    if found := _MS1_CHANNEL.fullmatch(plain):
        return next(channel for channel in MS1_CHANNELS if channel.startswith(found[1]))
    if not (found := _CHANNEL.fullmatch(plain)):
        return None
    name = found[1] + found[2].upper()
    name = {"131N": "131", "126C": "126", "134": "134N"}.get(name, name)
    known = {channel for label in LABELS for channel in label.channels}
    return next((each for each in (name, name + "CN"[int(found[1]) % 2]) if each in known), None)
