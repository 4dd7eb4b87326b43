"""Whether the stated error rates hold, for each set and class of match apart, over several shuffles."""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import proteos
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import fasta_of, plain, proteins, told, with_twins_inside

_SHUFFLES = 4
_ACCEPTED = "SELECT peptide, match_class, q_value FROM psms WHERE NOT is_decoy AND q_value <= 0.05"


def _matches(data: Path, described: dict[str, Any], mode: str) -> pd.DataFrame:
    real = proteins(data / described["fasta"])
    text, frames = " ".join(f"K{each}" for each in real.values()).replace("I", "L"), []
    for shuffle in range(_SHUFFLES):
        with scratch() as folder:
            fasta = fasta_of(with_twins_inside(real, random.Random(shuffle + 1)).items(), folder / "traps.fasta")
            project = proteos.open(folder / "search.duckdb")
            project.identify(data / described["spectra"], fasta=fasta, mode=mode, **told(described))
            found = project.sql(_ACCEPTED)
        trapped = {each for each in set(found.peptide) if plain(each) not in text}
        frames.append(found.assign(shuffle=shuffle, is_trapped=found.peptide.isin(trapped)))
    return pd.concat(frames)


def _rows(data: Path) -> Iterator[list[object]]:
    for name, described in data_sets(data, "peptides").items():
        for mode in ("closed", "open") if described.get("entrapment") else ():
            for match_class, found in _matches(data, described, mode).groupby("match_class"):
                confident = found[found.q_value <= 0.01]
                counts = [int((confident.shuffle == each).sum()) for each in range(_SHUFFLES)]
                worst = confident.groupby("shuffle").is_trapped.mean().max()
                shares = (confident.is_trapped.mean(), worst, found.is_trapped.mean())
                cells = [f"{2 * each:.1%}" if pd.notna(each) else "" for each in shares]
                yield [name, mode, match_class, f"{min(counts):,}-{max(counts):,}", *cells]


def report(data: Path) -> str:
    header = ("Set", "Mode", "Class", "Matches at q ≤ 0.01", "False", "In the worst shuffle", "False at q ≤ 0.05")
    return "\n\n".join(
        [
            "Every protein's own entry gets a shuffled twin, which so shares its support. Twice the share of the "
            f"accepted matches that only a twin explains estimates the false ones, over {_SHUFFLES} shuffles. Among "
            "500 matches, each such match counts 0.4%.",
            table(header, _rows(data)),
        ]
    )
