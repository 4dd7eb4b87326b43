"""Writing a FASTA file's proteins into the database, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from proteos.chem.masses import RESIDUES
from proteos.etl import bulk, decoys
from proteos.etl.readers import fasta
from proteos.etl.spectrum import Reading
from proteos.etl.text import quoted
from proteos.schema.database import Database

_RESIDUES_A_BATCH = 16_000_000  # a human proteome goes in one insert
_PROTEINS_A_BATCH = 100_000  # bounds the memory of a file of short peptides
_SHORTEST_DNA = 50  # a shorter peptide may well be spelled with A, C, G and T alone
_BASES = b"ACGTUN"
_LEAST_SHARE_OF_BASES = 0.95  # the rest may be ambiguity codes; proteins have about a quarter
_WITH_MASS = "".join([*RESIDUES, "*"]).encode()


def load(db: Database, reading: Reading, file_id: int) -> int:
    """Gives their count."""
    first_id = db.next_id("proteins", "protein_id")
    count = n_dna = 0
    for batch in _batches(reading):
        accessions, descriptions, sequences, _ = zip(*batch, strict=True)
        columns = {
            "protein_id": first_id + count + np.arange(len(batch)),
            "accession": accessions,
            "description": descriptions,
            "sequence": sequences,
            "is_decoy": np.array(list(map(decoys.is_marked, accessions))),
        }
        bulk.insert_behind(db, "proteins", columns, file_id=file_id)
        count += len(batch)
        n_dna += sum(map(_is_dna, sequences))
        if n_unknown := len("".join(sequences).encode().translate(None, _WITH_MASS)):
            reading.notes["Residues without a mass (B, X or Z), which no peptide will span"] += n_unknown
    if not count:
        raise reading.source.error("the file holds no sequences.")
    if n_dna:
        reading.warnings["Sequences that look like DNA or RNA, and must be translated before a search"] += n_dna
    if repeats := db.value("SELECT count(*) - count(DISTINCT accession) FROM proteins WHERE file_id = ?", [file_id]):
        reading.warnings["Entries kept though an earlier one has the same accession"] += repeats
    _settle_decoys(db, reading, file_id, count)
    return count


def _is_dna(sequence: str) -> bool:
    if len(sequence) < _SHORTEST_DNA or "L" in sequence:  # no base is written L, and nearly every protein has one
        return False
    return len(sequence.encode().translate(None, _BASES)) <= (1 - _LEAST_SHARE_OF_BASES) * len(sequence)


def _settle_decoys(db: Database, reading: Reading, file_id: int, n_entries: int) -> None:
    marked = dict(db.rows("SELECT protein_id, accession FROM proteins WHERE file_id = ? AND is_decoy", [file_id]))
    if not marked:
        return
    known = set(db.arrays("SELECT accession FROM proteins")["accession"])
    real = sorted(decoys.real_proteins(marked, n_entries, known))
    if real:
        db.execute("UPDATE proteins SET is_decoy = false WHERE protein_id IN (SELECT unnest(?))", [real])
        reading.warnings[
            f"Entries kept as targets though named like decoys, since they have no target (the first is "
            f"{quoted(marked[real[0]])}; start a true decoy's name with DECOY_)"
        ] += len(real)
    if n_decoys := len(marked) - len(real):
        reading.notes["Entries taken for decoys by their accessions"] += n_decoys


def _batches(reading: Reading) -> Iterator[list[fasta.Entry]]:
    batch, size = [], 0
    for entry in fasta.entries(reading.source, reading.warnings):
        if not entry.sequence:
            reading.warnings["Entries skipped because they have no sequence"] += 1
            continue
        batch.append(entry)
        size += len(entry.sequence) + len(entry.description)
        if size >= _RESIDUES_A_BATCH or len(batch) >= _PROTEINS_A_BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
