"""The tests between conditions beside limma's, on real mixtures. It needs R, with limma (Debian's r-bioc-limma)."""

import subprocess
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.amounts import TRUE_CHANGE, mixtures
from benchmarks.measuring import scratch, table
from proteos.queries.conditions.amounts import Amounts
from proteos.queries.conditions.comparison import model_of, pair_test
from proteos.queries.conditions.design import Sample, design_of
from proteos.stats import linear_models
from proteos.stats.qvalues import benjamini_hochberg

_MAX_Q = 0.05
_SCRIPT = """
library(limma)
given <- commandArgs(TRUE)
condition <- factor(strsplit(given[3], "")[[1]])
fit <- contrasts.fit(lmFit(as.matrix(read.csv(given[1])), model.matrix(~condition)), coefficients = -1)
write.csv(data.frame(
    t = eBayes(fit)$p.value[, 1], f = eBayes(fit)$F.p.value, trend = eBayes(fit, trend = TRUE)$p.value[, 1]
), given[2])
"""
_FINDINGS = (
    "On the amounts of [hye_dda](#rolling-up), three runs against three, a finding at q <= 0.05 is true if it is a "
    "yeast or E. coli protein that moves the right way. All tests get the proteins with two amounts in each condition."
)


def report(data: Path) -> str:
    levels, proteins = mixtures(data)
    is_testable = (levels.filter(like="A").count(axis=1) >= 2) & (levels.filter(like="B").count(axis=1) >= 2)
    ours, theirs = _ours(levels, proteins, "AAABBB"), _limma(levels[is_testable], "AAABBB")
    is_right = (ours["log2_fold_change"] * -proteins["species"].map(TRUE_CHANGE) > 0)[is_testable]
    tests = {"Proteos": ours["q_value"][is_testable].to_numpy()}
    tests |= {
        name: benjamini_hochberg(theirs[key].to_numpy()) for name, key in (("limma", "t"), ("limma, trend", "trend"))
    }
    rows = []
    for name, q_values in tests.items():
        found = is_right[q_values <= _MAX_Q]
        rows.append((name, len(q_values), found.sum(), (~found).sum(), f"{(~found).mean():.1%}"))
    findings = table(("Test", "Proteins tested", "True findings", "False findings", "Share false"), rows)
    return f"{_FINDINGS}\n\n{findings}\n\n{_agreement(levels.dropna())} {_shuffled(levels, proteins)}"


def _agreement(levels: pd.DataFrame) -> str:
    conditions = "AABBCC"
    fits = linear_models.moderated(linear_models.fit(levels.to_numpy(), np.repeat([0, 1, 2], 2), np.zeros(6, int)))
    theirs = _limma(levels, conditions)
    t = np.abs(linear_models.t_test(fits, 0, 1).p_value / theirs["t"] - 1).max()
    f = np.abs(linear_models.f_test(fits)[1] / theirs["f"] - 1).max()
    return (
        f"With the six runs taken as three conditions and no trend in the prior, the p-values of the {len(levels):,} "
        f"complete proteins differ from limma's by a share of at most {t:.0e} for t, and {f:.0e} for F."
    )


def _shuffled(levels: pd.DataFrame, proteins: pd.DataFrame) -> str:
    is_human = proteins["species"] == "HUMAN"
    halves = [(0, *others) for others in combinations(range(1, 6), 2) if others != (1, 2)]
    dealt = ["".join("A" if at in half else "B" for at in range(6)) for half in halves]
    ours, theirs = [], []
    for conditions in dealt:
        tested = _ours(levels[is_human], proteins[is_human], conditions).dropna(subset="standard_error")
        ours.append(tested["p_value"].to_numpy())
        theirs.append(_limma(levels.loc[tested.index], conditions)["trend"].to_numpy())

    def outcome(ways: list[np.ndarray]) -> str:
        n_found = [np.count_nonzero(benjamini_hochberg(p_values) <= _MAX_Q) for p_values in ways]
        small = np.mean(np.concatenate(ways) < 0.05)
        return f"{small:.1%} of p-values below 0.05, and {sum(n_found)} findings in {np.count_nonzero(n_found)} ways"

    return (
        f"With the runs dealt into two conditions in the {len(dealt)} other ways, the human proteins have "
        f"{outcome(ours)}. With limma's trend they have {outcome(theirs)}."
    )


def _ours(levels: pd.DataFrame, proteins: pd.DataFrame, conditions: str) -> pd.DataFrame:
    samples = [Sample(name, each, 0, 1, None, None) for name, each in zip(levels, conditions, strict=True)]
    n_peptides = np.broadcast_to(proteins[["n_precursors"]].to_numpy(), levels.shape)
    model = model_of(Amounts({}, list(levels), levels.to_numpy(), n_peptides), design_of(samples))
    return pd.DataFrame(pair_test(model, "A", "B"), levels.index)


def _limma(levels: pd.DataFrame, conditions: str) -> pd.DataFrame:
    with scratch() as folder:
        (folder / "test.R").write_text(_SCRIPT)
        levels.to_csv(folder / "in.csv", index=False)
        subprocess.run(["Rscript", "test.R", "in.csv", "out.csv", conditions], cwd=folder, check=True)
        return pd.read_csv(folder / "out.csv")
