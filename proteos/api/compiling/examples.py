"""Tiny simulated examples that take the commands through their kernels. Each works in an empty folder."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from proteos.api.commands.analyses import Ingest, Search
from proteos.api.demo.command import demo
from proteos.api.demo.peptides import fragment_peaks, random_protein, tryptic_peptides
from proteos.api.loading import ingest
from proteos.api.peptides import search
from proteos.api.project import Project
from proteos.api.session import writing
from proteos.chem import proforma
from proteos.chem.masses import PROTON
from proteos.engines.calibration import learning
from proteos.engines.deconvolution import fragments
from proteos.engines.instruments.examples import Example, as_batch
from proteos.engines.instruments.files import preset
from proteos.engines.running.workers import Resources
from proteos.engines.search.accuracy import assumed
from proteos.engines.search.candidates.closed import gather_closed
from proteos.engines.search.candidates.open import gather_open
from proteos.engines.search.candidates.tags import tags_of
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.sequences import read_entries
from proteos.engines.search.passes import SearchModel, closed_model
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.spectra import PreparedBatch, prepare_batch
from proteos.engines.search.settings import SearchSettings
from proteos.engines.tags.criteria import N_BINS
from proteos.engines.tags.preparation import reader_for
from proteos.engines.tags.reading import read_batch
from proteos.engines.tags.settings import TagSettings
from proteos.etl import centroids
from proteos.etl.batches import IonBatch
from proteos.etl.readers import arrays, frames
from proteos.stats.random_field import loss_and_gradient

_N_PROTEINS = 3  # which give enough peptides to measure mass errors on
_CHARGE = 2
_FASTA_ID = 1  # it is loaded first
_DECOYS = 20  # the fewest allowed
_INSTRUMENT = "orbitrap-hcd"
_STATED: dict[str, Any] = {
    "precursor_tol": "10ppm",
    "fragment_tol": "0.02Da",
    "enzyme": "trypsin",
    "fixed_mod": ["none"],
}


def run(name: str, folder: Path) -> None:
    folder.mkdir()
    if name in _EXAMPLES:
        _EXAMPLES[name](folder)
    else:
        demo(folder / "demo.duckdb", name, folder)


def tags(_folder: Path) -> None:
    read_batch(reader_for(preset(_INSTRUMENT), TagSettings()), as_batch(_digest()[1]))


def tag_criteria(_folder: Path) -> None:
    instrument, examples = preset(_INSTRUMENT), _digest()[1]
    learning.classic_counts(examples, learning.measured(examples, instrument.accuracy)[1].fragments)
    log_odds = np.zeros(N_BINS)
    loss_and_gradient(learning.graphs_for(examples, instrument, log_odds), log_odds)


def fragment_criteria(_folder: Path) -> None:
    learning.fragment_criteria(_digest()[1], preset(_INSTRUMENT), [])


def deconvolution(_folder: Path) -> None:
    batch = as_batch(_digest()[1])
    fragments.deisotope_batch(fragments.rules_for(batch, _CHARGE), batch)


def closed_candidates(folder: Path) -> None:
    """The two kernels that gather candidates share much code, and are called alone so that one process has both."""
    database, model, batch = _ready_to_gather(folder)
    (part,) = database.precursor_parts(model.space, None)
    assert part.masses
    gather_closed(model.space, model.scoring, part.masses, batch, empty_psms(1, 1))


def open_candidates(folder: Path) -> None:
    database, model, batch = _ready_to_gather(folder)
    (part,) = database.fragment_parts(model.space, model.scoring.window)
    assert part.ladders and part.words
    no_tags = tags_of(None, np.arange(1))
    gather_open(model.space, model.scoring, model.shifts, part.ladders, part.words, batch, no_tags, empty_psms(1, 1))


def closed_search(folder: Path) -> None:
    """Of masses, so that it need not wait for the deconvolution."""
    search(_loaded(folder, as_masses=True), Search(mode="closed", **_STATED))


def open_search(folder: Path) -> None:
    search(_loaded(folder, as_masses=True), Search(**_STATED))


def readers(folder: Path) -> None:
    """What only some files need."""
    (mgf := folder / "one.mgf").write_text("BEGIN IONS\nPEPMASS=500\n200 1\nEND IONS\n", "ascii")
    ingest(folder / "one.duckdb", Ingest([mgf]))
    arrays.decode("dQ==", "", False, "pic")
    mz = np.arange(500.0, 501.0, 0.01)
    centroids.centroid(mz, np.exp(-((mz - 500.5) ** 2)))
    frames.gathered(mz, np.ones(len(mz)))


def other_options(folder: Path) -> None:
    """What the demos leave out."""
    project = Project(_loaded(folder))
    project.tags(criteria="classic")
    project.deconvolve()
    protein = _digest()[0][0]
    project.annotate(protein, raw=True, decoys=_DECOYS)
    project.annotate(protein, null="uniform", decoys=_DECOYS)
    project.disulfides(folder / "proteins.fasta", enzyme=["trypsin"])


_EXAMPLES: dict[str, Callable[[Path], None]] = {
    each.__name__: each
    for each in (
        tags,
        tag_criteria,
        fragment_criteria,
        deconvolution,
        closed_candidates,
        open_candidates,
        closed_search,
        open_search,
        readers,
        other_options,
    )
}


@cache
def _digest() -> tuple[list[str], list[Example]]:
    """Proteins, and a spectrum of each of their peptides. Those with a serine also come with a phosphate."""
    rng = np.random.default_rng(1)
    proteins = [random_protein(rng) for _ in range(_N_PROTEINS)]
    peptides = [peptide for protein in proteins for peptide in tryptic_peptides(protein)]
    spectra = []
    for text in [*peptides, *(each.replace("S", "S[Phospho]", 1) for each in peptides if "S" in each)]:
        peptide = proforma.parse(text)
        spectra.append(Example(*fragment_peaks(rng, text, _CHARGE), peptide.mass / _CHARGE + PROTON, _CHARGE, peptide))
    return proteins, spectra


def _with_proteins(folder: Path) -> Path:
    """A database that holds the digest's proteins."""
    db, fasta = folder / "digest.duckdb", folder / "proteins.fasta"
    fasta.write_text("".join(f">P{number}\n{each}\n" for number, each in enumerate(_digest()[0])), "ascii")
    ingest(db, Ingest([fasta]))
    return db


