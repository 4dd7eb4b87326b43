"""Whether a hypothesis is borne out by its own matches. A wrong one can match more spectra than the default does."""

from __future__ import annotations

from collections.abc import Collection
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from proteos.chem.enzymes import Enzyme

_PROTEIN_END = "*"
_MOSTLY, _NEARLY_ALL = 0.5, 0.8  # shares of the peptides
_FAIR_YIELD = 0.25  # of the good spectra; chance extensions of shifted peptides explain far fewer
_FEWEST_UNCUT, _UNCUT_FOR_A_CUT = 3, 2  # trypsin leaves about one of its sites in five uncut
_LEAST_WITH_LYSINE = 0.15  # of the peptides; about half of any digest's hold one
_FEWEST_TO_LACK_LYSINE = 8  # peptides; fewer may lack it by chance


class Match(NamedTuple):
    """A peptide between the residues that flank it in its protein."""

    previous: str
    peptide: str
    following: str
    isotope_error: int

    @property
    def ends(self) -> tuple[str, str]:
        """The two bonds that were cut, each as the residues on its sides."""
        return self.previous + self.peptide[0], self.peptide[-1] + self.following


def needs_no_enzyme(matches: Collection[Match], enzyme: Enzyme) -> bool:
    """Not if the enzyme made most ends on either side: the open search finds the ragged peptides of a digest."""
    return bool(matches) and min(_specific_shares(matches, enzyme)) < _MOSTLY


def are_shifted_peptides(matches: Collection[Match], enzyme: Enzyme, matched_share: float) -> bool:
    """A digest with an unknown label at one end gives a few matches in which further residues stand in for it."""
    return matched_share < _FAIR_YIELD and max(_specific_shares(matches, enzyme)) >= _NEARLY_ALL


def _specific_shares(matches: Collection[Match], enzyme: Enzyme) -> list[float]:
    """Of the N-termini and of the C-termini, the share that the enzyme would make."""
    sides = zip(*(match.ends for match in matches), strict=True)
    return [fmean(_PROTEIN_END in bond or enzyme.cuts(*bond) for bond in bonds) for bonds in sides]


def leaves_uncut(matches: Collection[Match], enzyme: Enzyme, default: Enzyme) -> bool:
    """Whether the bonds that only the default would cut are seen whole. That few are seen cut is not enough."""

    def only_default_cuts(left: str, right: str) -> bool:
        return _PROTEIN_END not in (left, right) and default.cuts(left, right) and not enzyme.cuts(left, right)

    n_cut = sum(only_default_cuts(*bond) for match in matches for bond in match.ends)
    n_uncut = sum(only_default_cuts(*bond) for match in matches for bond in pairwise(match.peptide))
    return n_uncut >= max(_FEWEST_UNCUT, _UNCUT_FOR_A_CUT * n_cut)


def lacks_lysine(matches: Collection[Match]) -> bool:
    """An amine label of nearly the right mass matches only the peptides whose y ions do not carry it."""
    n_with_lysine = sum("K" in match.peptide for match in matches)
    return len(matches) >= _FEWEST_TO_LACK_LYSINE and n_with_lysine < _LEAST_WITH_LYSINE * len(matches)


def mostly_span_lysine(matches: Collection[Match]) -> bool:
    """Trypsin does not cut after an acylated lysine, as it does after a guanidinated one of nearly the same mass."""
    return sum("K" in match.peptide[:-1] for match in matches) > _MOSTLY * len(matches)


def leans_on_isotope_errors(gained: Collection[Match], plain: Collection[Match]) -> bool:
    """A modification that is 1 Da too light, as acetyl is for carbamyl, fits if the precursor is taken for 13C."""
    if not gained or not plain:
        return False
    gained_share, plain_share = (fmean(match.isotope_error != 0 for match in each) for each in (gained, plain))
    return gained_share - plain_share > _MOSTLY
