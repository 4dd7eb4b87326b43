"""Which glycan makes up the rest of a precursor, and how surely.

Compositions differ by an isotope or by nothing: two Fuc weigh 1.02 more than NeuAc, and NeuAc with Hex as much as NeuGc
with Fuc. So all that fit are weighed against each other, and against a glycan that the list does not have.

A decoy has a real composition's fragments and a false mass, and so wins as often as a listed glycan fits by chance.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from proteos.chem import unimod
from proteos.chem.glycans import CORE, SUGAR_MASSES, Glycan
from proteos.chem.mass_error import PPM, MassWindow
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.compiled import Floats
from proteos.engines.search.glycopeptides.spectra import Spectrum, log_odds_of
from proteos.engines.search.psms import TEMPER

N_DECOY_LISTS = 50  # with so many, the few glycoforms of an antibody can pass at 1%

# Sialic acids hold on to cations. With each one's log odds.
_ADDUCTS = {"": 0.0, "Ammonium": -3.5, "Cation:Na": -4.5, "Cation:Fe[III]": -4.5}
# The first isotope peak of so heavy an ion is low, and often missed.
_ISOTOPE_SHARES = {-1: 0.02, 0: 0.75, 1: 0.16, 2: 0.05, 3: 0.02}
# Log odds for each sugar beyond the number that most glycans keep to.
_USUAL_MOST = Glycan(hexnac=5, hexose=9, fucose=1, neuac=4)
_EACH_FURTHER = np.array([-0.4, -1.0, -1.2, -1.0, -2.0, -1.0, -2.0])
_UNLISTED = 0.05  # the share of spectra whose glycan, or adduct, is taken to be missing from the list
_NEAR = 150.0  # Da on each side; an unlisted glycan is taken to fragment like the listed ones this close
_SPAN, _BAND = 3000.0, 0.15  # the daltons over which glycans lie, and the share of each that they fill
_DECOY_DALTONS, _DECOY_JITTER = (5, 60), 0.02
_SUGAR_DALTON = 1.00035  # keeps a decoy inside those bands
_LEAST_SIGMA = 1.5 * PPM  # a heavy ion's first isotope peak is measured worse than the peptides that gave the error
_TAILS = 4.0  # the degrees of freedom of a precursor's error

# The oxonium ions that show a sugar, and how often one stands out with and without it in the glycan. Glycoforms elute
# together, so a neighbour's often shows.
_TELLING_IONS = {
    "neuac": (("NeuAc", "NeuAc-H2O", "HexNAc1Hex1NeuAc1"), 0.99, 0.1),
    "neugc": (("NeuGc", "NeuGc-H2O", "HexNAc1Hex1NeuGc1"), 0.98, 0.03),
    "phosphate": (("Hex1Phospho1",), 0.9, 0.02),
}
_STANDS_OUT = 0.03  # of the tallest oxonium ion
# How often a Y ion shows, beside Y2: in the core, in the core with a fucose, beyond it, and with labile sugars there.
_CORE_SHARE, _FUCOSE_SHARE, _OUTER_SHARE, _LABILE_SHARE = 0.8, 0.25, 0.1, 0.01


class Composition(NamedTuple):
    """`glycan` is None if no listed one is likelier than an unlisted one; `mass` is then as measured."""

    glycan: Glycan | None
    mass: float
    adduct: str
    adduct_mass: float
    isotope_error: int
    log_odds: float
    decoy_log_odds: list[float]  # of each decoy list's best, where that has any chance
    fit: float  # the log odds that the rest of the precursor is a glycan at all, beside one that fits none of the list

    @property
    def is_plain(self) -> bool:
        """Whether it is listed, and needs no adduct and no isotope error."""
        return bool(self.glycan and not self.adduct and not self.isotope_error)


class GlycanList:
    def __init__(self, glycans: Sequence[Glycan], precursor: MassWindow, most_isotopes: int | None) -> None:
        """`most_isotopes` is the largest isotope error, if the user stated one."""
        self._glycans, self._precursor = glycans, precursor
        self._counts = np.array(glycans)
        self._masses = self._counts @ SUGAR_MASSES
        priors = np.maximum(self._counts - _USUAL_MOST, 0) @ _EACH_FURTHER
        self._priors = priors - np.logaddexp.reduce(priors)
        isotopes = [each for each in _ISOTOPE_SHARES if most_isotopes is None or 0 <= each <= most_isotopes]
        self._ways = list(product(_ADDUCTS, isotopes))
        self._adduct_masses = np.array([unimod.find(adduct).mass if adduct else 0.0 for adduct, _ in self._ways])
        self._way_masses = self._adduct_masses + [isotope * ISOTOPE_STEP for _, isotope in self._ways]
        self._way_priors = np.array([_ADDUCTS[adduct] + np.log(_ISOTOPE_SHARES[each]) for adduct, each in self._ways])
        masses = np.add.outer(self._masses, self._way_masses).ravel()
        rising = np.argsort(masses, kind="stable")
        self._sorted_masses = masses[rising]
        self._summed_priors = np.append(
            0, np.exp(np.add.outer(self._priors, self._way_priors).ravel()[rising]).cumsum()
        )
        pieces = _y_pieces(self._counts.max(axis=0))
        self._piece_masses = np.array(pieces) @ SUGAR_MASSES
        self._piece_shares = np.array([_share_of(each) for each in pieces])
        self._yields: Floats = (self._counts[:, None, :] >= np.array(pieces)).all(axis=2).astype(float)

    @cached_property
    def _lists(self) -> Floats:
        """[list, glycan]: the real masses, and then each decoy list's."""
        return self._masses + np.column_stack([_list_shifts(each) for each in self._glycans])

    def rough_fit(self, spectrum: Spectrum, peptide_masses: Floats) -> Floats:
        """As `Composition.fit`, by mass alone, for masses that fragments gave."""
        mz, (tolerance, error) = spectrum.precursor_mz, self._precursor
        charges = np.array(spectrum.charges)[:, None]
        rests = (error.corrected(mz) - PROTON) * charges - peptide_masses
        largest_error = np.maximum((tolerance.da + tolerance.ppm * PPM * mz) * charges, np.median(spectrum.tolerance))
        low, high = (np.searchsorted(self._sorted_masses, rests + side * largest_error) for side in (-1, 1))
        density = (self._summed_priors[high] - self._summed_priors[low]) / (2 * largest_error)
        return np.log1p(density.max(axis=0) * _SPAN * _BAND / _UNLISTED)

    def best(self, spectrum: Spectrum, peptide_mass: float, charge: int) -> Composition:
        mz, (tolerance, error) = spectrum.precursor_mz, self._precursor
        whole = (error.corrected(mz) - PROTON) * charge
        rest = whole - peptide_mass
        sigma = max(error.sigma(mz), _LEAST_SIGMA * mz) * charge
        largest_error = (tolerance.da + tolerance.ppm * PPM * mz) * charge
        near = np.flatnonzero(np.abs(self._masses - rest) <= _NEAR)
        if not len(near):
            return Composition(None, rest, "", 0.0, 0, -np.inf, [], 0.0)
        merits = (
            self._priors[near]
            + (self._yields[near] @ self._y_odds(spectrum, peptide_mass))
            + self._oxonium_odds(spectrum)[near]
        )
        unlisted = np.logaddexp.reduce(merits) + np.log(_UNLISTED / (2 * _NEAR * _BAND))
        errors = rest - self._lists[:, near, None] - self._way_masses  # [list, glycan, way]
        _, glycans, ways = fitting = np.nonzero(np.abs(errors) <= largest_error)
        weights = np.zeros(errors.shape)
        weights[fitting] = np.exp(
            merits[glycans] + self._way_priors[ways] + _log_density(errors[fitting], sigma) - unlisted
        )
        totals, bests = weights.sum(axis=(1, 2)), weights.max(axis=(1, 2))
        rivals = 1 + totals - bests
        rivals[1:] += totals[0]
        decoys = np.log(bests[1:][bests[1:] > 0] / rivals[1:][bests[1:] > 0]).tolist()
        fit = float(np.log1p(totals[0]))
        if bests[0] <= 1:
            return Composition(None, rest, "", 0.0, 0, -np.inf, decoys, fit)
        number, way = np.unravel_index(weights[0].argmax(), weights[0].shape)
        glycan, (adduct, isotope) = self._glycans[int(near[number])], self._ways[way]
        log_odds = float(np.log(bests[0] / rivals[0]))
        return Composition(glycan, glycan.mass, adduct, float(self._adduct_masses[way]), isotope, log_odds, decoys, fit)

    def _y_odds(self, spectrum: Spectrum, peptide_mass: float) -> Floats:
        """Of each piece. The more of the core a spectrum shows, the more it should show of the rest."""
        masses = peptide_mass + self._piece_masses
        is_seen = spectrum.peaks_at(masses) >= 0
        is_core = self._piece_shares == _CORE_SHARE
        richness = (is_seen[is_core].sum() + 0.5) / (is_core.sum() + 1)
        return TEMPER * log_odds_of(is_seen, richness * self._piece_shares, spectrum.chance_at(masses))

    def _oxonium_odds(self, spectrum: Spectrum) -> Floats:
        heights, odds = spectrum.oxonium_heights(), np.zeros(len(self._glycans))
        for sugar, (ions, if_there, if_not) in _TELLING_IONS.items():
            expected = np.where(self._counts[:, Glycan._fields.index(sugar)] > 0, if_there, if_not)
            stands_out = max(heights[ion] for ion in ions) >= _STANDS_OUT
            odds += np.log(expected if stands_out else 1 - expected)
        return odds


