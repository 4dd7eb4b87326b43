"""`disulfides`: say which cysteines are bonded, from intact spectra, from digests, or from both."""

from __future__ import annotations

from dataclasses import replace

from proteos.engines.annotation.chains import chosen_protein
from proteos.engines.annotation.checking import check_sequence
from proteos.engines.annotation.sources import deconvolutions, open_sources
from proteos.engines.deconvolution.command import KIND as DECONVOLVE
from proteos.engines.deconvolution.command import deconvolve_peptides
from proteos.engines.disulfides.digest.rows import store_matches
from proteos.engines.disulfides.digest.runs import search_digests
from proteos.engines.disulfides.digest.sightings import sightings_of
from proteos.engines.disulfides.inference import Inference, infer
from proteos.engines.disulfides.intact import explain_intact
from proteos.engines.disulfides.intact_mass import intact_mass
from proteos.engines.disulfides.molecule import check_size_for_intact, molecule_of
from proteos.engines.disulfides.roles import refuse_unknown_digest, roles_of
from proteos.engines.disulfides.settings import DisulfideSettings
from proteos.engines.disulfides.storage import Storage
from proteos.engines.disulfides.summary import summarise, warn_if_unexplained, warn_of_glutathione
from proteos.engines.instruments.choice import choose_instruments, instrument_source
from proteos.engines.running.job import Job
from proteos.etl.batches import precursor_sources
from proteos.feedback import Summary
from proteos.schema.analyses import logged, made

KIND = "disulfides"


def disulfides(job: Job, settings: DisulfideSettings) -> Summary:
    molecule = molecule_of(chosen_protein(job, settings.chains, reduced=True), settings.chains)
    roles = roles_of(job, molecule, settings)
    if roles.intact:
        check_size_for_intact(molecule, settings.chains)
    sources = open_sources(replace(job, runs=roles.intact), settings) if roles.intact else []
    checked = check_sequence(molecule.whole, sources, settings, is_bonded=True)
    molecule = molecule_of(checked.protein, settings.chains)
    of_digests = replace(job, runs=list(roles.digests))
    deconvolve_peptides(of_digests)
    choose_instruments(of_digests)
    runs = sorted([*(each.run for each in sources), *roles.digests], key=lambda run: run.run_id)
    made_from = deconvolutions(sources)
    for run in roles.digests:
        made_from += [made(job.db, DECONVOLVE, run), instrument_source(job.db, run), *precursor_sources(job.db, run)]
    with logged(job.db, KIND, runs, settings, made_from=made_from) as analysis:
        molecule.whole.store(job.db, analysis)
        of_sequence = checked.report(analysis)
        searched = list(search_digests(job, roles.digests, molecule, settings))
        for each in searched:
            if each.run in roles.guessed and not each.plan.n_confident:
                refuse_unknown_digest(each.run)
        if not sources:
            molecule = replace(molecule, shown=frozenset(pair for each in searched for pair in each.site_pairs()))
            searched = [replace(each, molecule=molecule) for each in searched]
        intact = explain_intact(job, analysis, molecule, sources, settings) if sources else None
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
        warn_if_unexplained(job.db, analysis, outcome)
        methods = [
            *(intact.said if intact else ()),
            *(each.in_words(len(roles.digests[each.run])) for each in searched),
        ]
        return [*of_sequence, *methods, *summarise(job.db, analysis, molecule, settings.decoys, mass)]
