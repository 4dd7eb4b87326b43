"""Identified spectra as MGF. Fragments are named in the header, since readers take a third column for a charge."""

from __future__ import annotations

from typing import TextIO

from proteos.chem.masses import PROTON
from proteos.errors import ProteosError
from proteos.queries.exports.selection import Selection, one_line
from proteos.schema.analyses import latest

_SPECTRA_A_QUERY = 5000  # the peaks of so many are sorted and held at once


def write(selection: Selection, file: TextIO) -> int:
    runs = [run for run in selection.runs if any(latest(selection.db, kind, run) for kind in ("search", "dereplicate"))]
    if not runs:
        raise ProteosError(
            "Annotated MGF holds peptides and compounds, and no chosen run was searched for either. "
            "Run `proteos search` or `proteos dereplicate` first, or export a view such as annotations."
        )
    n_matches = 0
    for run in runs:
        values = {
            "run": run.run_id,
            "max_q": selection.max_q,
            "proton": PROTON,
            "holds_masses": run.content == "masses",
        }
        end = run.first_spectrum_id + run.n_spectra
        for first in range(run.first_spectrum_id, end, _SPECTRA_A_QUERY):
            ids = {"first": first, "last": min(first + _SPECTRA_A_QUERY, end) - 1}
            for lines, peaks in selection.rows("mgf", values | ids):
                header = "\n".join(one_line(line) for line in lines if line)
                file.write(f"BEGIN IONS\n{header}\n{peaks}END IONS\n\n")
                n_matches += 1
    return n_matches
