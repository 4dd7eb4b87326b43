"""The best glycopeptide of each spectrum that shows oxonium ions, and the spectra that it takes from other peptides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.glycans import CORE
from proteos.chem.mass_error import PPM, MassError
from proteos.chem.masses import PROTON
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bools, Floats, Records
from proteos.engines.search.database.alphabet import BY_MASS, CUT
from proteos.engines.search.database.space import make_space
from proteos.engines.search.glycopeptides.backbone import UNMODIFIED, Forms, backbones_of, forms_for
from proteos.engines.search.glycopeptides.compositions import Composition, GlycanList
from proteos.engines.search.glycopeptides.sequons import SequonPeptides, sequon_peptides
from proteos.engines.search.glycopeptides.spectra import Ladder, Spectrum, ladders_of, oxonium_spectra
from proteos.engines.search.plans import Plan
from proteos.engines.search.psms import NO_SHIFT, empty_psms
from proteos.engines.search.settings import SearchSettings
from proteos.engines.search.state import SearchState
from proteos.stats.spread import robust_spread

PYRO_GLU = "Gln->pyro-Glu"  # many secreted chains start with it
_WIDEST_TOLERANCE = 0.1  # Da; an ion trap tells no oxonium ion from a peptide's fragment
_USUAL_TOLERANCE = Tolerance(ppm=15.0, da=0.01)  # of fragments, where the run's is unknown
_CLEAR_SCORE, _FEWEST_FOR_ERRORS = 15.0, 5  # of the matches from which the precursors' error is measured
# Listing a proteome's sequons takes a second. That is spent for a ladder of such log odds, or such a share of spectra.
_CLEAR_LADDER, _ENRICHED = 9.0, 0.02
_MASSES_FILLED = 750.0  # Da; peptides span about 3,000, and fill a quarter of each
_LADDER_WEIGHT = 0.5  # its ions come and go together
_MOST_FROM_LADDER = 8.0  # log odds; a ladder proves a glycopeptide of that mass, but not which
_FAIR_FIT = 3.0  # below it, what looks like a peptide with a ragged start is a y ion that kept some sugars
_GOOD_FIT = 6.0  # log odds; a peptide loses by as much as the rest of its precursor falls short of this as a glycan


class Match(NamedTuple):
    """`psm` holds the peptide and its variable modification. The probabilities are given the peptide."""

    spectrum: Spectrum
    psm: Records
    peptide_mass: float
    site: int  # from 1
    site_probability: float
    slot_probability: float
    composition: Composition
    score: float  # without its protein's support
    support: float
    margin: float
    backbone_score: float


def with_pyro_glu(settings: SearchSettings) -> SearchSettings:
    """Whose variable modifications a `Match` counts by."""
    if any(rule.name == PYRO_GLU for rule in settings.rules):
        return settings
    return replace(settings, variable_mod=(*settings.variable_mod, f"{PYRO_GLU}@N-term:Q"), max_variable_mods=1)


def find_glycopeptides(state: SearchState, plan: Plan) -> tuple[SearchState, list[Match]]:
    """The state comes back without its matches of the spectra that a glycopeptide explains better.

    A run of nothing but glycopeptides gave the first search no mass errors, so its own best matches tell them.
    """
    settings, window, precursor = state.settings, state.model.scoring.window, state.model.space.precursor
    is_assumed = not plan.accuracy.n_matches
    if is_assumed and not settings.fragment_tol:
        window = window._replace(tolerance=_USUAL_TOLERANCE)
    if not settings.seeks_glycopeptides or window.tolerance.da + window.tolerance.ppm / 1e3 > _WIDEST_TOLERANCE:
        return state, []
    spectra = [each for each in oxonium_spectra(state.pool, window) if each.precursor_mz > 0]
    if not spectra:
        return state, []
    most_isotopes = settings.isotope_errors if "isotope_errors" in plan.stated else None
    matches = _matches(state, spectra, GlycanList(settings.glycan_list, precursor, most_isotopes))
    if is_assumed and (error := _precursor_error(matches)):
        matches = _matches(
            state, spectra, GlycanList(settings.glycan_list, precursor._replace(error=error), most_isotopes)
        )
    top_psms = state.top_psms.copy()
    top_psms[[match.spectrum.row for match in matches]] = empty_psms(len(matches), top_psms.shape[1])
    return replace(state, top_psms=top_psms), matches


def _matches(state: SearchState, spectra: Sequence[Spectrum], glycans: GlycanList) -> list[Match]:
    read = [(each, ladders) for each in spectra if (ladders := ladders_of(each, glycans.rough_fit))]
    has_clear_ladder = any(ladder.log_odds >= _CLEAR_LADDER for _, ladders in read for ladder in ladders)
    if not read or not (has_clear_ladder or len(read) >= _ENRICHED * len(state.pool)):
        return []
    matcher = _Matcher(state, [ladder for _, ladders in read for ladder in ladders], glycans)
    matches = []
    with feedback.progress("Searching for glycopeptides", len(read)) as advance:
        for spectrum, ladders in read:
            match = matcher.best(spectrum, ladders)
            if match and _beats(match, state.top_psms[spectrum.row, 0]):
                matches.append(match)
            advance(1)
    return matches


def _precursor_error(matches: Sequence[Match]) -> MassError | None:
    errors = [
        (each.spectrum.precursor_mz / ((each.peptide_mass + each.composition.mass) / each.psm["charge"] + PROTON) - 1)
        / PPM
        for each in matches
        if each.score >= _CLEAR_SCORE and each.composition.is_plain
    ]
    if len(errors) < _FEWEST_FOR_ERRORS:
        return None
    return MassError(offset_ppm=float(np.median(errors)), sigma_ppm=robust_spread(np.array(errors)))


def _beats(match: Match, other: Records) -> bool:
    """An unlisted glycan may be another ion's in the window, so it yields to a peptide of the precursor's mass."""
    is_listed, is_shifted = match.composition.glycan is not None, other["slot"] != NO_SHIFT
    if is_listed and is_shifted and match.score > _MOST_FROM_LADDER:
        return True  # a shift may well be a piece of this glycan, on this very peptide
    return bool((match.score if is_listed or is_shifted else 0.0) > other["score"])


class _Matcher:
    def __init__(self, state: SearchState, ladders: Sequence[Ladder], glycans: GlycanList) -> None:
        settings, searched = state.settings, state.model.space
        self._space = make_space(searched.text, with_pyro_glu(settings), searched.precursor, searched.isotope_priors)
        self._variables = self._space.variables[: len(self._space.variables) if settings.max_variable_mods else 0]
        masses = np.subtract.outer([each.peptide_mass for each in ladders], [0.0, *self._variables["mass"]])
        tolerances = np.array([[each.tolerance] for each in ladders])
        self._index, self._total_prior = sequon_peptides(
            self._space, *((masses + side * tolerances).ravel() for side in (-1, 1))
        )
        self._glycans = glycans
        self._sequences, self._protein_bonus = state.database.sequences, state.model.protein_prior.bonus

    def best(self, spectrum: Spectrum, ladders: Sequence[Ladder]) -> Match | None:
        forms = forms_for(self._space, self._variables, self._index, ladders)
        if not len(forms.slot):
            return None
        peptides = forms.peptides
        backbones = backbones_of(self._space, self._variables, forms, spectrum)
        priors = peptides.prior + np.append(self._variables["prior"], 0.0)[forms.variable]
        scores = backbones.log_odds + priors + self._ladder_scores(ladders)[forms.ladder]
        support = self._support(peptides)
        glycans = {}
        for ladder in np.unique(forms.ladder).tolist():
            own = np.flatnonzero(forms.ladder == ladder)
            leader = int(own[np.argmax((scores + support)[own])])
            glycans[ladder] = self._glycan(spectrum, backbones.mass[leader])
            scores[own] += min(glycans[ladder][0].fit - _GOOD_FIT, 0)
            if glycans[ladder][0].fit < _FAIR_FIT:
                scores[own[self._space.text[peptides.start[own]] & CUT == 0]] = -np.inf
        best = int(np.argmax(scores + support))
        composition, charge = glycans[forms.ladder[best]]
        is_whole = (
            ladders[forms.ladder[best]].shows_core and composition.mass > CORE.mass and spectrum.precursor_charge > 0
        )
        if scores[best] == -np.inf or (composition.glycan is None and not is_whole):
            return None
        is_same = self._are_same_peptide(peptides, best)
        weights = np.exp(np.where(is_same, scores - scores[is_same].max(), -np.inf))
        weights /= weights.sum()
        next_score = (scores + support)[~is_same].max(initial=0.0)
        psm = _psm(forms, best, charge)
        psm["covered"], psm["prior"] = backbones.cleavages_seen[best], priors[best]
        return Match(
            spectrum=spectrum,
            psm=psm,
            peptide_mass=float(backbones.mass[best]),
            site=int(peptides.site[best]) + 1,
            site_probability=float(weights[peptides.site == peptides.site[best]].sum()),
            slot_probability=float(weights[forms.slot == forms.slot[best]].sum()),
            composition=composition,
            score=float(scores[best]),
            support=float(support[best]),
            margin=float(scores[best] + support[best] - next_score),
            backbone_score=float(backbones.log_odds[best]),
        )

    def _glycan(self, spectrum: Spectrum, peptide_mass: float) -> tuple[Composition, int]:
        """And the precursor's charge."""
        found = [(self._glycans.best(spectrum, peptide_mass, charge), charge) for charge in spectrum.charges]
        return max(found, key=lambda each: each[0].fit)

    def _ladder_scores(self, ladders: Sequence[Ladder]) -> Floats:
        """A peptide of the ladder's mass is the more telling, the fewer the database has by chance."""
        odds = _LADDER_WEIGHT * np.array([each.log_odds for each in ladders])
        by_chance = self._total_prior * 2 * np.array([each.tolerance for each in ladders]) / _MASSES_FILLED
        return odds - max(odds.max() - _MOST_FROM_LADDER, 0) - np.log(by_chance)

    def _support(self, peptides: SequonPeptides) -> Floats:
        """From the run's other peptides. A protein shares it with its decoy."""
        if len(self._protein_bonus) < len(self._sequences.protein_id):
            return np.zeros(len(peptides.start))
        return self._protein_bonus[self._sequences.entry_at(peptides.start)]

    def _are_same_peptide(self, peptides: SequonPeptides, row: int) -> Bools:
        text, length = self._space.text, peptides.length[row]
        letters = BY_MASS[text[np.minimum(peptides.start[:, None] + np.arange(length), len(text) - 1)]]
        return (peptides.length == length) & (letters == letters[row]).all(axis=1)


def _psm(forms: Forms, row: int, charge: int) -> Records:
    (psm,) = empty_psms(1, 1)[0]
    peptides = forms.peptides
    psm["start"], psm["length"] = peptides.start[row], peptides.length[row]
    psm["termini"], psm["missed"] = peptides.termini[row], peptides.missed[row]
    psm["slot"], psm["charge"] = NO_SHIFT, charge
    if forms.variable[row] != UNMODIFIED:
        psm["n_mods"], psm["mods"][0], psm["slots"][0] = 1, forms.variable[row], forms.slot[row]
    return psm
