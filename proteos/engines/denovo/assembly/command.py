"""`assemble`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from proteos import feedback
from proteos.compiled import Ints
from proteos.engines.denovo.alphabet import LETTERS
from proteos.engines.denovo.assembly import templates
from proteos.engines.denovo.assembly.consensus import ABSENT, chance_on_template
from proteos.engines.denovo.assembly.growth import Assembly, assembled
from proteos.engines.denovo.assembly.homologs import Homologs, rank_homologs
from proteos.engines.denovo.assembly.reads import MOST_RANKS, StoredReads, stored_reads
from proteos.engines.denovo.assembly.templates import NO_POSITION, Entry
from proteos.engines.denovo.command import read_where_missing
from proteos.engines.denovo.settings import AssembleSettings
from proteos.engines.running.job import Job
from proteos.etl import bulk
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import as_logged, logged
from proteos.schema.database import Database
from proteos.stats.qvalues import CONFIDENT_Q

KIND = "assemble"
_LEAST_SHOWN = 0.5  # the probability of a residue that is stored, and of a read's place
_SHOWN = 10
_SUMMARY = """SELECT rank, accession, n_spectra, n_called, printf('%.0f%%', 100 * coverage), n_substituted, n_inserted,
    left(description, 40) FROM assembled_proteins WHERE n_called > 0 ORDER BY rank"""


def assemble(job: Job, settings: AssembleSettings, given_to_denovo: Mapping[str, Any]) -> Summary:
    db = job.db
    files = {load_file(db, each, IngestSettings(), "proteins").file_id for each in settings.fasta}
    file_ids = sorted(files or (each for (each,) in db.rows("SELECT file_id FROM files WHERE kind = 'proteins'")))
    entries = templates.entries_of(db, file_ids)
    sources, summary = read_where_missing(job, given_to_denovo, MOST_RANKS)
    with logged(db, KIND, job.runs, as_logged(settings) | {"protein_files": file_ids}, made_from=sources) as analysis:
        if reads := stored_reads(db, sources):
            with feedback.progress("Assembling"):
                homologs = rank_homologs(
                    reads, [templates.letters_of(each.sequence) for each in entries], settings.seed
                )
                _assemble_accepted(db, analysis.analysis_id, reads, entries, homologs)
            analysis.findings["decoy_copies"] = homologs.n_copies
    return summary + _summary(db, len(entries))


def _assemble_accepted(
    db: Database, analysis_id: int, reads: StoredReads, entries: Sequence[Entry], homologs: Homologs
) -> None:
    accepted = np.flatnonzero((homologs.q_value <= CONFIDENT_Q) & ~homologs.is_decoy)
    lengths: list[int | None] = [None] * len(homologs.template)
    if len(accepted):
        starts = [templates.template_of(entries[each].sequence) for each in homologs.template[accepted]]
        assembly = assembled(reads, starts)
        _store_residues(db, analysis_id, assembly, accepted + 1)
        _store_reads(db, analysis_id, assembly, accepted + 1, reads)
        for at, template in zip(accepted, assembly.templates, strict=True):
            lengths[at] = len(template.letters) - 2
    if lengths:
        columns = {
            "rank": np.arange(len(lengths)) + 1, "is_decoy": homologs.is_decoy,
            "protein_id": [entries[each].protein_id for each in homologs.template],
            "score": homologs.score, "q_value": homologs.q_value, "length": lengths,
        }  # fmt: skip
        bulk.insert(db, "all_assembled_proteins", columns, analysis_id=analysis_id)


def _store_residues(db: Database, analysis_id: int, assembly: Assembly, ranks: Ints) -> None:
    calls, starts = assembly.calls, assembly.columns.starts
    kept = (calls.slot == 0) & (calls.letter != ABSENT) & (calls.probability >= _LEAST_SHOWN) & (calls.n_spectra > 0)
    column = calls.column[kept]
    template = assembly.columns.template_at(column)
    positions = np.concatenate([each.position for each in assembly.templates])[column]
    columns = {
        "rank": ranks[template], "position": column - starts[template],
        "residue": bulk.coded(LETTERS, calls.letter[kept]),
        "probability": calls.probability[kept], "template_position": np.ma.masked_equal(positions, NO_POSITION),
        "n_spectra": calls.n_spectra[kept],
    }  # fmt: skip
    bulk.insert(db, "all_assembled_residues", columns, analysis_id=analysis_id)


def _store_reads(db: Database, analysis_id: int, assembly: Assembly, ranks: Ints, reads: StoredReads) -> None:
    """Each spectrum's likeliest read and place on each template."""
    placed, weights = assembly.placed, assembly.weights
    template = assembly.columns.template_at(placed.start)
    pair, chance = chance_on_template(reads, placed, weights, assembly.columns)
    order = np.argsort(-weights, kind="stable")
    best = order[np.unique(pair[order], return_index=True)[1]]
    best = best[chance[best] >= _LEAST_SHOWN]
    first = assembly.columns.starts[template]
    positions = []
    for each in best:
        own = slice(placed.offsets[each], placed.offsets[each + 1])
        positions.append(np.where(placed.slot[own] == 0, placed.column[own] - first[each], 0).tolist())
    columns = {
        "rank": ranks[template[best]], "spectrum_id": reads.spectrum_id[placed.read[best]],
        "read_rank": reads.rank[placed.read[best]], "probability": chance[best], "positions": positions,
    }  # fmt: skip
    if len(best):
        bulk.insert(db, "all_assembled_reads", columns, analysis_id=analysis_id)


def _summary(db: Database, n_templates: int) -> Summary:
    rows = db.rows(_SUMMARY)
    among = f"Of {counted(n_templates, 'template')}"
    if not rows:
        return [
            f"{among}, none has a relative in the sample at 1% FDR. Try a nearer species, or see `assembled_proteins`."
        ]
    header = ("rank", "template", "spectra", "residues", "coverage", "substituted", "inserted", "description")
    title = (
        f"{among}, {len(rows):,} with a relative in the sample at 1% FDR. Residues with a probability of 0.9 or more"
    )
    return [
        Table(header, rows[:_SHOWN], title),
        "\n`proteos view` shows the reads on each template, and `proteos export fasta --out proteins.fasta` writes the "
        "sequences.",
    ]
