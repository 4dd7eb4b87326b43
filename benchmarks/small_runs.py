"""Whether error rates hold in real runs that are too small to have many decoys."""

import gzip
import logging
import random
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import proteos
from benchmarks.held_out import presets_without
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import fasta_of, plain, proteins, shuffled_between_cuts, told, with_twins_inside

_N_CUTS = 20
_MATCHES = "SELECT peptide AS name FROM psms WHERE rank = 1 AND q_value <= 0.01 AND NOT is_decoy"
_PROTEINS = "SELECT accession AS name FROM protein_groups WHERE q_value <= 0.01"
_TWIN = "twin_"


def _accepted(data: Path, described: dict[str, Any], fasta: Path, mode: str, sql: str) -> Iterator[str]:
    """What each of the set's cuts accepts, in a database of its own."""
    text = gzip.decompress((data / described["spectra"]).read_bytes()).decode()
    spectra = re.findall(r"BEGIN IONS.*?END IONS\s*", text, re.DOTALL)
    for cut in range(_N_CUTS):
        with scratch() as folder:
            (folder / "cut.mgf").write_text("".join(spectra[cut::_N_CUTS]))
            project = proteos.open(folder / "cut.duckdb")
            project.identify(folder / "cut.mgf", fasta=fasta, mode=mode, **told(described))
            yield from project.sql(sql).name


def report(data: Path) -> str:
    dice, rows = random.Random(7), []
    sets = {name: each for name, each in data_sets(data, "peptides").items() if each.get("entrapment")}
    logging.getLogger("proteos").setLevel(logging.ERROR)  # so few matches give many warnings
    for name, described in sets.items():
        real = proteins(data / described["fasta"])
        text = " ".join(real.values()).replace("I", "L")
        twins = {_TWIN + accession: shuffled_between_cuts(each, dice) for accession, each in real.items()}
        with scratch() as folder, presets_without(data, name):
            inside = fasta_of(with_twins_inside(real, dice).items(), folder / "inside.fasta")
            beside = fasta_of((real | twins).items(), folder / "beside.fasta")
            for mode in ("closed", "open"):
                matches = _accepted(data, described, inside, mode, _MATCHES)
                groups = _accepted(data, described, beside, mode, _PROTEINS)
                rows += [(mode, "matches", plain(each) not in text) for each in matches]
                rows += [(mode, "proteins", each.startswith(_TWIN)) for each in groups]
    found = pd.DataFrame(rows, columns=["mode", "level", "is_trapped"]).groupby(["mode", "level"]).is_trapped
    cells = [
        (*key, f"{len(each) / _N_CUTS / len(sets):.0f}", f"{each.sum()} of {len(each):,}", f"{2 * each.mean():.1%}")
        for key, each in found
    ]
    return (
        f"Each of {', '.join(sets)} is dealt into {_N_CUTS} files, which are searched one by one. For matches, the "
        "shuffled twins lie inside the proteins' entries, and for proteins they are entries of their own.\n\n"
        + table(("Mode", "At 1% FDR", "In a file", "On a twin", "False"), cells)
    )
