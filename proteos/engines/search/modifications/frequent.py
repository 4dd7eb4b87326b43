"""The run's histogram of mass shifts, and what the frequent ones add to a second pass."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proteos.chem.known_modifications import Explanation
from proteos.chem.mass_error import MassWindow
from proteos.chem.modifications import ModificationRule, Site
from proteos.compiled import Bytes, Floats, Ints, Records
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.space import LEAST_SHARE, Variable
from proteos.engines.search.modifications.shifts import MISREAD_REACH, USUAL_MISREAD_SHARE
from proteos.engines.search.psms import LABILE, NO_SHIFT

FEWEST_PEPTIDES = 3  # different peptides that make a shift frequent
TYPICAL_PEPTIDE = 1500.0  # Da
_SIGMAS = 3.0
_LEAST_TOLERANCE = 0.004  # Da; even the best instruments drift so much
_WIDEST_TOLERANCE = 0.5  # Da; short of the next whole mass
_MOST_PROMOTED = 4  # each multiplies the candidates of the second pass
_ELSEWHERE = 0.2  # the share of a frequent shift that is expected on sites where it was not yet seen
_USUAL_MISREAD_WEIGHT = 100  # as so many matches the usual share of misread precursors counts


def shift_tolerance(precursor: MassWindow) -> float:
    """How far two measurements of one shift may lie apart."""
    return min(max(_SIGMAS * precursor.error.sigma(TYPICAL_PEPTIDE), _LEAST_TOLERANCE), _WIDEST_TOLERANCE)


def misread_share(accepted: Records) -> float:
    """Of the run's precursors, that are stated a little beside their peptide's."""
    n_misread = int(np.sum((accepted["slot"] == LABILE) & (np.abs(accepted["shift"]) < MISREAD_REACH)))
    return (n_misread + _USUAL_MISREAD_WEIGHT * USUAL_MISREAD_SHARE) / (len(accepted) + _USUAL_MISREAD_WEIGHT)


def clusters(shifts: Floats, tolerance: float) -> Ints:
    """A number for each shift, shared by those within `tolerance` of one histogram peak. Tall peaks come first."""
    order = np.argsort(shifts, kind="stable")
    ordered, labels = shifts[order], np.full(len(shifts), -1)
    firsts = np.searchsorted(ordered, ordered - tolerance)
    stops = np.searchsorted(ordered, ordered + tolerance, "right")
    count = 0
    for centre in np.argsort(firsts - stops, kind="stable"):
        if labels[order[centre]] < 0:
            members = order[firsts[centre] : stops[centre]]
            labels[members[labels[members] < 0]] = count
            count += 1
    return labels


def frequent_shifts(
    accepted: Records, text: Bytes, known: Sequence[Explanation], tolerance: float
) -> tuple[list[Explanation], list[tuple[Variable, Explanation]]]:
    """Explanations with the priors that this run suggests, and those frequent enough to search as variable.

    `accepted` holds decoys as well as targets, so that what is learned favours neither.
    """
    distinct = accepted[np.unique(accepted["key"], return_index=True)[1]]
    n_sites = _count_sites(distinct, text)
    shifted = accepted[accepted["slot"] != NO_SHIFT]
    labels = clusters(shifted["shift"], tolerance)
    learned: list[tuple[int, Explanation]] = []
    for label in np.flatnonzero(np.bincount(labels) >= FEWEST_PEPTIDES):
        members = shifted[labels == label]
        n_peptides = len(set(members["key"].tolist()))
        if n_peptides < FEWEST_PEPTIDES:
            continue
        peptides: dict[Explanation, set[int]] = defaultdict(set)
        unknown = Explanation("unknown", "", round(float(np.median(members["shift"])), 4), Site(), 0.0)
        for match in members:
            explanation = (
                known[match["explanation"]] if match["explanation"] >= 0 else replace(unknown, site=_site(match, text))
            )
            peptides[explanation].add(int(match["key"]))
        for explanation, keys in peptides.items():
            if len(keys) > 1:  # less one, so that no peptide vouches for itself
                prior = math.log((len(keys) - 1) / max(n_sites[_site_name(explanation.site)], len(keys) * 2))
                if explanation.name:
                    prior = max(prior, explanation.prior)
                learned.append((len(keys), replace(explanation, prior=prior)))
        commonest = max(peptides, key=lambda explanation: len(peptides[explanation]))
        elsewhere = math.log(_ELSEWHERE * (n_peptides - 1) / n_sites[""])
        learned.append((0, replace(unknown, mass=commonest.mass, prior=elsewhere)))
    learned.sort(key=lambda each: (-each[0], each[1].mass))
    promoted = []
    for count, explanation in learned:
        if explanation.site and count >= max(FEWEST_PEPTIDES, LEAST_SHARE * len(distinct)):
            rule = ModificationRule(explanation.name, explanation.mass, (explanation.site,))
            promoted.append((Variable(rule, explanation.prior, count / len(distinct)), explanation))
    return [explanation for _, explanation in learned], promoted[:_MOST_PROMOTED]


def _site(match: Records, text: Bytes) -> Site | None:
    first, last, length = int(match["first_slot"]), int(match["last_slot"]), int(match["length"])
    if match["slot"] == LABILE:
        return None
    if first == 0 or last > length:
        return Site(end="N" if first == 0 else "C")
    return Site(decode(text[match["start"] + match["slot"] - 1][None]))


def _site_name(site: Site | None) -> str:
    return str(site or Site(end="N"))  # a labile shift has one place on each peptide, as a terminus has


def _count_sites(matches: Records, text: Bytes) -> Counter[str]:
    counts: Counter[str] = Counter()
    for start, length in zip(matches["start"].tolist(), matches["length"].tolist(), strict=True):
        peptide = decode(text[start : start + length])
        counts.update([*peptide, "N-term", "C-term", f"N-term:{peptide[0]}", f"C-term:{peptide[-1]}"])
        counts[""] += length
    return counts
