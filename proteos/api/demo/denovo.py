"""A simulated antibody domain, digested by two enzymes, and assembled on its germline."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from proteos import feedback
from proteos.api.commands.analyses import Assemble, Ingest
from proteos.api.demo.peptides import mgf_spectrum, random_protein
from proteos.api.loading import ingest
from proteos.api.session import run_engine
from proteos.chem.enzymes import enzyme_named
from proteos.feedback import Summary

_ENZYMES = ("trypsin", "chymotrypsin")
_N_VARIABLE, _N_LOOP, _N_JOINING = 96, 12, 40  # residues
_MUTATED = 0.12  # the share of the variable region's residues that are drawn anew
_N_OTHERS = 20  # templates of unrelated proteins
_SHORTEST, _LONGEST, _MOST_MISSED, _COPIES = 7, 18, 2, 2


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(2008)
    source = random_protein(rng)
    variable, loop = source[:_N_VARIABLE], source[_N_VARIABLE : _N_VARIABLE + _N_LOOP]
    joining = source[_N_VARIABLE + _N_LOOP :][:_N_JOINING]
    mutated = "".join(rng.choice(list("ASTVEFY")) if rng.random() < _MUTATED else letter for letter in variable)
    protein = mutated + loop + joining
    fasta, runs = folder / "germlines.fasta", [folder / f"{enzyme}.mgf" for enzyme in _ENZYMES]
    entries = [f">SIMV Simulated germline, with an X for its loop\n{variable}X{joining}\n"]
    entries += [
        f">SIM{number:02d} An unrelated simulated protein\n{random_protein(rng)}\n" for number in range(_N_OTHERS)
    ]
    fasta.write_text("".join(entries), "ascii", newline="\n")
    for enzyme, mgf in zip(_ENZYMES, runs, strict=True):
        peptides = [each.replace("C", "C[Carbamidomethyl]") for each in digest(protein, enzyme)] * _COPIES
        spectra = [mgf_spectrum(rng, peptide, scan) for scan, peptide in enumerate(peptides, 1)]
        mgf.write_text("".join(spectra), "ascii", newline="\n")
    feedback.note(
        f"This example is simulated: two digests of a made-up antibody domain that has mutated from its germline, "
        f"and has a loop of {_N_LOOP} residues with no template. Each title holds the true answer.\n"
        f"It runs: proteos ingest {' '.join(map(str, runs))} --instrument orbitrap-hcd\n"
        f"         proteos assemble --fasta {fasta}"
    )
    ingest(db, Ingest(runs, instrument="orbitrap-hcd"))
    summary = run_engine(db, Assemble([fasta], run=[each.stem for each in runs]))
    return [*summary, f"\nThe true sequence, whose loop is {loop}:\n{protein}"]


def digest(protein: str, enzyme: str) -> Iterator[str]:
    cuts = enzyme_named(enzyme).cuts
    ends = [0, *(at for at in range(1, len(protein)) if cuts(protein[at - 1], protein[at])), len(protein)]
    for (first, start), (last, stop) in combinations(enumerate(ends), 2):
        if last - first <= _MOST_MISSED + 1 and _SHORTEST <= stop - start <= _LONGEST:
            yield protein[start:stop]
