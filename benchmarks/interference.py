"""Undoing the compression of reporter ratios: reporter ions with interference, planted on real spectra."""

from pathlib import Path

import numpy as np
import pandas as pd

import proteos
from benchmarks.measuring import data_sets, scratch, table
from proteos.engines.quantities import interference, normalisation
from proteos.engines.quantities.profiles import profiles
from proteos.engines.running.workers import Resources, start_workers

_SPIKE = np.log2([10, 5, 2.5, 1, 2.5, 10])
_N_SPECTRA, _N_PROTEINS, _N_SPIKED = 4000, 500, 25
_TYPICAL_IONS, _PURITY_ERROR, _N_INTERFERERS = 1500, 0.3, 3
# The true foreign share of a spectrum, from its impurity and its ions.
_CASES = {
    "None, whatever the purity": lambda impurity, _ions: 0 * impurity,
    "Half of the impurity": lambda impurity, _ions: impurity / 2,
    "The impurity": lambda impurity, _ions: impurity,
    "The impurity, and a background": lambda impurity, ions: 1 - (1 - impurity) * ions / (ions + _TYPICAL_IONS / 10),
}
_METHOD = (
    f"The purities and intensities are those of the real matches of hek with a purity of 0.5 or more, drawn for "
    f"{_N_SPECTRA:,} spectra of {_N_PROTEINS} proteins. The six reporters are planted, with counting noise. "
    f"{_N_SPIKED} proteins are spiked at 10:5:2.5:1:2.5:10, in any order. The foreign signal is that of "
    f"{_N_INTERFERERS} other spectra, and its share scatters by {_PURITY_ERROR:.0%}. Errors are means in log2. "
    "Each cell is without and with the correction. No real run with known ratios was at hand."
)
_HEADER = ("Planted interference", "A 10-fold ratio reads", "Error of the spiked", "Error of the unchanged")


def report(data: Path) -> str:
    hek = data_sets(data, "experiments")["hek"]
    with scratch() as folder:
        project = proteos.open(folder / "hek.duckdb")
        runs, fastas = ([data / file for file in hek[key]] for key in ("runs", "fasta"))
        project.identify(runs, fasta=fastas, mode="closed", quantify=False)
        real = project.sql(
            """SELECT purity, intensity FROM precursors SEMI JOIN (FROM match_table WHERE NOT is_coisolated)
               USING (spectrum_id) WHERE purity >= 0.5 ORDER BY spectrum_id"""
        )
    return f"{_METHOD}\n\n{table(_HEADER, [_row(real, case) for case in _CASES])}"


def _row(real: pd.DataFrame, case: str) -> tuple[str, ...]:
    rng = np.random.default_rng(0)
    drawn = real.iloc[rng.integers(len(real), size=_N_SPECTRA)]
    impurity = 1 - drawn["purity"].to_numpy()
    ions = _TYPICAL_IONS * (drawn["intensity"] / real["intensity"].median()).to_numpy()
    abundance = rng.lognormal(0, 1, _N_PROTEINS)
    owners = rng.choice(_N_PROTEINS, _N_SPECTRA - _N_PROTEINS, p=abundance / abundance.sum())
    owners = np.sort(np.append(owners, np.arange(_N_PROTEINS)))
    true = np.zeros((_N_PROTEINS, len(_SPIKE)))
    true[:_N_SPIKED] = rng.permuted(np.tile(_SPIKE, (_N_SPIKED, 1)), axis=1)
    shares = (np.exp2(true) / np.exp2(true).sum(axis=1, keepdims=True))[owners]
    foreign = shares[rng.integers(_N_SPECTRA, size=(_N_INTERFERERS, _N_SPECTRA))].mean(axis=0)
    share = np.minimum(_CASES[case](impurity, ions) * rng.lognormal(0, _PURITY_ERROR, _N_SPECTRA), 0.9)[:, None]
    reporters = rng.poisson(ions[:, None] * ((1 - share) * shares + share * foreign)) * rng.lognormal(
        0, 0.04, shares.shape
    )
    found = interference.estimate(reporters, impurity, owners, interference.average_mixture(reporters))
    corrected = interference.own_signal(reporters, found, np.arange(_N_SPECTRA))
    without, with_it = (_judged(each, owners, true) for each in (reporters, corrected))
    return (case, *(f"{before} → {after}" for before, after in zip(without, with_it, strict=True)))


def _judged(reporters: np.ndarray, owners: np.ndarray, true: np.ndarray) -> tuple[str, ...]:
    levels = np.log2(np.where(reporters > 0, reporters, np.nan))
    with start_workers(Resources(threads=1)) as workers:
        levels -= normalisation.loadings(profiles(workers, levels, owners, _N_PROTEINS, weigh=False))
        found = profiles(workers, levels, owners, _N_PROTEINS)
    errors = np.abs(found - true - np.nanmedian(found - true, axis=1, keepdims=True))
    spiked = np.arange(_N_SPIKED)
    fold = 2 ** np.nanmedian(found[spiked, true[spiked].argmax(axis=1)] - found[spiked, true[spiked].argmin(axis=1)])
    return f"{fold:.1f}", f"{np.nanmean(errors[:_N_SPIKED]):.3f}", f"{np.nanmean(errors[_N_SPIKED:]):.3f}"