def likely_y_ions(glycan: Glycan | None) -> list[Glycan]:
    """What is left of it in the Y ions that are worth a label. Of an unlisted glycan, only the core is known."""
    return [each for each in _y_pieces(glycan or CORE) if each != glycan and _share_of(each) > _LABILE_SHARE]


def _list_shifts(glycan: Glycan) -> Floats:
    """What the real list, and then each decoy list, adds to its mass."""
    rng = np.random.default_rng(zlib.crc32(str(glycan).encode()))
    daltons = rng.integers(*_DECOY_DALTONS, N_DECOY_LISTS) * rng.choice([-1, 1], N_DECOY_LISTS)
    return np.append(0.0, daltons * _SUGAR_DALTON + rng.normal(0, _DECOY_JITTER, N_DECOY_LISTS))


def _y_pieces(most: Sequence[int]) -> list[Glycan]:
    """Sialic acids and phosphates leave first, and a Y ion keeps at most one of them."""
    limit = Glycan(*most)
    most_kept = limit._replace(fucose=min(limit.fucose, 2), neuac=min(limit.neuac, 1), neugc=0, phosphate=0)
    pieces = [Glycan(*counts) for counts in product(*(range(count + 1) for count in most_kept))]
    return [each for each in pieces if _is_attached(each)]


