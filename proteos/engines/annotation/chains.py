"""The known protein: its chains, their decoys, and their rows in the database."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from proteos import feedback
from proteos.chem import proforma
from proteos.chem.ions import prefix_masses
from proteos.chem.proforma import Proteoform
from proteos.compiled import Floats, Ints
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.etl.readers import fasta
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.stats.nulls import decoy_residues
from proteos.stats.thresholds import USUAL_FDR

_FOUND = re.compile(r"proteoforms?:\s*(best|\d{1,12}(?:\s*,\s*\d{1,12})*)", re.IGNORECASE)
_MOST_RESIDUES = 50_000  # more than titin; a longer file is a proteome, given by mistake


@dataclass(frozen=True)
class Chain:
    name: str
    text: str
    form: Proteoform

    def __len__(self) -> int:
        return len(self.form.sequence)

    def changed(self, form: Proteoform) -> Chain:
        """Under the same name."""
        return Chain(self.name, str(form), form)

    @property
    def cysteines(self) -> list[int]:
        """The cysteines that can bond. One that carries a mass, such as an alkylated one, cannot."""
        last = len(self)
        blocked = {each.position for each in self.form.modifications if each.mass and each.range_start is None}
        return [at for at in range(1, last + 1) if self.form.sequence[at - 1] == "C" and at not in blocked]


@dataclass(frozen=True)
class Protein:
    """Chains laid end to end. A chain of n residues has n + 1 slots, one for each cleavage position."""

    chains: tuple[Chain, ...]
    proteoform_ids: tuple[int, ...] = ()  # if `proteoforms` found it
    own_spectra: tuple[int, ...] = ()  # the ids of those that were matched to it there

    @cached_property
    def first_slots(self) -> Ints:
        """Each chain's first slot, and then the number of slots."""
        return np.cumsum([0, *(len(chain) + 1 for chain in self.chains)])

    @property
    def names(self) -> list[str]:
        return [chain.name for chain in self.chains]

    def locate(self, slots: Ints) -> tuple[Ints, Ints]:
        """The chain and the cleavage position of each slot."""
        chain = np.searchsorted(self.first_slots, slots, side="right") - 1
        return chain, slots - self.first_slots[chain]

    def prefixes(self, n_decoys: int, seed: int, null: str = "shuffle", *, keep_cysteines: bool = False) -> Floats:
        """The mass before each slot: row 0 for the protein itself, and a row for each decoy.

        A modified residue moves with its modification, and a terminus keeps its own.
        """
        parts = []
        for number, chain in enumerate(self.chains):
            rng = np.random.default_rng([seed, number])
            masses = chain.form.residue_masses()
            on_residues = tuple(each for each in chain.form.modifications if 1 <= each.position <= len(chain))
            residues = Proteoform(chain.form.sequence, on_residues).residue_masses()
            fixed = np.isin(np.arange(1, len(chain) + 1), chain.cysteines if keep_cysteines else [])
            decoys = (decoy_residues(residues, fixed, null, rng) + masses - residues for _ in range(n_decoys))
            parts.append([prefix_masses(each) for each in (masses, *decoys)])
        return np.hstack(parts)

    def store(self, db: Database, analysis: Analysis) -> None:
        columns = {
            "chain_index": np.arange(len(self.chains)),
            "chain": self.names,
            "proforma": [chain.text for chain in self.chains],
            "sequence": [chain.form.sequence for chain in self.chains],
            "mass": [chain.form.mass for chain in self.chains],
        }
        bulk.insert(db, "all_chains", columns, analysis_id=analysis.analysis_id)


def chosen_protein(job: Job, given: str, *, reduced: bool = False) -> Protein:
    """As `read_protein`; or from what `proteoforms` found, as `proteoform:best` or by ids, as `proteoform:3,8`.

    `reduced` leaves out the hydrogens that a proteoform's disulfide bonds took.
    """
    found = _FOUND.fullmatch(given.strip())
    if not found:
        return read_protein(given)
    ids = [int(each) for each in re.findall(r"\d+", found[1])] or [_commonest_proteoform(job)]
    chains: list[Chain] = []
    for each in ids:
        rows = job.db.rows(
            "SELECT accession, first_residue, last_residue, proforma FROM all_proteoforms WHERE proteoform_id = ?",
            [each],
        )
        if not rows:
            raise ProteosError(f"There is no proteoform {each}. The view `proteoforms` lists them.")
        accession, first, last, text = rows[0]
        name = f"{accession}_{len(chains) + 1}" if accession in [chain.name for chain in chains] else accession
        chains.append(_chain(name, text.replace("[Dehydro]", "") if reduced else text, ""))
        feedback.note(f"Using proteoform {each}: residues {first}-{last} of {accession}, now counted from 1.")
    own = job.db.rows(
        "SELECT spectrum_id FROM proteoform_matches WHERE rank = 1 AND list_contains(?, proteoform_id) ORDER BY 1",
        [ids],
    )
    return Protein(tuple(chains), tuple(ids), tuple(each for (each,) in own))


def _commonest_proteoform(job: Job) -> int:
    found = job.db.value(
        """SELECT proteoform_id FROM proteoform_matches JOIN spectra USING (spectrum_id)
           WHERE q_value <= ? AND NOT is_decoy AND list_contains(?, run_id)
           GROUP BY proteoform_id ORDER BY count(*) DESC, proteoform_id LIMIT 1""",
        [USUAL_FDR, [run.run_id for run in job.runs]],
    )
    if found is None:
        raise ProteosError(
            "No protein was given, and no proteoform was found in these runs. Give a FASTA file or a sequence with "
            "--protein, or first run `proteos proteoforms --fasta FILE`."
        )
    return int(found)


def read_protein(given: str) -> Protein:
    """The chains of a FASTA file, or one chain called `protein` from a sequence in ProForma."""
    path = Path(given).expanduser()
    if _is_file(path):
        entries = fasta.read(path, as_written=True)
        chains = [_chain(name, text, f"{path}, line {line}, {name}. ") for name, _, text, line in entries]
        if not chains:
            raise ProteosError(f'{path} holds no sequence. In FASTA, a line that starts with ">" names each one.')
    elif re.search(r"[./\\]", re.sub(r"\[.*\]|/\d+$", "", given)):
        raise ProteosError(f"{given}: there is no such file. Give a FASTA file, or a sequence in ProForma.")
    else:
        chains = [_chain("protein", given.strip(), "")]
    names = [chain.name for chain in chains]
    if sum(map(len, chains)) > _MOST_RESIDUES:
        raise ProteosError(
            f"{given} holds over {_MOST_RESIDUES:,} residues. Give only the protein that was measured, "
            "or search them all with `proteos proteoforms --fasta`."
        )
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ProteosError(
            f'{given}: two chains are called "{twice}". Give each its own first word, such as {twice}1 and {twice}2.'
        )
    return Protein(tuple(chains))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a sequence can be longer than any file's name
        return False


def _chain(name: str, text: str, where: str) -> Chain:
    try:
        return Chain(name, text, proforma.parse(text.removesuffix("*")))
    except ProteosError as error:
        raise ProteosError(f"{where}{error}") from None
