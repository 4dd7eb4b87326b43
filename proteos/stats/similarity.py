"""How alike samples are. Tables have a column for each sample, and NaN for gaps, which nothing here fills in."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints

_FEWEST_SHARED = 3  # rows; any two correlate perfectly


def centred(table: Floats) -> Floats:
    """Each row less its mean. No row is empty."""
    return np.asarray(table - np.nanmean(table, axis=1, keepdims=True))


def correlations(table: Floats) -> Floats:
    """Pearson's r of each two columns, over the rows that both have."""
    is_seen, values = _seen_and_filled(table)
    n_shared = is_seen.T @ is_seen
    n_shared[n_shared < _FEWEST_SHARED] = np.nan
    sums = values.T @ is_seen  # element [a, b] is of column a, where b was seen
    squares = (values**2).T @ is_seen - sums**2 / n_shared
    squares[squares <= 0] = np.nan
    return np.asarray((values.T @ values - sums * sums.T / n_shared) / np.sqrt(squares * squares.T))


def principal_components(table: Floats, n_components: int) -> tuple[Floats, Floats]:
    """A row of scores for each column, and each component's share of the variance.

    Two columns are compared on the rows that both have, so that gaps do not draw a column towards the middle.
    """
    is_seen, values = _seen_and_filled(centred(table))
    products = values.T @ values * len(table) / np.maximum(is_seen.T @ is_seen, 1)
    variances, vectors = np.linalg.eigh(products)
    variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1][:, :n_components]
    vectors = vectors * np.where(vectors[0] > 0, -1, 1)  # a sign is arbitrary: put the first sample on the low side
    return vectors * np.sqrt(variances[:n_components]), variances[:n_components] / (variances.sum() or 1)


def clustered_order(table: Floats) -> Ints:
    """The columns as average linkage orders them, by their root mean square difference on the rows that both have."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    if table.shape[1] < 2:
        return np.arange(table.shape[1])
    is_seen, values = _seen_and_filled(table)
    squares, n_shared = (values**2).T @ is_seen, is_seen.T @ is_seen
    distances = np.sqrt(np.maximum(squares + squares.T - 2 * values.T @ values, 0) / np.maximum(n_shared, 1))
    distances[n_shared == 0] = distances.max()
    return np.asarray(leaves_list(linkage(distances[np.triu_indices(len(distances), 1)], "average")))


def _seen_and_filled(table: Floats) -> tuple[Floats, Floats]:
    """As matrices whose products sum over the rows that two columns share."""
    return (~np.isnan(table)).astype(float), np.nan_to_num(table)