def _loaded(folder: Path, *, as_masses: bool = False) -> Path:
    """A database that holds the digest. Of all formats, mzXML needs the least compiling."""
    db, mzxml = _with_proteins(folder), folder / "digest.mzXML"
    scans = (
        f'<scan num="{number}" msLevel="2" retentionTime="PT{number}S" centroided="1">'
        f'<precursorMz precursorCharge="{_CHARGE}">{each.precursor_mz}</precursorMz><peaks precision="64">'
        f"{b64encode(np.column_stack([each.mz, each.intensity]).astype('>f8').tobytes()).decode()}</peaks></scan>\n"
        for number, each in enumerate(_digest()[1], 1)
    )
    mzxml.write_text(f"<mzXML><msRun>\n{''.join(scans)}</msRun></mzXML>\n", "ascii")
    ingest(db, Ingest([mzxml], instrument=_INSTRUMENT, activation="HCD", masses="mh" if as_masses else None))
    return db


def _ready_to_gather(folder: Path) -> tuple[ProteinDatabase, SearchModel, PreparedBatch]:
    """The digest's proteins, and its first spectrum."""
    instrument, settings, resources = preset(_INSTRUMENT), SearchSettings(), Resources(threads=1)
    with writing(_with_proteins(folder), resources) as db:
        database = ProteinDatabase(read_entries(db, [_FASTA_ID]), settings, resources)
    accuracy = assumed(instrument, settings, has_fine_precursors=True)
    model = closed_model(database, settings, fragment_model_from(instrument.criteria("fragments")), accuracy)
    precursors, offsets, mz, heights = as_batch(_digest()[1][:1])
    charges, scores = np.ones(len(mz), np.int64), np.zeros(len(mz))
    ions = IonBatch(precursors, offsets, np.arange(len(mz)), mz - PROTON, charges, heights, scores)
    return database, model, prepare_batch(ions, model.scoring)
