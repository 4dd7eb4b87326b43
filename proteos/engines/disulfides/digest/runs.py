"""The search of one digest, from its spectra to its matched products."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.modifications import parse_rule
from proteos.compiled import Floats
from proteos.engines.disulfides.digest.chains import Chains
from proteos.engines.disulfides.digest.products import Product, sites_of
from proteos.engines.disulfides.digest.traces import Pairing, pairing_of
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.disulfides.settings import NO_ALKYLATION, DisulfideSettings
from proteos.engines.links.linkers import DISULFIDE, Cap, Linker
from proteos.engines.links.matches import Match, Reader
from proteos.engines.links.peptides import is_lax
from proteos.engines.links.planning import Plan, Planner
from proteos.engines.running.job import Job
from proteos.engines.search.settings import SearchSettings
from proteos.feedback import counted, warn
from proteos.schema.runs import Run
from proteos.stats.qvalues import CONFIDENT_Q, CountedDecoys, Null, StatedOdds, q_values

_CONFIDENT = 7.0  # a run is judged by the matches that decoys pass at 1%, or with these log odds if they are too few
_SHORTEST = 2  # a cysteine by itself cannot be told from the free amino acid, which caps thiols in cell culture
_LONGEST, _LONGEST_UNSPECIFIC = 70, 30  # residues; the peptide of an antibody's heavy C203 has 63
_USUALLY_MISSED, _USUALLY_MISSED_BY_A_LAX_ENZYME = 3, 6
_USUAL_ALKYLATIONS = ("Carbamidomethyl", "Nethylmaleimide")
_SMALL_RUN, _FEW_RESIDUES = 500, 2000  # loose ends take twenty times as long, so are tried unasked only in such a job


@dataclass(frozen=True)
class Searched:
    run: Run
    settings: DisulfideSettings
    plan: Plan
    reader: Reader
    molecule: Molecule
    matches: list[Match]  # those with a cysteine that are likelier than not, of the chains and of decoys

    @property
    def enzyme(self) -> str:
        return self.plan.method.settings.enzyme

    @property
    def alkylation(self) -> str:
        return next((cap.name for cap in self.plan.method.linker.caps), NO_ALKYLATION)

    def site_pairs(self) -> Iterator[tuple[int, int]]:
        """Those of the molecule that any linkage of any match joins."""
        for match in self.matches:
            sites = sites_of(self.molecule, match, self.reader.extents(match))
            for site, partner in match.states:
                if partner >= 0 and sites[site] <= sites[partner]:
                    yield sites[site], sites[partner]

    @cached_property
    def products(self) -> list[Product]:
        """A file may hold one scan twice, with two guesses at its charge. Its current then counts once."""
        currents, counted_already = [], set()
        for match in self.matches:
            key = (match.statement, match.current)
            currents.append(0.0 if key in counted_already else match.current)
            counted_already.add(key)
        total = sum(own for own, each in zip(currents, self.matches, strict=True) if each.n_links and not each.decoy)
        return [
            Product(self.molecule, match, self.reader.extents(match), self.run.run_id, current / (total or 1.0))
            for match, current in zip(self.matches, currents, strict=True)
        ]

    def _rates(self, null: Null) -> Floats:
        log_odds = np.array([each.log_odds for each in self.matches])
        is_decoy = np.array([each.decoy > 0 for each in self.matches], bool)
        return q_values(log_odds, is_decoy, null, np.array([each.n_links > 0 for each in self.matches], bool))

    @cached_property
    def _by_decoys(self) -> Floats:
        return self._rates(CountedDecoys(1 / self.settings.decoys))

    @cached_property
    def q_values(self) -> Floats:
        """Of `products`. No decoy stands for a wrong second copy of a peptide, so the matches' own odds count too."""
        return np.maximum(self._by_decoys, self._rates(StatedOdds()))

    @cached_property
    def accepted(self) -> list[Product]:
        return [
            each
            for each, q_value in zip(self.products, self._by_decoys.tolist(), strict=True)
            if not each.match.decoy and (q_value <= CONFIDENT_Q or each.match.log_odds > _CONFIDENT)
        ]

    @cached_property
    def pairing(self) -> Pairing:
        return pairing_of(self.accepted)

    @cached_property
    def evidence(self) -> list[Product]:
        """The products that speak of the protein's bonds."""
        bonded = [each for each in self.products if each.match.n_links]
        if self.settings.keep_traces:
            return bonded
        if self.pairing.is_reduced:
            return [each for each in bonded if not self.pairing.is_trace(each)]
        return [replace(each, is_of_scrambled_run=self.pairing.is_scrambled) for each in bonded]

    def warn(self) -> None:
        name, seen = self.run.name, self.pairing
        if not self.plan.n_confident:
            warn(
                f"{name}: no spectrum is surely of a peptide of these chains. Likely causes: the wrong protein, "
                f"an enzyme other than {self.enzyme}, or a label that the chains do not state."
            )
        elif seen.is_reduced:
            said = f"{name} looks reduced: {seen.n_open} of the {seen.n_seen} cysteines seen are mainly without a bond."
            if traces := {each for each in self.accepted if each.match.n_links}.difference(self.evidence):
                said += (
                    f" Traces of bonds, in {counted(len(traces), 'spectrum', 'spectra')}, are taken to have formed "
                    "afterwards. They are in digest_matches, and count only with --keep-traces."
                )
            warn(said)
        elif seen.is_scrambled:
            warn(
                f"{name} looks scrambled: {seen.n_contested} of the {seen.n_bonded} cysteines seen in bonds have no "
                "main partner. So this run supports no bond as the protein's own, unless --keep-traces is given. "
                "Alkylate free thiols first, and digest below pH 7."
            )

    @property
    def findings(self) -> dict[str, object]:
        cutting = self.plan.method.settings
        return self.plan.findings | {
            "run_id": self.run.run_id, "enzyme": self.enzyme, "alkylation": self.alkylation,
            "missed_cleavages": cutting.missed_cleavages, "specificity": cutting.specificity,
        }  # fmt: skip

    def in_words(self, n_enzymes: int) -> str:
        """What was chosen, each with the option that overrides it."""
        said = f"{self.run.name}: searched as a digest with {self.enzyme}"
        if n_enzymes > 1:
            said += ", which fits it best (--enzyme RUN=ENZYME)"
        if self.plan.method.settings.specificity == "semi":
            said += "; one end of a peptide may fall anywhere (--specificity)"
        if not self.settings.alkylation:
            said += f"; unbonded cysteines are free or {self.alkylation} (--alkylation)"
        return f"{said}. {self.plan.tolerances_in_words()}"


