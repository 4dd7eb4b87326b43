"""The roll-up: its error on real mixtures, and how its time grows with the samples."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import proteos
from benchmarks.measuring import data_sets, table

TRUE_CHANGE = {"HUMAN": 0, "YEAST": 1, "ECOLI": -2}  # log2 of A over B
_N_PROTEINS, _MEAN_PRECURSORS, _MISSING = 5000, 8, 0.3
_ACCURACY = (
    "hye_dda holds the precursors of human, yeast and E. coli proteins, mixed 1:1, 2:1 and 1:4, in three runs each. "
    "The error is the median distance of a protein's log2 ratio from the true one, for proteins with two amounts in "
    "each condition, centred on the human ones. The roll-up's form and constants were chosen on this table."
)
_GROWTH = (
    f"`proteos.roll_up` on {_N_PROTEINS:,} simulated proteins with {_MEAN_PRECURSORS} precursors on average, of which "
    f"{_MISSING:.0%} are missing in a sample. Names are text, and normalisation is included."
)


def report(data: Path) -> str:
    header = ("Species", "Proteins", "Error", "directLFQ: proteins", "directLFQ: error")
    growth = table(("Samples", "Rows", "Seconds", "Processor seconds"), map(_timed, (100, 300, 1000)))
    return f"{_ACCURACY}\n\n{table(header, _errors(data))}\n\n{_GROWTH}\n\n{growth}"


def mixtures(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The log2 amounts with a column for each sample, and each protein's species and number of precursors."""
    wide = pd.read_table(data / data_sets(data, "tables")["hye_dda"]["table"])
    long = wide.melt(["protein", "precursor", "species"], var_name="sample", value_name="intensity")
    levels = np.log2(proteos.roll_up(long).pivot(index="protein", columns="sample", values="intensity"))
    proteins = wide.groupby("protein").agg(species=("species", "first"), n_precursors=("precursor", "size"))
    return levels, proteins.loc[levels.index]


def _errors(data: Path) -> list[tuple[object, ...]]:
    levels, proteins = mixtures(data)
    a, b = levels.filter(like="A"), levels.filter(like="B")
    ratios = (a.mean(axis=1) - b.mean(axis=1))[(a.count(axis=1) >= 2) & (b.count(axis=1) >= 2)]
    species = proteins["species"][ratios.index]
    errors = (ratios - ratios[species == "HUMAN"].median() - species.map(TRUE_CHANGE)).abs().groupby(species)
    peers = data_sets(data, "tables")["hye_dda"]["directlfq"]
    return [(kind, errors.size()[kind], f"{errors.median()[kind]:.3f}", *peer) for kind, peer in peers.items()]


def _timed(n_samples: int) -> tuple[object, ...]:
    rng = np.random.default_rng(0)
    owners = np.repeat(np.arange(_N_PROTEINS), rng.geometric(1 / _MEAN_PRECURSORS, _N_PROTEINS))
    rows, columns = np.nonzero(rng.random((len(owners), n_samples)) > _MISSING)
    levels = rng.normal(20, 2, len(owners))[rows] + rng.normal(0, 0.3, len(rows))
    levels += rng.normal(0, 0.5, (_N_PROTEINS, n_samples))[owners[rows], columns] + rng.normal(size=n_samples)[columns]
    numbers = {"protein": owners[rows], "precursor": rows, "sample": columns}
    names = {key: pd.Index([f"{key}{n}" for n in range(own.max() + 1)])[own] for key, own in numbers.items()}
    frame = pd.DataFrame(names | {"intensity": np.exp2(levels)})
    start, processor_start = time.perf_counter(), time.process_time()
    proteos.roll_up(frame)
    seconds, processor = time.perf_counter() - start, time.process_time() - processor_start
    return f"{n_samples:,}", f"{len(frame):,}", f"{seconds:.1f}", f"{processor:.1f}"
