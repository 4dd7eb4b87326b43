"""The forms of the analytes' peptides, and the clusters of them whose isotope peaks overlap in MS1 scans."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from proteos.chem.glycans import Glycan, glycan_in
from proteos.chem.isotopes import PEPTIDE_ISOTOPE_SHIFTS
from proteos.compiled import Floats

ISOTOPE_SPACING = float(PEPTIDE_ISOTOPE_SHIFTS[1])
_FARTHEST_OVERLAP = 2  # isotope peaks; further on, a peptide's are small beside a form that was worth a spectrum
_UNRESOLVED = 0.025  # Da for each isotope peak; a deamidation is 0.019 lighter than one
# What the ion source does to a peptide: oxidation at the needle, and losses. An unnamed shift may be an adduct.
_MADE_IN_SOURCE = frozenset(
    (
        "",
        "Oxidation",
        "Dioxidation",
        "Dehydrated",
        "Ammonia-loss",
        "Gln->pyro-Glu",
        "Glu->pyro-Glu",
        "Pyro-carbamidomethyl",
    )
)


class Form(NamedTuple):
    """`modifications` are names, and `glycan` is a composition, or None. What has no name is empty."""

    peptide: str
    proforma: str
    mass: float
    modifications: Sequence[str]
    glycan: str | None

    def may_come_from(self, parent: Form) -> bool:
        """Whether the ion source could turn `parent` into this form."""
        own, theirs = Counter(self.modifications), Counter(parent.modifications)
        if self.glycan == parent.glycan:
            return own > theirs and (own - theirs).keys() <= _MADE_IN_SOURCE
        if own != theirs or parent.glycan is None:
            return False
        return self.glycan is None or _is_fragment(glycan_in(self.glycan), glycan_in(parent.glycan))


def _is_fragment(part: Glycan | None, whole: Glycan | None) -> bool:
    """Only a lost sialic acid tells: it would have moved the peak, while neutral glycoforms elute together anyway."""
    if part is None or whole is None:
        return False
    is_inside = all(own <= theirs for own, theirs in zip(part, whole, strict=True))
    return is_inside and part.neuac + part.neugc < whole.neuac + whole.neugc


class Sighting(NamedTuple):
    """A time at which a form should have a peak: that of its spectrum, or one that another run suggests."""

    form: Form
    seconds: float
    certainty: float  # that its modifications lie where the form has them
    q_value: float
    is_transferred: bool = False


class Cluster(NamedTuple):
    """Forms of one peptide that lie on each other's isotope peaks. Each has its step, from 0; isomers share one."""

    mass: float  # of step 0
    steps: dict[str, int]  # by ProForma
    defects: Floats  # how far the forms' masses lie from their steps', least and most
    charges: Sequence[int]

    @property
    def n_steps(self) -> int:
        return max(self.steps.values()) + 1


def clusters_of(forms: Sequence[Form], charges: dict[str, set[int]]) -> Iterator[Cluster]:
    """`forms` come by peptide and mass. All of a peptide's are measured in every charge in which one was identified."""
    for peptide, family in groupby(forms, key=lambda form: form.peptide):
        members: list[tuple[float, list[Form]]] = []
        for form in family:
            for _, others in members:
                if _overlaps(form.mass - others[-1].mass):
                    others.append(form)
                    break
            else:
                # A deamidation needs its parent's trace, even if no spectrum showed the parent.
                lightest = form.mass - ISOTOPE_SPACING * ("Deamidated" in form.modifications)
                members.append((lightest, [form]))
        for lightest, own in members:
            above = np.array([form.mass for form in own]) - lightest
            steps = np.rint(above / ISOTOPE_SPACING)
            defects = np.append(above - steps * ISOTOPE_SPACING, 0)
            by_form = {form.proforma: int(step) for form, step in zip(own, steps, strict=True)}
            yield Cluster(lightest, by_form, np.array([defects.min(), defects.max()]), sorted(charges[peptide]))


def _overlaps(difference: float) -> bool:
    steps = round(difference / ISOTOPE_SPACING)
    return steps <= _FARTHEST_OVERLAP and abs(difference - steps * ISOTOPE_SPACING) <= _UNRESOLVED * max(steps, 1)