def search_digests(
    job: Job, enzymes_by_run: dict[Run, list[str]], molecule: Molecule, settings: DisulfideSettings
) -> Iterator[Searched]:
    planner = Planner(Chains(molecule, settings.decoys, settings.seed), _SHORTEST)
    linkers = [
        _with_alkylation(each) for each in ([settings.alkylation] if settings.alkylation else _USUAL_ALKYLATIONS)
    ]
    for run, enzymes in enzymes_by_run.items():
        is_small = run.n_spectra <= _SMALL_RUN and sum(map(len, molecule.distinct.chains)) <= _FEW_RESIDUES
        specificities = [settings.specificity] if settings.specificity else ["full", "semi"][: 1 + is_small]
        cuttings = [_cutting(settings, enzyme, each) for each in specificities for enzyme in enzymes]
        plan = planner.plan(replace(job, runs=[run]), cuttings, linkers)
        if settings.scans:
            sql = "SELECT spectrum_id FROM spectra WHERE run_id = ? AND list_contains(?, scan) ORDER BY 1"
            (chosen,) = job.db.arrays(sql, [run.run_id, list(settings.scans)]).values()
            plan = plan._replace(pool=plan.pool.subset(plan.pool.rows_of(chosen)))
        matches = [each.by_peaks_alone() for each in planner.search(plan) if each.log_odds > 0 and each.sites]
        yield Searched(run, settings, plan, planner.reader(plan.method), molecule, matches)


def _with_alkylation(name: str) -> Linker:
    caps = () if name == NO_ALKYLATION else (Cap(name, parse_rule(f"{name}@C").mass),)
    return replace(DISULFIDE, caps=caps, takes_every_site=True)


def _cutting(settings: DisulfideSettings, name: str, specificity: str) -> SearchSettings:
    enzyme = enzyme_named(name)
    usual = _USUALLY_MISSED_BY_A_LAX_ENZYME if is_lax(enzyme) else _USUALLY_MISSED
    return SearchSettings(
        enzyme=name, specificity=specificity, fixed_mod=(), variable_mod=settings.variable_mod, max_variable_mods=1,
        missed_cleavages=usual if settings.missed_cleavages is None else settings.missed_cleavages,
        max_length=_LONGEST_UNSPECIFIC if enzyme.cuts_anywhere else _LONGEST, precursor_tol=settings.precursor_tol,
        fragment_tol=settings.fragment_tol,
    )  # fmt: skip
