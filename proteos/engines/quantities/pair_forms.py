"""The forms of a peptide that differ only in their heavy isotopes. They share the quantities of the lightest."""

from __future__ import annotations

import re
from collections.abc import Sequence

from proteos.engines.quantities.areas.pairs import labellings_of
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.stats.thresholds import USUAL_FDR

_FORMS = """SELECT DISTINCT proforma FROM peptide_matches JOIN spectra USING (spectrum_id)
            WHERE list_contains(?, run_id) AND rank = 1 AND NOT is_decoy AND q_value <= ? ORDER BY 1"""
_NAMES = re.compile(r"\[([^\]]+)\]")


def store_heavy_forms(db: Database, analysis: Analysis, runs: Sequence[Run]) -> None:
    """Also notes, as the finding `labels`, the names of the modifications that are labels."""
    lightest, labels = dict[str, str](), set[str]()
    for labelling, own in labellings_of(db, runs).items():
        if not labelling.extras:
            continue
        if labelling.reagent:
            labels.add(labelling.reagent)
        for (form,) in db.rows(_FORMS, [[run.run_id for run in own], USUAL_FDR]):
            if (member := labelling.member(form)) and member.lightest != form:
                lightest[form] = member.lightest
                labels |= set(_NAMES.findall(form)) - set(_NAMES.findall(member.lightest))
    analysis.findings["labels"] = sorted(labels)
    if lightest:
        columns = {"proforma": list(lightest), "lightest": list(lightest.values())}
        bulk.insert(db, "all_heavy_forms", columns, analysis_id=analysis.analysis_id)
