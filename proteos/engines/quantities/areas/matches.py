"""What was identified: the study's precursors, and when each run fragmented them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON
from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.quantities.areas.extraction import ION
from proteos.engines.quantities.areas.pairs import Labelling
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql
from proteos.stats.thresholds import USUAL_FDR


class Precursors(NamedTuple):
    """From the best identified down. The members of a pair are one precursor, with a column of `mz` each."""

    proforma: list[str]
    peptide: list[str]
    charge: Ints
    mz: Floats
    is_transferable: Bools


def identified(db: Database, runs: Sequence[Run], labelling: Labelling) -> tuple[Precursors, list[Records]]:
    """The precursors, and each run's matches as records of ION."""
    values = {"runs": [run.run_id for run in runs], "fdr": USUAL_FDR, "proton": PROTON}
    found = db.arrays(read_sql(__file__, "matches"), values)
    numbers: dict[tuple[str, int], int] = {}  # of the precursors, by their lightest form and their charge
    first_rows, all_mz = [], []  # by precursor
    places = []  # for each form, its precursor and its channel
    for row in np.unique(found["form"], return_index=True)[1].tolist():
        member = labelling.member(found["proforma"][row])
        if member is None:
            places.append((-1, 0))
            continue
        charge = int(found["charge"][row])
        if (member.lightest, charge) not in numbers:
            numbers[member.lightest, charge] = len(numbers)
            first_rows.append(row)
            own_extra = member.extras[member.channel]
            all_mz.append([found["mz"][row] + (extra - own_extra) / charge for extra in member.extras])
        places.append((numbers[member.lightest, charge], member.channel))
    precursors = Precursors(
        proforma=[text for text, _ in numbers],
        peptide=found["peptide"][first_rows].tolist(),
        charge=found["charge"][first_rows],
        mz=np.reshape(all_mz, (-1, len(labelling.channels))),
        is_transferable=np.asarray(found["is_transferable"][first_rows]),
    )
    ions = np.zeros(len(found["form"]), ION)
    ions["precursor"], ions["channel"] = np.array(places, int).reshape(-1, 2)[found["form"]].T
    ions["seconds"] = found["rt_seconds"]
    for name in ("charge", "voltage", "mz", "q_value", "error"):
        ions[name] = found[name]
    return precursors, [ions[(found["run_id"] == run.run_id) & (ions["precursor"] >= 0)] for run in runs]
