"""The forms of a peptide that differ only in a SILAC or dimethyl label. They share the quantities of the lightest."""

from __future__ import annotations

import re
from collections.abc import Sequence

from proteos.engines.quantities.areas.pairs import labellings_of
from proteos.engines.quantities.settings import USUAL_FDR
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run

_FORMS = """SELECT DISTINCT proforma FROM (FROM psms UNION ALL FROM coisolated_psms) JOIN spectra USING (spectrum_id)
            WHERE list_contains(?, run_id) AND rank = 1 AND NOT is_decoy AND q_value <= ? ORDER BY 1"""
_CHANGE = re.compile(r"\[([^\]]+)\]")


def store_heavy_forms(db: Database, analysis: Analysis, runs: Sequence[Run]) -> None:
    """Also notes, as the finding `labels`, the names of the changes that are labels."""
    lightest, labels = dict[str, str](), set[str]()
    for labelling, own in labellings_of(db, runs).items():
        labels |= {"Dimethyl"} if labelling.is_dimethyl else set()
        for (form,) in db.rows(_FORMS, [[run.run_id for run in own], USUAL_FDR]) if labelling.extras else ():
            if (member := labelling.member(form)) and member.lightest != form:
                lightest[form] = member.lightest
                labels |= set(_CHANGE.findall(form)) - set(_CHANGE.findall(member.lightest))
    analysis.findings["labels"] = sorted(labels)
    if lightest:
        columns = {"proforma": list(lightest), "lightest": list(lightest.values())}
        bulk.insert(db, "all_heavy_forms", columns, analysis_id=analysis.analysis_id)
