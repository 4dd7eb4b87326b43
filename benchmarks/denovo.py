"""Whole peptides on every labelled set, and proteins assembled on their homologs."""

import random
import time
from difflib import SequenceMatcher
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import proteos
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import fasta_of, labels, proteins
from proteos.api.denovo_models import known_examples
from proteos.engines.instruments.examples import Example
from proteos.etl.batches import ACTIVATIONS

_COVERAGES = (0.25, 0.5, 0.75, 1.0)
_CONFIDENT = 0.9
_SUBSTITUTED, _FEWEST_PEPTIDES = 0.2, 4
_READS = """SELECT spectrum_index, any_value(p.probability) AS whole, list(mass ORDER BY position) AS masses,
        list(r.probability ORDER BY position) AS chances
    FROM denovo_residues r JOIN denovo_peptides p USING (spectrum_id, rank) JOIN spectra USING (spectrum_id)
    WHERE rank = 1 GROUP BY spectrum_index"""


class Judged(NamedTuple):
    """Rows of stated probability and of whether it was right."""

    peptides: np.ndarray
    residues: np.ndarray
    n_spectra: int
    n_residues: int
    milliseconds: float


def report(data: Path) -> str:
    runs = {
        data / each["spectra"]: data / each["labels"]
        for each in data_sets(data, "peptides").values()
        if "labels" in each
    }
    runs |= {data / run: data / known for run, known in data_sets(data, "experiments")["etd_yeast"]["runs"].items()}
    sets = dict(zip((run.name.split(".")[0] for run in runs), known_examples(runs), strict=True))
    _judged(next(iter(sets.values()))[:20])  # loads the compiled code
    judged = {name: _judged(examples) for name, examples in sets.items()}
    overall = (
        "Set",
        "Spectra",
        "Peptides right",
        "Stated",
        "Residues right",
        "At 0.9: share",
        "right",
        "Overstated by",
        "ms a spectrum",
    )
    shares = [f"{each:.0%}" for each in _COVERAGES]
    by_coverage = ("Set", *(f"Peptides, {each}" for each in shares), *(f"Residues, {each}" for each in shares))
    assembled = ("Set", "Templates", "Accepted", "Differing residues", "called right", "Calls", "wrong")
    precisions = ([name, *_precisions(each.peptides), *_precisions(each.residues)] for name, each in judged.items())
    homologs = {name: each for name, each in data_sets(data, "peptides").items() if "assembly" in each}
    tables = (
        table(overall, ([name, *_overall(each)] for name, each in judged.items())),
        table(by_coverage, precisions),
        table(assembled, ([name, *_assembled(data, each)] for name, each in homologs.items())),
    )
    return "\n\n".join(tables)


def _judged(examples: list[Example]) -> Judged:
    with scratch() as folder:
        (folder / "run.mgf").write_text("".join(map(_as_mgf, examples)), encoding="ascii")
        project = proteos.open(folder / "run.duckdb")
        project.ingest(folder / "run.mgf", activation=ACTIVATIONS[examples[0].activation])
        start = time.process_time()
        project.denovo(threads=1)
        seconds = time.process_time() - start
        reads = project.sql(_READS)
    peptides, residues = [], []
    for index, whole, masses, chances in reads.itertuples(index=False):
        true = np.diff(examples[index].prefixes).tolist()
        is_right = _right_residues(list(masses), true)
        peptides.append((whole, all(is_right) and len(masses) == len(true)))
        residues += zip(chances, is_right, strict=True)
    n_residues = sum(len(each.proteoform.sequence) for each in examples)
    return Judged(np.array(peptides), np.array(residues), len(examples), n_residues, 1000 * seconds / len(examples))


def _as_mgf(example: Example) -> str:
    peaks = "".join(f"{mz} {height}\n" for mz, height in zip(example.mz, example.intensity, strict=True))
    return f"BEGIN IONS\nPEPMASS={example.precursor_mz}\nCHARGE={example.charge}+\n{peaks}END IONS\n"


