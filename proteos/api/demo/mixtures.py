"""The simulated samples of the demos' studies: two conditions, in which some proteins and some sites differ."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.api.demo.peptides import random_protein, tryptic_peptides
from proteos.api.results import answer_to
from proteos.compiled import Floats
from proteos.feedback import Summary, Table
from proteos.queries import named

CONDITIONS = ("control", "treated")
VARIABLE_MODS = ("Oxidation@M", "Phospho@STY")
_N_ABSENT, _MOST_PEPTIDES = 140, 5
_FOLD_CHANGES = (4, 0.25, 3, 0.33, 2, 0.5, 2, 0.5)  # of the first proteins
_SITE_CHANGES = (4, 4, 4, *[1] * 9)  # of a phosphate on each of the last proteins
_BIOLOGICAL_SCATTER, _LOADING_SCATTER = 0.1, 0.2  # standard deviations of the natural log
_SHOWN = 10


class Mixture(NamedTuple):
    """`amounts` has a row for each of the `peptides`, which are in ProForma, and a column for each of the `samples`."""

    fasta: Path
    samples: list[tuple[str, str]]  # name and condition
    peptides: list[str]
    amounts: Floats


def mixture(rng: np.random.Generator, folder: Path, n_replicates: int, n_present: int = 60) -> Mixture:
    """Writes the FASTA file, in which each header says what was planted."""
    samples = [(f"{condition}_{n + 1}", condition) for condition in CONDITIONS for n in range(n_replicates)]
    is_treated = np.repeat([0, 1], n_replicates)
    folds = dict(enumerate(_FOLD_CHANGES))
    site_folds = dict(enumerate(_SITE_CHANGES, n_present - len(_SITE_CHANGES)))
    entries, peptides, amounts = [], [], []
    for number in range(n_present + _N_ABSENT):
        protein = random_protein(rng)
        remark = f", planted at {folds[number]}-fold" if number in folds else ""
        if number < n_present:
            scatter = _BIOLOGICAL_SCATTER * rng.lognormal(0, 0.4)  # some proteins vary more than others
            level = rng.lognormal(0, 1) * rng.lognormal(0, scatter, len(samples))
            level *= folds.get(number, 1) ** is_treated
            own = tryptic_peptides(protein)
            forms = [(each, 1) for each in own[: rng.integers(2, _MOST_PEPTIDES + 1)]]
            holders = [each for each in own if "S" in each]
            if number in site_folds and holders:
                forms.append((holders[-1].replace("S", "S[Phospho]", 1), site_folds[number]))
                remark = f", with a phosphate planted at {site_folds[number]}-fold"
            peptides += [form.replace("C", "C[Carbamidomethyl]") for form, _ in forms]
            amounts += [level * rng.lognormal(0, 0.6) * fold**is_treated for _, fold in forms]
        entries.append(f">STUDY{number + 1:03d} Simulated{remark} GN=Sim{number + 1}\n{protein}\n")
    fasta = folder / "study.fasta"
    fasta.write_text("".join(entries), "ascii", newline="\n")
    return Mixture(fasta, samples, peptides, np.array(amounts) * rng.lognormal(0, _LOADING_SCATTER, len(samples)))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Path:
    path.write_text("".join("\t".join(row) + "\n" for row in (header, *rows)), "ascii", newline="\n")
    return path


def comparison(db: Path) -> Summary:
    query = named.find("compare_conditions")
    header = ("gene", "log2_fold_change", "q_value", "description")
    with answer_to(db, query.sql, query.values({"a": CONDITIONS[0], "b": CONDITIONS[1]})) as answer:
        rows = next(
            answer.batches(["gene", "round(log2_fold_change::DOUBLE, 2)", "q_value", "description"], _SHOWN), []
        )
    return [Table(header, rows, f"Treated against control: the first {_SHOWN} of `proteos query compare_conditions`")]
