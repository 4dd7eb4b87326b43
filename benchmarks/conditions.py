"""The comparison of conditions: what it finds among planted changes, when they are shuffled, and beside limma."""

from itertools import combinations
from pathlib import Path

import numpy as np

import proteos
from benchmarks import limma
from benchmarks.measuring import data_sets, scratch, table
from proteos.api.demo.mixtures import CONDITIONS, VARIABLE_MODS, mixture, write_table
from proteos.api.demo.study import unlabelled_run
from proteos.api.demo.tmt import CHANNELS, FIXED_MODS, labelled_run
from proteos.queries import named
from proteos.queries.computed import with_tables
from proteos.schema.database import connect

_N_SHUFFLES, _MAX_Q = 100, 0.05
_METHOD = (
    "The samples were dealt into two conditions in up to 100 ways, each with as even a share of the true conditions as "
    "their number allows. An honest test gives 5% of the p-values below 0.05, and finds a protein at q <= 0.05 in "
    "about 5% of the shuffles or fewer. The real runs are short cuts whose true conditions we do not know, and all "
    "of their protein groups are tested. The simulated studies have 8 proteins planted at 2- to 4-fold."
)
_HEADER = (
    "Study", "Proteins tested", "Planted changes found", "Others found", "Shuffles", "p < 0.05 when shuffled",
    "Shuffles that find any",
)  # fmt: skip


def report(data: Path) -> str:
    with scratch() as folder:
        rows = [_real(data, folder, name) for name in ("tmt10_profile", "tmt10_sps")]
        rows += [_labelled(folder), _unlabelled(folder)]
    return f"{_METHOD}\n\n{table(_HEADER, rows)}\n\n{limma.report(data)}"


def _real(data: Path, folder: Path, name: str) -> tuple[object, ...]:
    each, project = data_sets(data, "experiments")[name], proteos.open(folder / f"{name}.duckdb")
    rows = [(name, channel, channel, "") for channel in CHANNELS]
    samples = write_table(folder / "samples.tsv", ("file", "channel", "sample", "condition"), rows)
    runs, fastas = ([data / file for file in each[key]] for key in ("runs", "fasta"))
    project.identify(runs, fasta=fastas, fixed_mod=FIXED_MODS, samples=samples)
    n_tested, *shuffled = _shuffled(project, np.zeros(len(CHANNELS), bool), protein_fdr=1)
    return (f"{name}, real, 5 + 5", n_tested, "", "", *shuffled)


def _labelled(folder: Path) -> tuple[object, ...]:
    dice, project = np.random.default_rng(1), proteos.open(folder / "labelled.duckdb")
    mixed = mixture(dice, folder, len(CHANNELS) // 2, n_present=1000)
    (folder / "tmt.mgf").write_text(labelled_run(dice, mixed), "ascii")
    rows = [("tmt", channel, *sample) for channel, sample in zip(CHANNELS, mixed.samples, strict=True)]
    samples = write_table(folder / "samples.tsv", ("file", "channel", "sample", "condition"), rows)
    options = {"mode": "closed", "fixed_mod": FIXED_MODS, "variable_mod": VARIABLE_MODS}
    project.identify(folder / "tmt.mgf", fasta=mixed.fasta, samples=samples, **options)
    return _simulated("TMT, simulated, 5 + 5", project, len(mixed.samples))


def _unlabelled(folder: Path) -> tuple[object, ...]:
    dice, project = np.random.default_rng(2), proteos.open(folder / "unlabelled.duckdb")
    mixed = mixture(dice, folder, 4, n_present=200)
    apexes, files = dice.uniform(30, 370, len(mixed.peptides)), [folder / f"{name}.mzML" for name, _ in mixed.samples]
    for file, amounts in zip(files, mixed.amounts.T, strict=True):
        file.write_text(unlabelled_run(dice, mixed.peptides, amounts, apexes), "ascii")
    rows = [(name, name, condition) for name, condition in mixed.samples]
    samples = write_table(folder / "samples.tsv", ("file", "sample", "condition"), rows)
    project.identify(files, fasta=mixed.fasta, samples=samples, mode="closed", variable_mod=VARIABLE_MODS)
    return _simulated("Label-free, simulated, 4 + 4", project, len(mixed.samples))


def _simulated(name: str, project: proteos.Project, n_samples: int) -> tuple[object, ...]:
    found = project.query("compare_conditions").query(f"q_value <= {_MAX_Q}")
    n_planted = found["description"].str.startswith("Simulated, planted").sum()
    n_tested, *shuffled = _shuffled(project, np.arange(n_samples) >= n_samples // 2)
    return (name, n_tested, n_planted, len(found) - n_planted, *shuffled)


def _shuffled(project: proteos.Project, is_treated: np.ndarray, **given: object) -> tuple[object, ...]:
    """The proteins tested, the shuffles, the share of small p-values, and the shuffles that found anything."""
    n_samples, query = len(is_treated), named.find("compare_conditions")
    halves = [[0, *others] for others in combinations(range(1, n_samples), n_samples // 2 - 1)]
    even = [half for half in halves if abs(2 * is_treated[half].sum() - is_treated.sum()) <= 1]
    counts = []
    with connect(project.path, write=True) as db:
        names = [name for (name,) in db.rows("SELECT sample FROM assays")]
        for half in np.random.default_rng(0).permutation(even)[:_N_SHUFFLES]:
            db.execute(
                "UPDATE stated_samples SET condition = CASE WHEN list_contains(?, sample) THEN ? ELSE ? END",
                [[names[at] for at in half], *CONDITIONS],
            )
            counted = f"count(p_value), count(*) FILTER (p_value < 0.05), count(*) FILTER (q_value <= {_MAX_Q})"
            counts += db.rows(f"SELECT {counted} FROM ({query.sql})", with_tables(db, query.sql, query.values(given)))
    tested, small, found = np.array(counts).T
    return tested.max(), len(counts), f"{small.sum() / max(tested.sum(), 1):.1%}", np.count_nonzero(found)
