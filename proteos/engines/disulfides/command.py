"""`disulfides`: annotate linked chains, and say which cysteines are bonded."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from proteos import feedback
from proteos.chem.tolerance import Tolerance
from proteos.engines.annotation.candidates import kinds_by_activation
from proteos.engines.annotation.chains import read_protein
from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.readings import Accuracy, read
from proteos.engines.annotation.rows import Writer
from proteos.engines.annotation.scoring import match_columns
from proteos.engines.annotation.settings import MatchSettings
from proteos.engines.annotation.sources import MassSource, deconvolutions, ion_types_in, open_sources, report_accuracy
from proteos.engines.disulfides import inference
from proteos.engines.disulfides.evidence import Pool, pooled
from proteos.engines.disulfides.inference import Finding, Inference
from proteos.engines.disulfides.molecule import molecule_of
from proteos.engines.disulfides.species import terminal_species
from proteos.engines.disulfides.summary import summarise
from proteos.engines.disulfides.tiers import TIERS, Tiers
from proteos.engines.job import Job
from proteos.feedback import Summary
from proteos.schema.analyses import logged

KIND = "disulfides"
_MASSES_A_READ = 200_000
_MERGED_WITHIN = 4  # standard deviations of a mass


@dataclass(frozen=True, kw_only=True)
class DisulfideSettings(MatchSettings):
    chains: str
    all: bool = False


def disulfides(job: Job, settings: DisulfideSettings) -> Summary:
    molecule = molecule_of(read_protein(settings.chains), settings.chains)
    sources = open_sources(job, settings)
    ion_types, kinds = ion_types_in(sources, settings.ions), kinds_by_activation(settings.ions)
    made_from = deconvolutions(sources)
    heaviest = job.db.value(
        "SELECT coalesce(max(mass), 0) FROM all_ions WHERE list_contains(?, analysis_id)",
        [[each.analysis_id for each in made_from]],
    )
    species = terminal_species(molecule, ion_types, heaviest)
    prefixes = molecule.distinct.prefixes(settings.decoys, settings.seed, keep_cysteines=True)
    partners = ["+".join(molecule.whole.names[chain] for chain in cargo) or None for cargo in species.cargoes]
    summary: Summary = []
    with logged(job.db, KIND, [source.run for source in sources], settings, made_from=made_from) as analysis:
        molecule.whole.store(job.db, analysis)
        writer = Writer(job.db, analysis, molecule.distinct, settings.losses, partners)
        plain = species.only(species.cargo == 0).fragments
        accuracies = [source.accuracy(settings, kinds, plain, prefixes) for source in sources]
        with feedback.progress("Explaining masses", len(sources) * len(TIERS)) as advance:
            for source, accuracy in zip(sources, accuracies, strict=True):
                tiers = Tiers(job.workers, writer, settings, settings.all, molecule, prefixes, source, accuracy)
                for _ in tiers.explain(species, ion_types):
                    advance(1)
                summary.append(report_accuracy(analysis, source.run, accuracy, settings))
        pool, matcher = _pool(sources, accuracies, settings)
        prepared = inference.prepare(molecule, species, prefixes, matcher, len(pool.observed.mass))
        findings = inference.infer(job.workers, prepared)
        _store(writer, prepared, pool, findings)
        return summary + summarise(writer, molecule, settings.decoys)


def _pool(sources: list[MassSource], accuracies: list[Accuracy], settings: MatchSettings) -> tuple[Pool, Matcher]:
    """Bonds are inferred from fragments without losses, at the accuracy of the least exact run.

    One isotope error more is read than is annotated, so that a reduced fragment two peaks low is known for what it is.
    """
    kinds = kinds_by_activation(settings.ions)
    spread, tolerance = _widest(each.spread for each in accuracies), _widest(each.tolerance for each in accuracies)
    batches = [
        (observed, accuracy.offset_ppm)
        for source, accuracy in zip(sources, accuracies, strict=True)
        for observed in source.batches(kinds, _MASSES_A_READ)
    ]
    pool = pooled(batches, Tolerance(_MERGED_WITHIN * spread.ppm, _MERGED_WITHIN * spread.da))
    readings = read(pool.observed, Accuracy(0.0, spread, tolerance), (), max(settings.isotope_errors + 1, 2))
    return pool, Matcher(readings, 1)


def _widest(tolerances: Iterable[Tolerance]) -> Tolerance:
    """One that covers them all, whichever unit each has."""
    return Tolerance._make(map(max, zip(*tolerances, strict=True)))


def _store(writer: Writer, prepared: Inference, pool: Pool, findings: list[Finding]) -> None:
    """A bond has a row for each copy, and each row has the bond's ions."""
    listed = [(finding, *pair) for finding in findings for pair in finding.bond]
    if not listed:
        return
    ids = writer.db.next_id("all_disulfide_bonds", "bond_id") + np.arange(len(listed))
    names = prepared.molecule.whole.names
    bonds = {
        "bond_id": ids,
        "chain_a": [names[a.chain] for _, a, _ in listed],
        "position_a": [a.position for _, a, _ in listed],
        "chain_b": [names[b.chain] for _, _, b in listed],
        "position_b": [b.position for _, _, b in listed],
        "log_odds": [finding.log_odds for finding, _, _ in listed],
        "p_value": [finding.p_value for finding, _, _ in listed],
        "is_supported": [finding.is_supported for finding, _, _ in listed],
        "n_ions": [len(set(finding.fragments)) for finding, _, _ in listed],
    }
    writer.insert("all_disulfide_bonds", bonds)

    fragment, reading = np.hstack([(finding.fragments, finding.readings) for finding, _, _ in listed])
    bond_id = np.repeat(ids, [len(finding.readings) for finding, _, _ in listed])
    match, ion = pool.members(prepared.matcher.readings.source[reading])
    fragment, species, ions = fragment[match], prepared.species, pool.ions
    merged = match_columns(pool.observed, prepared.matcher, reading[match], prepared.search.masses(0)[fragment])
    columns = writer.stretch_columns(species.fragments, fragment) | {
        "bond_id": bond_id[match],
        "spectrum_id": ions.spectrum[ion],
        "ion_id": ions.ion_id[ion],
        "mass": ions.mass[ion],
        "charge": np.ma.masked_equal(ions.charge[ion], 0),
        "n_bonds": species.n_bonds[fragment],
        "partner_chain": species.cargo[fragment],
        "isotope_error": merged["isotope_error"],
        "error_ppm": merged["error_ppm"] + 1e6 * (pool.recalibrated[ion] / merged["mass"] - 1),
    }
    writer.insert("all_disulfide_ions", columns)
