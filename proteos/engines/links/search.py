"""One batch of spectra against the proteins and their decoys: from peaks to each spectrum's best products."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import TYPICAL_MZ, MassWindow
from proteos.chem.masses import PROTON
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints, Records
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.links.candidates import ProductSpace, find_candidates
from proteos.engines.links.linkages import IMPOSSIBLE, Arrangements, arrangements, compositions_of
from proteos.engines.links.linkers import Linker
from proteos.engines.links.matches import Ions, Match, are_recut
from proteos.engines.links.members import members_of, own_charges
from proteos.engines.links.peptides import Digest, Proteins, shares_of
from proteos.engines.links.precursors import UNRESOLVED_SHIFT, PrecursorModel, is_blurred, precursor_model
from proteos.engines.links.scoring import ION, PRODUCT, IonModel, LinkageTable, Members, score_products
from proteos.engines.links.shortlist import Ladders, ladders_of
from proteos.engines.search.accuracy import Accuracy
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS
from proteos.engines.search.scoring.spectra import PreparedBatch, Scoring, prepare_batch, scoring_for
from proteos.engines.search.settings import SearchSettings
from proteos.etl.batches import IonBatch

_WITHIN_PROTEIN = 0.6  # the share of a mixture's links that join two peptides of one protein
_LEAST_SIGMA_PPM, _SIGMAS, _HEAVY_MZ = 1.5, 4.5, 1500.0  # of fragments; and the sigmas in a tolerance, at that m/z
_BLUR = 1.2  # levels of strength
# What a fragment that holds a link has of its strength in a lone peptide. A beam breaks it again, and a trap does not.
_LINKED_IN_A_BEAM, _LINKED_AFTER_ELECTRONS = 0.6, 0.4
_STILL_LINKED = 0.15  # with a linker that is made to break
_KNOWN_PARTNER = math.log(2.0)  # log odds that a peptide's partner is among those searched
_MASS_PER_PEAKS = 2.0  # a partner's mass counts for at most this many times what its peaks do
_BY_MASS_ALONE = 4.0  # log odds more in one molecule, which has few peptides of any mass; too little for a bond
_SILENT = math.log(0.1)  # the share of the partners that show no fragment of their own
_SHORT = 4  # residues; such a peptide has too few fragments to show, and in one molecule its mass may speak for it
_ONE_PEAK, _MOST_IN_ONE_PEAK = 0.3, 6  # m/z on each side, and the centroids there, in spectra that add up several scans
_ABOVE_ANY_MZ = 1e5
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)  # odd numbers that scatter a hash


@dataclass(frozen=True)
class Sample:
    """What was digested. One molecule has a few chains, and each of its decoys is a null of its own."""

    proteins: Proteins
    is_one_molecule: bool = False
    has_copies: tuple[bool, ...] = ()  # by chain


@dataclass(frozen=True)
class Method:
    """How some runs are searched."""

    settings: SearchSettings
    linker: Linker
    stated_instrument: Instrument
    errors: Accuracy  # as measured
    activation: int  # of the spectra that state none
    known_odds: float = 0.0  # log odds that a spectrum is of these proteins at all

    @cached_property
    def accuracy(self) -> Accuracy:
        """Errors are measured on strong, singly charged ions. Those that carry a partner are placed less well."""
        tolerance, error = self.errors.fragments
        if error.sigma_ppm >= _LEAST_SIGMA_PPM:
            return self.errors
        error = error._replace(sigma_ppm=_LEAST_SIGMA_PPM)
        needed = round(_SIGMAS * error.sigma(_HEAVY_MZ), 3)
        if not self.settings.fragment_tol and needed > width(tolerance, _HEAVY_MZ):
            tolerance = Tolerance(da=needed)
        return replace(self.errors, fragments=MassWindow(tolerance, error))

    @cached_property
    def precursors(self) -> PrecursorModel:
        return precursor_model(self.accuracy, self.settings.precursor_tol)

    @property
    def is_resonant(self) -> bool:
        return self.instrument.kind == "ion-trap"

    @cached_property
    def instrument(self) -> Instrument:
        """Few or noisy spectra may not tell their instrument until they are matched."""
        is_trap, stated = is_blurred(self.errors.fragments), self.stated_instrument
        if stated.analysis or is_trap == (stated.kind == "ion-trap"):
            return stated
        return preset("ion-trap" if is_trap else "qtof")


class LinkSearch(NamedTuple):
    method: Method
    is_one_molecule: bool
    digest: Digest
    space: ProductSpace
    ladders: Ladders
    scoring: Scoring
    ions: IonModel


def link_search(sample: Sample, digest: Digest, method: Method) -> LinkSearch:
    peptides, linker, n_targets = digest.peptides, method.linker, sample.proteins.n_targets
    affinities = np.zeros((n_targets, 2))
    if not sample.is_one_molecule:
        shares = np.maximum(shares_of(peptides, n_targets), 1e-12)
        affinities[:, 0] = np.log1p(-_WITHIN_PROTEIN)
        affinities[:, 1] = np.log(1 - _WITHIN_PROTEIN + _WITHIN_PROTEIN / shares)
    n_decoys = len(sample.proteins.sequences.protein_id) // n_targets - 1
    mod_masses = np.append(digest.mod_masses, 0.0)
    shift = UNRESOLVED_SHIFT if is_blurred(method.accuracy.fragments) else 0.0
    space = ProductSpace(
        peptides, digest.masses, digest.residues, digest.space.text, digest.space.residues["n_end"].copy(),
        mod_masses, np.isin(mod_masses, [cap.mass for cap in linker.caps]), compositions_of(linker), method.precursors,
        np.array([stub.mass for stub in linker.stubs[: 2 if linker.is_cleavable else 1]]), affinities,
        np.array(sample.has_copies or [False] * n_targets, float), shift, 1 + n_decoys * sample.is_one_molecule,
    )  # fmt: skip
    may_anchor = (peptides["n_sites"] > 0) & ((peptides["decoy"] == 0) | (not sample.is_one_molecule))
    may_anchor &= peptides["mod"] < len(method.settings.variable_forms)
    ladders = ladders_of(digest, np.flatnonzero(may_anchor), method.accuracy.fragments)
    model = fragment_model_from(method.instrument.criteria("fragments"))
    scoring = scoring_for(model, method.accuracy.fragments, method.settings.rules)
    return LinkSearch(
        method, sample.is_one_molecule, digest, space, ladders, scoring, _ion_model(model.outcomes, method, shift)
    )


def _ion_model(learned: Floats, method: Method, shift: float) -> IonModel:
    """The instrument's model was learned on lone peptides, and is less sure of linked ones, so its levels are blurred.

    In a spectrum with few peaks, a fragment that would have had a lower grade than they is missing.
    """
    linker = method.linker
    levels, grades = map(np.arange, learned.shape)
    blur = np.exp(-np.abs(levels[:, None] - levels) / _BLUR)
    outcomes = (blur / blur.sum(axis=1, keepdims=True)) @ learned * (grades <= grades[:, None, None])
    outcomes[..., 0] = 1 - outcomes[..., 1:].sum(axis=2)
    _, masses, whole, stubbed = (np.array(column) for column in zip(*linker.stubs, strict=True))
    after_collisions = _STILL_LINKED if linker.is_cleavable else 1.0 if method.is_resonant else _LINKED_IN_A_BEAM
    linked = np.array([after_collisions, _LINKED_AFTER_ELECTRONS])
    return IonModel(
        outcomes, np.log(outcomes[..., 0]), linker.mass, masses, whole, stubbed, linked, linker.is_cleavable, shift
    )


def search_batch(search: LinkSearch, batch: IonBatch) -> list[Match]:
    """Each spectrum's best product and its nearest rival; or in one molecule, its best and each decoy's better one."""
    stated = batch.precursors.activation
    batch = batch._replace(
        precursors=batch.precursors._replace(activation=np.where(stated, stated, search.method.activation))
    )
    window = search.scoring.window
    prepared = prepare_batch(_with_single_peaks(batch) if is_blurred(window) else batch, search.scoring)
    spectra, candidates = find_candidates(search.space, search.ladders, prepared, window.error.sigma(TYPICAL_MZ))
    if not len(candidates):
        return []
    scored = _Scored(search, prepared, spectra, candidates)
    chosen = [
        each for span in pairwise(np.searchsorted(spectra, np.arange(len(stated) + 1))) for each in scored.best(*span)
    ]
    return scored.matches(chosen, batch)


def _with_single_peaks(batch: IonBatch) -> IonBatch:
    """Where scans were added up, one ion gives several centroids. The tallest stands for them all."""
    spectra = np.repeat(np.arange(len(batch.offsets) - 1), np.diff(batch.offsets))
    places, heights = spectra * _ABOVE_ANY_MZ + batch.mass, batch.intensity
    summed, is_shadowed = heights.copy(), np.zeros(len(heights), bool)
    for apart in range(1, _MOST_IN_ONE_PEAK + 1):
        low = np.flatnonzero(places[apart:] - places[:-apart] < _ONE_PEAK)
        high = low + apart
        is_shadowed[np.where(heights[low] < heights[high], low, high)] = True
        summed[low] += heights[high]
        summed[high] += heights[low]
    return batch._replace(intensity=np.where(is_shadowed, 0.0, summed))


class _Chosen(NamedTuple):
    row: int
    rank: int
    log_odds: float


class _Scored:
    """A batch's candidates with their scores, one row each. A product's members go from the longest to the shortest."""

    def __init__(self, search: LinkSearch, batch: PreparedBatch, spectra: Ints, candidates: Records) -> None:
        self.search, self.batch, self.candidates = search, batch, candidates
        self.compositions = search.space.compositions[candidates["composition"]]
        rows, every = candidates["members"].astype(np.int64), search.digest.peptides
        order = np.lexsort((every["start"][rows], np.where(rows >= 0, -every["length"][rows], 0)))
        rows = np.take_along_axis(rows, order, axis=1)
        self.is_member, self.peptides = rows >= 0, every[rows]

        self.products = products = np.zeros(len(candidates), PRODUCT)
        products["spectrum"], products["charge"], products["mass"] = spectra, candidates["charge"], candidates["mass"]
        products["n_members"], products["cap_mass"] = self.compositions["n_members"], self.compositions["cap_mass"]
        self.members = self._members(rows)
        self.arrangements, self.table = self._linkages()
        self.linkage_scores = np.zeros(products["n_linkages"].sum())
        score_products(
            search.ions, self.members, self.table, batch, products, self.linkage_scores, np.zeros((0, 0), ION)
        )
        self._allow_for_silence()
        self.scores = products["fragment_odds"] + candidates["prior"] + search.method.known_odds
        self.own = self._own_odds()
        self.statements = self._statements()

    def _members(self, rows: Ints) -> Members:
        """Each peptide is predicted once for each charge and activation."""
        charges = own_charges(self.peptides["length"] * self.is_member, self.products["charge"])
        activations = np.broadcast_to(self.batch.precursors.activation[self.products["spectrum"], None], rows.shape)
        wanted = np.stack((rows, charges, activations), axis=2)[self.is_member]
        distinct, numbers = np.unique(wanted, axis=0, return_inverse=True)
        self.products["members"][self.is_member] = numbers.ravel()
        digest, instrument = self.search.digest, self.search.method.instrument
        return members_of(digest, digest.peptides[distinct[:, 0]], distinct[:, 1], distinct[:, 2], instrument)

    def _linkages(self) -> tuple[list[Arrangements], LinkageTable]:
        products, n_sites = self.products, np.diff(self.members.site_offsets)[self.products["members"]]
        shapes = np.column_stack(
            (products["n_members"], self.compositions["n_links"], self.compositions["n_caps"], n_sites * self.is_member)
        )
        distinct, numbers = np.unique(shapes, axis=0, return_inverse=True)
        each = [arrangements(tuple(sites[:n]), n_links, n_caps) for n, n_links, n_caps, *sites in distinct.tolist()]
        first_linkages = np.cumsum([0, *(len(own.linkages) for own in each)])
        first_steps = np.cumsum([0, *(len(own.steps) for own in each)])
        products["first_linkage"] = first_linkages[numbers.ravel()]
        products["n_linkages"] = np.diff(first_linkages)[numbers.ravel()]
        products["first_score"] = np.cumsum(products["n_linkages"]) - products["n_linkages"]
        table = LinkageTable(
            np.concatenate([own.first_steps + first for own, first in zip(each, first_steps, strict=False)]),
            np.concatenate([own.steps for own in each]),
            np.concatenate([own.first_link for own in each]),
        )
        return [each[number] for number in numbers.ravel().tolist()], table

    def _allow_for_silence(self) -> None:
        """One peptide may take all the charge and show all the ions. That says little against its partner."""
        products = self.products
        is_partner = self.is_member & (products["n_members"] > 1)[:, None]
        own = np.where(is_partner, np.logaddexp(products["own"], _SILENT), products["own"])
        products["fragment_odds"] += (own - products["own"]).sum(axis=1)
        products["own"] = own

    def _own_odds(self) -> Floats:
        """[product, member]: its log odds beside an unknown in its place, from its peaks and the mass that it makes up.

        A partner's mass alone decides nothing, unless it is short or a second copy, and so has no peak of its own.
        """
        peptides, products, candidates = self.peptides, self.products, self.candidates
        is_alone = (products["n_members"] == 1)[:, None]
        has_site = (self.compositions["n_links"] + self.compositions["n_caps"] > 0)[:, None]
        shared = candidates["mass_odds"] + candidates["affinity"] + self.search.method.known_odds
        from_mass = (
            shared[:, None] + peptides["log_prior"] + peptides["log_sites"] * has_site + _KNOWN_PARTNER * ~is_alone
        )
        by_mass_alone = _BY_MASS_ALONE if self.search.is_one_molecule else 0.0
        from_peaks = np.maximum(products["own"], 0.0)
        own = products["own"] + products["choice"][:, None]
        own += np.where(is_alone, from_mass, np.minimum(from_mass, _MASS_PER_PEAKS * from_peaks + by_mass_alone))
        start, stop = peptides["start"], peptides["start"] + peptides["length"]
        overlaps = (start[:, :, None] < stop[:, None]) & (start[:, None] < stop[:, :, None]) & self.is_member[:, None]
        is_mute = (overlaps.sum(axis=2) > 1) | ((peptides["length"] <= _SHORT) & self.search.is_one_molecule)
        return np.where(self.is_member, np.where(is_mute, from_peaks + from_mass, own), np.inf)

    def _statements(self) -> Ints:
        """Equal for products that say the same, and so are no rivals.

        With a reagent those are the same sequences. Of one molecule's disulfides, they are the same cysteines in the
        same states, wherever the peptides were cut.
        """
        peptides = self.peptides
        keys = self.search.digest.identities(peptides)
        if self.search.is_one_molecule:
            cysteines = (peptides["start"].astype(np.int64) + peptides["first_site"]) << 8 | peptides["n_sites"]
            keys = np.where(peptides["n_sites"] > 0, cysteines.astype(np.uint64), keys)
        keys = keys * _MIXERS[0]
        keys = (keys ^ keys >> np.uint64(32)) * _MIXERS[1]
        return (keys * self.is_member).sum(axis=1) + self.candidates["composition"].astype(np.uint64)

    def best(self, start: int, stop: int) -> Iterator[_Chosen]:
        """Of one spectrum's rows. A product must beat noise."""
        rows = start + np.argsort(-self.scores[start:stop], kind="stable")
        rows = rows[self.scores[rows] > 0]
        groups = self.candidates["group"][rows]
        rivals = rows[groups == 0]
        if len(rivals):
            yield self._surest(rivals, rivals)
            others = self._rivals_of(rivals[0], rivals)
            if len(others) and not self.search.is_one_molecule:
                yield _Chosen(others[0], 2, self._log_odds(others[0], rivals))
        n_ahead = int(np.argmax(groups == 0)) if len(rivals) else len(rows)
        for group in np.unique(groups[:n_ahead]):
            if (chosen := self._surest(rows[groups == group], rivals)).log_odds > 0:
                yield chosen

    def _surest(self, rows: Ints, rivals: Ints) -> _Chosen:
        """The first of `rows`. If it is in doubt, another cut around the same cysteines may stand for it.

        RCELK with GC has most of the ions of CELK with GCR. An unlikely cut that fits them a little better must not
        take the spectrum away from its bond.
        """
        first = _Chosen(rows[0], 1, self._log_odds(rows[0], rivals))
        if first.log_odds > 0 or not self.search.is_one_molecule:
            return first
        alike = rows[self.statements[rows] == self.statements[rows[0]]]
        return max((_Chosen(row, 1, self._log_odds(row, rivals)) for row in alike), key=lambda each: each.log_odds)

    def _rivals_of(self, row: int, rows: Ints) -> Ints:
        is_alike = self.statements[rows] == self.statements[row]
        if not self.search.is_one_molecule:
            is_alike |= (self.is_member[rows] == self.is_member[row]).all(axis=1) & are_recut(
                self.peptides[row, self.is_member[row]], self.peptides[rows]
            )
        return rows[~is_alike]

    def _log_odds(self, row: int, rivals: Ints) -> float:
        """Beside noise, an unknown in place of any one peptide, and every rival."""
        others = self._rivals_of(row, rivals)
        against = np.concatenate(([-self.scores[row]], -self.own[row], self.scores[others] - self.scores[row]))
        return -float(np.logaddexp.reduce(against))

    def matches(self, chosen: list[_Chosen], batch: IonBatch) -> list[Match]:
        search, products = self.search, self.products[[each.row for each in chosen]]
        explained = np.zeros((len(chosen), GRADE_RANKS[-1]), ION)
        score_products(search.ions, self.members, self.table, self.batch, products, self.linkage_scores, explained)
        currents = np.diff(np.append(0.0, batch.intensity.cumsum())[batch.offsets])
        found = []
        for (row, rank, log_odds), product, ions in zip(chosen, products, explained, strict=True):
            spectrum, n, charge = int(product["spectrum"]), int(product["n_members"]), int(product["charge"])
            peaks = np.flatnonzero(ions["gain"])
            places = batch.offsets[spectrum] + self.batch.peaks["ion"][spectrum, peaks]
            measured = batch.mass[places] / np.maximum(batch.charge[places], 1) + PROTON
            scores = self.linkage_scores[product["first_score"] :][: product["n_linkages"]]
            linkages = self.arrangements[row].linkages
            composition, offsets = self.compositions[row], self.members.site_offsets
            found.append(
                Match(
                    spectrum_id=int(batch.precursors.spectrum_id[spectrum]), rank=rank, charge=charge,
                    mass=float(product["mass"]), isotope=int(self.candidates["isotope"][row]),
                    precursor_mass=float(batch.precursors.mz[spectrum] - PROTON) * charge,
                    current=float(currents[spectrum]), score=float(self.scores[row]), log_odds=log_odds,
                    members=self.peptides[row, :n].copy(), statement=int(self.statements[row]),
                    own_odds=self.own[row, :n].tolist(),
                    n_links=int(composition["n_links"]), n_caps=int(composition["n_caps"]), cap=int(composition["cap"]),
                    sites=[
                        (member, at)
                        for member, peptide in enumerate(product["members"][:n].tolist())
                        for at in self.members.site_residues[offsets[peptide] : offsets[peptide + 1]].tolist()
                    ],
                    linkages=[
                        (linkages[at], float(scores[at] - scores.max()))
                        for at in np.argsort(-scores, kind="stable").tolist()
                        if scores[at] > IMPOSSIBLE / 2
                    ],
                    ions=Ions(ions[peaks], batch.ion_id[places], measured),
                )
            )  # fmt: skip
        return found
