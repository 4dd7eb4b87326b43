"""What was identified: the study's precursors, and when each run fragmented them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON
from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.quantities.areas.extraction import ION
from proteos.engines.quantities.areas.pairs import Labelling
from proteos.engines.quantities.settings import USUAL_FDR
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql


class Precursors(NamedTuple):
    """From the best identified down. The members of a pair are one precursor, with a column of `mz` each."""

    proforma: list[str]
    peptide: list[str]
    charge: Ints
    mz: Floats
    is_lent: Bools  # whether it may be transferred


def identified(db: Database, runs: Sequence[Run], labelling: Labelling) -> tuple[Precursors, list[Records]]:
    """The precursors, and each run's matches as records of ION."""
    sql = read_sql(__file__, "matches")
    found = db.arrays(sql, {"runs": [run.run_id for run in runs], "fdr": USUAL_FDR, "proton": PROTON})
    firsts = np.unique(found["form"], return_index=True)[1]
    numbers: dict[tuple[str, int], int] = {}
    founders: list[int] = []  # the first row of each precursor
    all_mz, places = [], []
    for row, text, charge, mz in zip(
        firsts, *(found[name][firsts].tolist() for name in ("proforma", "charge", "mz")), strict=True
    ):
        member = labelling.member(text)
        if member is None:
            places.append((-1, 0))
            continue
        places.append((numbers.setdefault((member.lightest, charge), len(numbers)), member.channel))
        if len(numbers) > len(founders):
            founders.append(row)
            all_mz.append([mz + (extra - member.extras[member.channel]) / charge for extra in member.extras])
    precursors = Precursors(
        [text for text, _ in numbers], found["peptide"][founders].tolist(), found["charge"][founders],
        np.reshape(all_mz, (-1, len(labelling.channels))), np.asarray(found["is_lent"][founders]),
    )  # fmt: skip
    ions = np.zeros(len(found["form"]), ION)
    ions["precursor"], ions["channel"] = np.array(places, int).reshape(-1, 2)[found["form"]].T
    ions["seconds"] = found["rt_seconds"]
    for name in ("charge", "voltage", "mz", "q_value", "error"):
        ions[name] = found[name]
    return precursors, [ions[(found["run_id"] == run.run_id) & (ions["precursor"] >= 0)] for run in runs]
