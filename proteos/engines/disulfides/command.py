"""`disulfides`: say which cysteines are bonded, from intact spectra, from digests, or from both."""

from __future__ import annotations

from dataclasses import replace

from proteos.engines.annotation.chains import chosen_protein
from proteos.engines.annotation.checking import check_sequence
from proteos.engines.annotation.sources import deconvolutions, open_sources
from proteos.engines.deconvolution.command import deconvolve_peptides
from proteos.engines.disulfides.digest.rows import store_matches
from proteos.engines.disulfides.digest.runs import open_digest, search_digest
from proteos.engines.disulfides.digest.sightings import sightings_of
from proteos.engines.disulfides.inference import Inference, infer
from proteos.engines.disulfides.intact import explain_intact
from proteos.engines.disulfides.intact_mass import intact_mass
from proteos.engines.disulfides.molecule import molecule_of
from proteos.engines.disulfides.roles import roles_of
from proteos.engines.disulfides.settings import DisulfideSettings
from proteos.engines.disulfides.storage import Storage
from proteos.engines.disulfides.summary import summarise, warn_if_unexplained, warn_of_glutathione
from proteos.engines.instruments.choice import choose_instruments
from proteos.engines.running.job import Job
from proteos.feedback import Summary
from proteos.schema.analyses import logged

KIND = "disulfides"


def disulfides(job: Job, settings: DisulfideSettings) -> Summary:
    molecule = molecule_of(chosen_protein(job, settings.chains, reduced=True), settings.chains)
    roles = roles_of(job, molecule, settings)
    sources = open_sources(replace(job, runs=roles.intact), settings) if roles.intact else []
    checked = check_sequence(molecule.whole, sources, settings, is_bonded=True)
    molecule = molecule_of(checked.protein, settings.chains)
    of_digests = replace(job, runs=list(roles.digests))
    deconvolve_peptides(of_digests)
    choose_instruments(of_digests)
    digests = [open_digest(job, run, molecule, settings) for run in roles.digests]
    runs = sorted([*(each.run for each in sources), *roles.digests], key=lambda run: run.run_id)
    made_from = [*deconvolutions(sources), *(used for each in digests for used in each.made_from)]
    with logged(job.db, KIND, runs, settings, made_from=made_from) as analysis:
        molecule.whole.store(job.db, analysis)
        of_sequence = checked.report(analysis)
        intact = explain_intact(job, analysis, molecule, sources, settings) if sources else None
        searched = [search_digest(each, roles.digests[each.run]) for each in digests]
        mass = intact_mass(molecule, sources)
        sightings = sightings_of(product for each in searched for product in each.evidence)
        outcome = infer(job.workers, Inference(molecule, settings.decoys, intact and intact.families, mass, sightings))

        ions = [store_matches(job.db, analysis, each) for each in searched]
        Storage(job.db, analysis, molecule, intact, mass, searched, ions).store(outcome)
        analysis.findings.update(
            digests=[each.findings for each in searched], hydrogens_lacking=mass and mass.hydrogens
        )
        for each in searched:
            each.warn()
        warn_of_glutathione(molecule, outcome)
        if not roles.was_warned:
            warn_if_unexplained(job.db, analysis, outcome)
        methods = [
            *(intact.said if intact else ()),
            *(each.in_words(len(roles.digests[each.source.run])) for each in searched),
        ]
        return [*of_sequence, *methods, *summarise(job.db, analysis, molecule, settings.decoys, mass)]
