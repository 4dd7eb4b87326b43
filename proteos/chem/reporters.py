"""Isobaric labels, and the reporter ions of their channels."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from proteos.chem import unimod
from proteos.chem.masses import ELECTRON, ISOTOPE_STEP, formula_mass

NITROGEN_STEP = 0.9970348934  # 15N less 14N
_DEUTERIUM_STEP = 1.0062767459
_TMT_126, _ITRAQ_113 = formula_mass("C8H16N") - ELECTRON, formula_mass("C6H13N2") - ELECTRON
_ITRAQ_ISOTOPES = {  # the reporter's 13C and 15N atoms
    "113": (0, 0), "114": (1, 0), "115": (1, 1), "116": (2, 1), "117": (3, 1), "118": (3, 2), "119": (4, 2),
    "121": (6, 2),
}  # fmt: skip
SAME_LABEL = 0.01  # daltons; TMTpro and iTRAQ 8-plex lie within it, and only their reporters tell them apart
_CHANNEL = re.compile(r"(?:tmt(?:pro)?(?:\d{1,2}plex)?|itraq(?:\dplex)?)?(?:reagent)?(1[123]\d)(?:\.0)?([nc]?d?)")
_MS1_CHANNEL = re.compile(r"(?:silac|dimethyl)?(light|medium|heavy|l|m|h)(?:reagent)?")
MS1_CHANNELS = ("light", "medium", "heavy")  # of SILAC and dimethyl labels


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


def reporter_mz(channel: str) -> float:
    """A TMT channel's name spells its isotopes: N is one 15N, D one deuterium, and 13C makes up the rest."""
    if channel in _ITRAQ_ISOTOPES:
        n_carbon, n_nitrogen = _ITRAQ_ISOTOPES[channel]
        return _ITRAQ_113 + n_carbon * ISOTOPE_STEP + n_nitrogen * NITROGEN_STEP
    has_nitrogen, has_deuterium = "N" in channel or channel == "131", "D" in channel
    n_carbon = int(channel[:3]) - 126 - has_nitrogen - has_deuterium
    return _TMT_126 + n_carbon * ISOTOPE_STEP + has_nitrogen * NITROGEN_STEP + has_deuterium * _DEUTERIUM_STEP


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


def labels_of_mass(mass: float) -> list[IsobaricLabel]:
    """The labels that add `mass`, nearest first."""
    near = [label for label in LABELS if abs(label.mass - mass) < SAME_LABEL]
    return sorted(near, key=lambda label: abs(label.mass - mass))


def channel_named(text: str) -> str | None:
    """The channel that a table calls `TMT127N`, `131N`, `127`, `iTRAQ 114` or `SILAC heavy`.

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