def _right_residues(read: list[float], true: list[float]) -> list[bool]:
    def from_the_start(ours: list[float], theirs: list[float]) -> list[bool]:
        places = list(zip(accumulate(theirs), theirs, strict=True))
        return [
            any(abs(end - other_end) < 0.5 and abs(mass - other) < 0.02 for other_end, other in places)
            for end, mass in zip(accumulate(ours), ours, strict=True)
        ]

    return [
        a or b for a, b in zip(from_the_start(read, true), from_the_start(read[::-1], true[::-1])[::-1], strict=True)
    ]


def _overall(judged: Judged) -> list[str]:
    stated, right = judged.peptides.sum(axis=0) / judged.n_spectra
    chance, is_right = judged.residues.T
    is_confident = chance >= _CONFIDENT
    shares = (right, stated, is_right.sum() / judged.n_residues, is_confident.mean())
    excess = 100 * np.mean(chance - is_right)
    return [
        f"{judged.n_spectra:,}",
        *(f"{each:.1%}" for each in shares),
        f"{is_right[is_confident].mean():.1%}" if is_confident.any() else "",
        f"{excess:+.1f}",
        f"{judged.milliseconds:.1f}",
    ]


def _precisions(rows: np.ndarray) -> list[str]:
    is_right = rows[np.argsort(-rows[:, 0], kind="stable"), 1]
    return [f"{is_right[: round(share * len(is_right))].mean():.0%}" for share in _COVERAGES]


def _assembled(data: Path, described: dict[str, Any]) -> list[object]:
    peptides, wanted, rng = set(labels(data, described).values()), described["assembly"], random.Random(1)
    entries = {name: each.replace("I", "L") for name, each in proteins(data / described["fasta"]).items()}
    if "homolog" in wanted:
        true, homolog = (
            next(each for name, each in entries.items() if wanted[key] in name) for key in ("protein", "homolog")
        )
        pairs = [(true, homolog)]
    else:
        present = dict.fromkeys(
            each for each in entries.values() if sum(one in each for one in peptides) >= _FEWEST_PEPTIDES
        )
        pairs = [(each, "".join(_mutated(letter, rng) for letter in each)) for each in present]
    with scratch() as folder:
        project = proteos.open(folder / "run.duckdb")
        project.ingest(data / described["spectra"])
        fasta = fasta_of(
            ((str(number), template) for number, (_, template) in enumerate(pairs)), folder / "homologs.fasta"
        )
        n_accepted = len(project.assemble(fasta, threads=1))
        rows = project.sql(
            "SELECT accession, template_position, residue FROM assembled_residues WHERE probability >= ?", [_CONFIDENT]
        )
    called = {(int(name), int(at) - 1): residue for name, at, residue in rows.dropna().itertuples(index=False)}
    mended, calls = [], []
    for number, (true, template) in enumerate(pairs):
        seen = {true.index(each) + step for each in peptides if each in true for step in range(len(each))}
        for at, own in _counterparts(template, true):
            call = called.get((number, at))
            if call:
                calls.append(call == true[own])
            if own in seen and template[at] != true[own]:
                mended.append(call == true[own])
    return [
        len(pairs),
        n_accepted,
        len(mended),
        f"{np.mean(mended):.1%}",
        f"{len(calls):,}",
        f"{1 - np.mean(calls):.1%}",
    ]


def _mutated(letter: str, rng: random.Random) -> str:
    return rng.choice("ACDEFGHKLMNPQRSTVWY".replace(letter, "")) if rng.random() < _SUBSTITUTED else letter


def _counterparts(template: str, true: str) -> list[tuple[int, int]]:
    if len(template) == len(true):
        return [(at, at) for at in range(len(true))]
    blocks = SequenceMatcher(None, template, true, autojunk=False).get_opcodes()
    return [
        (a + step, b + step) for _, a, a_end, b, b_end in blocks if a_end - a == b_end - b for step in range(a_end - a)
    ]
