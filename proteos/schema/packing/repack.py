"""Packing the peaks and ions of an older database, whose `peaks` and `all_ions` were tables of plain numbers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from proteos.chem.masses import PROTON
from proteos.schema.packing.ions import Ions, pack
from proteos.schema.packing.numbers import Columns, peak_columns

_ROWS_AT_ONCE = 1_000_000  # bounds the memory that packing a large database takes
_IONS = """SELECT spectrum_id, ion_id, mass, coalesce(charge, 0) AS charge, intensity, coalesce(score, -1) AS score
    FROM all_ions WHERE analysis_id = $analysis AND spectrum_id BETWEEN $first AND $last"""
_PEPTIDE_ANALYSES = (
    "SELECT analysis_id FROM analyses WHERE kind = 'deconvolve' AND (parameters ->> 'method') = 'peptide'"
)


def repack(connection: DuckDBPyConnection) -> None:
    """Ions that cannot be told from their peaks exactly stay plain numbers."""
    for stretch in _stretches(connection, "peaks"):
        _insert(connection, "stored_peaks", peak_columns(*_peaks(connection, stretch).values()))
    packed = []
    for (analysis,) in connection.execute(f"{_PEPTIDE_ANALYSES} ORDER BY ALL").fetchall():
        for stretch in _stretches(connection, f"all_ions WHERE analysis_id = {analysis:d}"):
            ions = Ions(**connection.sql(_IONS, params=stretch | {"analysis": analysis}).fetchnumpy())
            tables = _packed(ions, _peaks(connection, stretch))
            if tables is None:  # an analysis is stored in one way
                for table in ("stored_lone_peaks", "stored_envelopes"):
                    connection.execute(f"DELETE FROM {table} WHERE analysis_id = ?", [analysis])
                break
            for table, columns in tables.items():
                _insert(connection, table, columns | {"analysis_id": np.full(len(columns["ion_id"]), analysis)})
        else:
            packed.append(analysis)
    connection.execute("INSERT INTO stored_ions FROM all_ions WHERE NOT list_contains(?::INT[], analysis_id)", [packed])


def _stretches(connection: DuckDBPyConnection, rows: str) -> Iterator[dict[str, int]]:
    sql = f"""SELECT min(spectrum_id), max(spectrum_id) FROM (
                  SELECT spectrum_id, sum(count(*)) OVER (ORDER BY spectrum_id) // {_ROWS_AT_ONCE} AS stretch
                  FROM {rows} GROUP BY spectrum_id
              ) GROUP BY stretch ORDER BY ALL"""
    return ({"first": first, "last": last} for first, last in connection.execute(sql).fetchall())


def _peaks(connection: DuckDBPyConnection, stretch: dict[str, int]) -> Columns:
    sql = "SELECT spectrum_id, mz, intensity FROM peaks WHERE spectrum_id BETWEEN $first AND $last"
    peaks = connection.sql(sql, params=stretch).fetchnumpy()
    order = np.argsort(peaks["spectrum_id"], kind="stable")
    return {name: np.asarray(column)[order] for name, column in peaks.items()}


def _packed(ions: Ions, peaks: Columns) -> dict[str, Columns] | None:
    owners, mz, intensity = peaks.values()
    if not len(mz) or (ions.charge < 1).any() or (ions.score < 0).any() or (ions.score % 1).any():
        return None
    peak = _first_peaks(ions, owners, mz)
    is_next_spectrum = np.diff(ions.spectrum_id) > 0
    if not (
        np.array_equal(owners[peak], ions.spectrum_id)
        and np.array_equal((mz[peak] - PROTON) * ions.charge, ions.mass)
        and (is_next_spectrum | (np.diff(ions.ion_id) == 1)).all()
        and (np.diff(ions.spectrum_id) >= 0).all()
    ):
        return None
    is_lone = (ions.charge == 1) & (ions.score == 0) & (ions.intensity == intensity[peak])
    lone = np.flatnonzero(is_lone)
    is_lone[lone[1:]] = peak[lone[1:]] > np.maximum.accumulate(peak[lone])[:-1]  # two peaks may have one m/z
    return pack(ions, peak, is_lone, np.append(np.flatnonzero(np.diff(owners, prepend=-1)), len(owners)))


def _first_peaks(ions: Ions, owners: NDArray[Any], mz: NDArray[Any]) -> NDArray[Any]:
    """The peak nearest to each ion's m/z. Complex numbers sort by their real part first, here the spectrum."""
    wanted = ions.mass / ions.charge + PROTON
    rounding = 8 * np.spacing(wanted)
    return np.minimum(np.searchsorted(owners + 1j * mz, ions.spectrum_id + 1j * (wanted - rounding)), len(mz) - 1)


def _insert(connection: DuckDBPyConnection, table: str, columns: Columns) -> None:
    connection.register("_packed", columns)
    connection.execute(f"INSERT INTO {table} BY NAME FROM _packed")
    connection.unregister("_packed")
    columns.clear()  # DuckDB holds on to the dict until the transaction ends
