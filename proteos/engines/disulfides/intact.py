"""Spectra of the intact molecule: their masses explained in tiers, and pooled as evidence of bonds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Ints
from proteos.engines.annotation.candidates import kinds_by_activation
from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.interpretations import Accuracy, interpret
from proteos.engines.annotation.rows import Writer
from proteos.engines.annotation.scoring import match_columns
from proteos.engines.annotation.settings import MatchSettings
from proteos.engines.annotation.sources import MassSource, deconvolutions, ion_types_in, report_accuracy
from proteos.engines.disulfides.evidence import Pool, pooled
from proteos.engines.disulfides.families import Families, families_of
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.disulfides.settings import DisulfideSettings
from proteos.engines.disulfides.species import terminal_species
from proteos.engines.disulfides.tiers import TIERS, Tiers
from proteos.engines.running.job import Job
from proteos.schema.analyses import Analysis

_MASSES_A_READ = 200_000
_MERGED_WITHIN = 4  # standard deviations of a mass


class IntactEvidence(NamedTuple):
    writer: Writer
    pool: Pool
    families: Families
    sources: list[MassSource]
    said: list[str]  # how each run was matched

    def ion_columns(self, fragment: Ints, interpretation: Ints) -> tuple[Ints, dict[str, Any]]:
        """Columns of `all_disulfide_ions` for these matches of pooled masses, after the match that each row is of."""
        pool, matcher, species, ions = self.pool, self.families.matcher, self.families.species, self.pool.ions
        match, ion = pool.members(matcher.interpretations.source[interpretation])
        fragment = fragment[match]
        merged = match_columns(pool.observed, matcher, interpretation[match], self.families.search.masses(0)[fragment])
        return match, self.writer.stretch_columns(species.fragments, fragment) | {
            "spectrum_id": ions.spectrum[ion],
            "ion_id": ions.ion_id[ion],
            "mass": ions.mass[ion],
            "charge": np.ma.masked_equal(ions.charge[ion], 0),
            "n_bonds": species.n_bonds[fragment],
            "partner_chain": species.partner[fragment],
            "isotope_error": merged["isotope_error"],
            "error_ppm": merged["error_ppm"] + 1e6 * (pool.recalibrated[ion] / merged["mass"] - 1),
        }


def explain_intact(
    job: Job, analysis: Analysis, molecule: Molecule, sources: list[MassSource], settings: DisulfideSettings
) -> IntactEvidence:
    """Stores the explanations."""
    ion_types = ion_types_in(sources, settings.ions)
    kinds = kinds_by_activation(settings.ions)
    heaviest = job.db.value(
        "SELECT coalesce(max(mass), 0) FROM stored_ions WHERE list_contains(?, analysis_id)",
        [[each.analysis_id for each in deconvolutions(sources)]],
    )
    species = terminal_species(molecule, ion_types, heaviest)
    prefixes = molecule.distinct.prefixes(settings.decoys, settings.seed, keep_cysteines=True)
    partners = ["+".join(molecule.whole.names[chain] for chain in chains) or None for chains in species.partners]
    writer = Writer(job.db, analysis, molecule.distinct, settings.neutral_changes, partners)
    said = []
    plain = species.only(species.partner == 0).fragments
    accuracies = [source.accuracy(settings, kinds, plain, prefixes) for source in sources]
    with feedback.progress("Explaining masses", len(sources) * len(TIERS)) as advance:
        for source, accuracy in zip(sources, accuracies, strict=True):
            tiers = Tiers(job.workers, writer, settings, settings.all, molecule, prefixes, source, accuracy)
            for _ in tiers.explain(species, ion_types):
                advance(1)
            said.append(report_accuracy(analysis, source.run, accuracy, settings))
    pool, matcher = _pool(sources, accuracies, settings)
    families = families_of(molecule, species, prefixes, matcher, len(pool.observed.mass))
    return IntactEvidence(writer, pool, families, sources, said)


def _pool(sources: list[MassSource], accuracies: list[Accuracy], settings: MatchSettings) -> tuple[Pool, Matcher]:
    """Bonds are inferred from fragments without losses, at the accuracy of the least exact run.

    One isotope error more is read than is annotated, so that a reduced fragment two peaks low is known for what it is.
    """
    kinds = kinds_by_activation(settings.ions)
    spread = _widest(each.spread for each in accuracies)
    tolerance = _widest(each.tolerance for each in accuracies)
    batches = [
        (observed, accuracy.offset_ppm)
        for source, accuracy in zip(sources, accuracies, strict=True)
        for observed in source.batches(kinds, _MASSES_A_READ)
    ]
    pool = pooled(batches, Tolerance(_MERGED_WITHIN * spread.ppm, _MERGED_WITHIN * spread.da))
    interpretations = interpret(
        pool.observed, Accuracy(0.0, spread, tolerance), (), max(settings.isotope_errors + 1, 2)
    )
    return pool, Matcher(interpretations, 1)


def _widest(tolerances: Iterable[Tolerance]) -> Tolerance:
    """One that covers them all, whichever unit each has."""
    return Tolerance._make(map(max, zip(*tolerances, strict=True)))