def _is_attached(piece: Glycan) -> bool:
    """Whether each of its sugars has the one that it hangs on."""
    n_antennae = piece.hexnac - CORE.hexnac
    if n_antennae < 0:
        return not (piece.hexose or piece.neuac or piece.pentose) and piece.fucose <= piece.hexnac
    fewest_hexoses = n_antennae if n_antennae < 2 else n_antennae - 1
    return piece.hexose >= max(fewest_hexoses, piece.pentose) and (
        not piece.neuac or (n_antennae > 0 and piece.hexose > 2)
    )


def _share_of(piece: Glycan) -> float:
    is_in_core = piece.hexnac <= CORE.hexnac and piece.hexose <= CORE.hexose
    if piece.neuac or piece.fucose > 1:
        return _LABILE_SHARE
    if is_in_core:
        return _FUCOSE_SHARE if piece.fucose or piece.pentose else _CORE_SHARE
    return _OUTER_SHARE * _FUCOSE_SHARE if piece.fucose else _OUTER_SHARE


def _log_density(errors: Floats, sigma: float) -> Floats:
    """Student's, which is 3/8 at its peak for these `_TAILS`."""
    return np.log(3 / 8 / sigma) - (_TAILS + 1) / 2 * np.log1p((errors / sigma) ** 2 / _TAILS)
