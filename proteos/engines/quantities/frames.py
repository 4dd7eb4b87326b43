"""The roll-up of precursors that another program measured."""

from __future__ import annotations

import numpy as np
import pandas as pd

from proteos import feedback
from proteos.compiled import Floats, Ints
from proteos.engines.quantities import normalisation
from proteos.engines.quantities.profiles import profiles
from proteos.engines.running.workers import Workers
from proteos.errors import ProteosError
from proteos.feedback import counted

_COLUMNS = ("protein", "precursor", "sample", "intensity")
_NAMED_COLUMNS = 8  # as many as fit a line
_FEWEST_TO_JUDGE = 20  # intensities; fewer say nothing of their scale
_MOST_TO_JUDGE = 100_000  # far more than a median needs
_LOGGED_MEDIAN, _LOGGED_TOP = 3, 50  # ratios have a median below the first, and no log2 of a signal passes the second
_FAR_ABOVE_ONE = 1000  # among intensities with such a median, exactly 1 is no measurement


def roll_up_frame(workers: Workers, frame: pd.DataFrame, normalise: bool) -> pd.DataFrame:
    _check_columns(frame)
    intensity = _linear(_intensities(frame))
    (protein, proteins), (precursor, precursors), (sample, samples) = (_numbered(frame[name]) for name in _COLUMNS[:3])
    # Two proteins may each have a precursor of one name.
    row, pairs = pd.factorize(protein * len(precursors) + precursor, sort=True)
    owners = pairs // max(len(precursors), 1)
    levels = _levels(frame, row * len(samples) + sample, intensity, (len(pairs), len(samples)))
    if normalise and len(samples) > 1:
        loadings = normalisation.loadings(profiles(workers, levels, owners, len(proteins), weigh=False))
        if np.isnan(loadings).any():
            feedback.warn(
                f"{counted(int(np.isnan(loadings).sum()), 'sample')} could not be normalised, such as "
                f"{samples[np.isnan(loadings)][0]}: that takes {normalisation.FEWEST_PROTEINS} shared proteins."
            )
        levels -= np.nan_to_num(loadings)
    table = profiles(workers, levels, owners, len(proteins))
    rows, columns = np.nonzero(~np.isnan(table))
    return pd.DataFrame(
        {"protein": proteins[rows], "sample": samples[columns], "intensity": np.exp2(table[rows, columns])}
    )


def _check_columns(frame: pd.DataFrame) -> None:
    wanted = f"one column each of {', '.join(_COLUMNS)}"
    if not isinstance(frame, pd.DataFrame):
        raise ProteosError(f"roll_up takes a pandas DataFrame with {wanted}, not a {type(frame).__name__}.")
    columns = [str(name) for name in frame.columns]
    if lacking := [name for name in _COLUMNS if name not in columns]:
        own = ", ".join(columns[:_NAMED_COLUMNS]) + (", ..." if len(columns) > _NAMED_COLUMNS else "")
        raise ProteosError(
            f"The frame has no column called {' or '.join(lacking)}; it has {own or 'none'}. Use frame.rename, "
            "frame.melt if each sample is a column, or frame.reset_index if the names are in the index."
        )
    for name in _COLUMNS:
        if columns.count(name) > 1:
            raise ProteosError(f"The frame has {columns.count(name)} columns called {name}. It needs {wanted}.")


def _intensities(frame: pd.DataFrame) -> Floats:
    given = frame["intensity"]
    intensity = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    is_wrong = (np.isnan(intensity) & given.notna().to_numpy()) | np.isinf(intensity) | (intensity < 0)
    if is_wrong.any():
        at = int(is_wrong.argmax())
        raise ProteosError(
            f'Row {frame.index[at]} has the intensity "{given.iloc[at]}". Give numbers on a linear scale, and 0 or '
            "NaN for what was not measured."
        )
    return intensity


def _linear(intensity: Floats) -> Floats:
    """Logarithms, and a 1 that stands for a missing value, would pass for intensities and give wrong ratios."""
    measured = intensity[intensity > 0]
    if len(measured) < _FEWEST_TO_JUDGE:
        return intensity
    median = np.median(measured[:: len(measured) // _MOST_TO_JUDGE + 1])
    if median > _LOGGED_MEDIAN and measured.max() < _LOGGED_TOP:
        raise ProteosError(
            f"The intensities run from {measured.min():.3g} to {measured.max():.3g}, as logarithms do. Give linear "
            "ones, such as 2 ** intensity. If they are linear already, multiply them by 1000."
        )
    is_one = intensity == 1
    if median > _FAR_ABOVE_ONE and is_one.any():
        feedback.note(f"The intensity is exactly 1 in {counted(int(is_one.sum()), 'row')}, which counts as missing.")
        return np.where(is_one, 0, intensity)
    return intensity


def _numbered(names: pd.Series) -> tuple[Ints, pd.Index]:
    """In the order of the names, so that the order of the rows changes nothing."""
    numbers, distinct = pd.factorize(names, sort=True)
    blanks = [number for number, name in enumerate(distinct.tolist()) if not str(name).strip()]
    is_unnamed = np.isin(numbers, [-1, *blanks], kind="sort")
    if is_unnamed.any():
        raise ProteosError(f"Row {names.index[is_unnamed][0]} has no {names.name}. Name it, or drop the row.")
    return numbers, distinct


def _levels(frame: pd.DataFrame, cells: Ints, intensity: Floats, shape: tuple[int, int]) -> Floats:
    """`cells` is each row's place in the flattened table."""
    is_filled = np.zeros(shape[0] * shape[1], bool)
    is_filled[cells] = True
    if np.count_nonzero(is_filled) < len(cells):
        twice = frame.iloc[int(pd.Index(cells).duplicated().argmax())]
        raise ProteosError(
            f"The precursor {twice['precursor']} stands twice in the sample {twice['sample']}. Put its charge and "
            "modifications into its name, and add up the fractions of a sample."
        )
    levels = np.zeros(shape)
    levels.ravel()[cells] = intensity
    levels[levels == 0] = np.nan
    return np.log2(levels, out=levels)
