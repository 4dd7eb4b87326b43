"""Unimod's labels of heavy isotopes, each taken apart into its light form and the mass that the isotopes add."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from proteos.chem import unimod
from proteos.chem.masses import HEAVY_ISOTOPES

SAME_MASS = 0.004  # daltons; users round the masses that they state

_ISOTOPE = rf"({'|'.join(HEAVY_ISOTOPES)})\((\d+)\)"
_NAME = re.compile(rf"(?P<stem>[^:]+):(?P<isotopes>(?:{_ISOTOPE})+)(?P<rest>\+.+)?")
_LIGHT_NAMES = {"NEM": "Nethylmaleimide", "NEM+H2O": "Nethylmaleimide+water"}  # where Unimod abridges the heavy one
_ROUNDING = 1e-4  # of Unimod's masses
_HALF_EXCHANGED = "18O(1)"  # marks a glycan's site, or a C-terminus that took up only one of two oxygens: no channel

# The proline that cells make from a heavy arginine. That of Label:15N(4) lies on the peptide's own isotope peak.
_PROLINE_FROM_ARGININE = {
    "Label:13C(6)": "Label:13C(5)",
    "Label:13C(6)15N(4)": "Label:13C(5)15N(1)",
    "Label:2H(7)15N(4)": "Label:2H(6)15N(1)",
}


class HeavyForm(NamedTuple):
    """`Dimethyl:2H(4)` is a reagent's: `Dimethyl` and 4.025. `Label:13C(6)+GG` is a residue's: `GG` and 6.020."""

    light: str  # empty for a residue that bears nothing else
    light_mass: float
    extra: float
    is_of_residue: bool
    sites: tuple[str, ...]

    @property
    def mass(self) -> float:
        return self.light_mass + self.extra


@cache
def heavy_forms() -> tuple[HeavyForm, ...]:
    masses = {"": 0.0} | {entry.name: entry.mass for entry in unimod.entries()}
    forms = []
    for entry in unimod.entries():
        name = _NAME.fullmatch(entry.name)
        if name is None or name["isotopes"] == _HALF_EXCHANGED:
            continue
        is_of_residue, rest = name["stem"] == "Label", name["rest"] or ""
        light = rest.removeprefix("+") if is_of_residue else name["stem"] + rest
        light = _LIGHT_NAMES.get(light, light)
        extra = sum(HEAVY_ISOTOPES[atom] * int(count) for atom, count in re.findall(_ISOTOPE, name["isotopes"]))
        if light in masses and abs(masses[light] + extra - entry.mass) < _ROUNDING:  # an isobaric label's is not
            sites = entry.sites
            forms.append(HeavyForm(light, masses[light], round(extra, 6), is_of_residue, sites))
    return tuple(forms)


@cache
def residue_label(site: str, mass: float) -> HeavyForm | None:
    """The heavy residue or C-terminus, as in SILAC, that a modification of this mass stands for."""
    return _nearest((form for form in heavy_forms() if form.is_of_residue and site in form.sites), mass)


@cache
def reagent_label(mass: float, reagent: str | None = None) -> HeavyForm | None:
    """The heavy form of a reagent, or of the one named, that adds this mass."""
    return _nearest((form for form in heavy_forms() if not form.is_of_residue and reagent in (None, form.light)), mass)


def converted_proline(arginine_extra: float) -> float | None:
    """How much heavier a proline is that was made from an arginine with this label."""
    for arginine, proline in _PROLINE_FROM_ARGININE.items():
        if abs(unimod.find(arginine).mass - arginine_extra) < SAME_MASS:
            return unimod.find(proline).mass
    return None


def _nearest(forms: Iterable[HeavyForm], mass: float) -> HeavyForm | None:
    near = [form for form in forms if abs(form.mass - mass) < SAME_MASS]
    return min(near, key=lambda form: abs(form.mass - mass), default=None)
