"""`denovo`, and the same as the end of an `identify` without proteins and as the start of `assemble`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Any

from proteos.chem.masses import WATER
from proteos.engines.denovo.adaptation import adapted
from proteos.engines.denovo.alphabet import NO_FORM, Alphabet
from proteos.engines.denovo.notation import confident_stretch, proforma_of
from proteos.engines.denovo.probabilities import Reads
from proteos.engines.denovo.reading import BATCH, Reader, list_batch, read_together
from proteos.engines.denovo.settings import DenovoSettings
from proteos.engines.denovo.summary import summarise
from proteos.engines.denovo.survey import reader_for, survey, tolerances
from proteos.engines.instruments.choice import choose_instruments, instrument_source
from proteos.engines.instruments.instrument import accuracy_values
from proteos.engines.instruments.spectra import readable_batches
from proteos.engines.precursors.command import read_precursors
from proteos.engines.running.job import Job
from proteos.etl import bulk
from proteos.etl.batches import precursor_sources
from proteos.feedback import Summary
from proteos.schema.analyses import Analysis, as_logged, current, latest, logged
from proteos.schema.database import Database
from proteos.schema.runs import Run

KIND = "denovo"
_VOTING_TOGETHER = 8000  # spectra; their shortlists take about 150 MB


def denovo(job: Job, given: Mapping[str, Any], corrects_precursors: bool | None = None) -> Summary:
    """`given` are the options of DenovoSettings that the user gave."""
    _prepare(job, corrects_precursors)
    return summarise(job.db, {run: _current(job, run, given) or _read_run(job, run, given) for run in job.runs})


def read_where_missing(job: Job, given: Mapping[str, Any], top: int) -> tuple[list[Analysis], Summary]:
    """Reads that were made with other options stay, unless one that is given now differs."""
    _prepare(job, None)
    kept = {run: current(job.db, KIND, run, _stated(given), precursor_sources(job.db, run)) for run in job.runs}
    new = {run: _read_run(job, run, {"top": top, **given}) for run, analysis in kept.items() if analysis is None}
    return [analysis or new[run] for run, analysis in kept.items()], summarise(job.db, new, briefly=True)


def _prepare(job: Job, corrects_precursors: bool | None) -> None:
    read_precursors(job, corrects_precursors)
    choose_instruments(job)


def _inputs(db: Database, run: Run) -> list[Analysis]:
    return [instrument_source(db, run), *precursor_sources(db, run), *filter(None, [latest(db, "search", run)])]


def _stated(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in as_logged(DenovoSettings(**given)).items() if name in given}


def _current(job: Job, run: Run, given: Mapping[str, Any]) -> Analysis | None:
    done = current(job.db, KIND, run, _stated(given), _inputs(job.db, run))
    return done if done and done.findings["stated"] == sorted(given) else None


def _read_run(job: Job, run: Run, given: Mapping[str, Any]) -> Analysis:
    found = survey(job, run, given, latest(job.db, "search", run))
    reader, n_learned = adapted(job, reader_for(found.settings, found.accuracy), found)
    with logged(job.db, KIND, [run], found.settings, made_from=_inputs(job.db, run)) as analysis:
        for reads in _blocks_of_reads(job, run, reader, found.settings.top):
            bulk.insert(
                job.db, "all_denovo_peptides", _columns(reads, reader.alphabet), analysis_id=analysis.analysis_id
            )
        analysis.findings.update(
            stated=sorted(given), chosen=found.chosen, n_matches=len(found.matches), n_measured=found.n_measured,
            n_learned=n_learned, **tolerances(found), mass_error=accuracy_values(found.accuracy),
        )  # fmt: skip
    return analysis


def _blocks_of_reads(job: Job, run: Run, reader: Reader, top: int) -> Iterator[dict[int, Reads]]:
    batches = readable_batches(job.db, run, BATCH)
    listed = chain.from_iterable(job.map_spectra("Reading peptides", list_batch, reader, batches, run.n_spectra))
    n_blocks = max(-(-run.n_spectra // _VOTING_TOGETHER), 1)
    while block := list(islice(listed, -(-run.n_spectra // n_blocks))):
        yield read_together(reader, block, top)


def _columns(reads: Mapping[int, Reads], alphabet: Alphabet) -> dict[str, list[Any]]:
    columns = defaultdict(list)
    for spectrum_id, own in reads.items():
        for rank, read in enumerate(map(Reads._make, zip(*own, strict=True)), 1):
            forms = [alphabet.forms[form] for form in read.forms.tolist() if form != NO_FORM]
            masses, chances = read.masses[: len(forms)].tolist(), read.residue_probability[: len(forms)].tolist()
            peptide = "".join(form.letter for form in forms)
            stretch, stretch_chance = confident_stretch(peptide, chances)
            row = {
                "spectrum_id": spectrum_id, "rank": rank, "peptide": peptide, "probability": read.probability,
                "proforma": proforma_of(forms, masses, chances, read.is_shown[: len(forms)].tolist()),
                "share": read.share,
                "charge": read.charge, "calculated_mass": sum(masses) + WATER,
                "masses": masses, "probabilities": chances,
                "stretch": stretch or None, "stretch_probability": stretch_chance if stretch else None,
                "ordered_proforma": proforma_of(forms, masses, chances, [True] * len(forms)),
            }  # fmt: skip
            for name, value in row.items():
                columns[name].append(value)
    return columns
