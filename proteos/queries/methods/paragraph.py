"""The paragraph, from the log of analyses: the sentences of each kind of step, in order."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from proteos.feedback import counted
from proteos.queries.methods import compounds, crosslinks, denovo, intact, peptides, quantities
from proteos.queries.methods.steps import MOST_NAMED, SQL, Step, listed
from proteos.schema.database import Database

_ITS_RUNS = "\0"  # stands for the words that name a sentence's runs, until all of those are known

# In the order of the paragraph. A step that only prepares spectra is told of by the one that uses them.
_SENTENCES: dict[str, Callable[[Database, Step], Iterator[str]]] = {
    "precursors": peptides.precursors,
    "search": peptides.search,
    "proteins": peptides.error_rates,
    "reporters": quantities.reporters,
    "quantify": quantities.quantify,
    "occupancy": quantities.occupancy,
    "denovo": denovo.denovo,
    "assemble": denovo.assemble,
    "proteoforms": intact.proteoforms,
    "annotate": intact.annotate,
    "ladders": intact.ladders,
    "disulfides": intact.disulfides,
    "crosslinks": crosslinks.crosslinks,
    "dereplicate": compounds.dereplicate,
}


def methods_paragraph(db: Database) -> str:
    shown = db.rows(SQL["shown"])
    if not shown:
        return "Nothing has been analysed yet."
    names = _analysed_runs(db, shown)
    alike = defaultdict(list)
    for kind, parameters, _, analysis_id, findings, run_ids in shown:
        if analysed := [run_id for run_id in run_ids if run_id in names]:
            alike[kind, parameters].append((analysis_id, json.loads(findings), analysed))
    steps = defaultdict(list)
    for (kind, parameters), analyses in alike.items():
        analysis_ids, findings, runs_of_each = map(list, zip(*analyses, strict=True))
        run_ids = [run_id for own in runs_of_each for run_id in own]
        steps[kind].append(Step(json.loads(parameters), analysis_ids, findings, run_ids, _of_runs(run_ids, names)))

    n_spectra = db.value("SELECT count(*) FROM spectra WHERE list_contains(?, run_id)", [list(names)])
    versions = listed(sorted({version for _, _, version, *_ in shown}))
    sentences = [
        f"Tandem mass spectra ({n_spectra:,} in {counted(len(names), 'run')}) were analysed with Proteos {versions}."
    ]
    for kind, describe in _SENTENCES.items():
        if kind == "search":
            sentences += _of_searches(db, steps[kind], names)
        else:
            sentences += dict.fromkeys(sentence for step in steps[kind] for sentence in describe(db, step))
    return " ".join(sentences)


def _of_searches(db: Database, steps: list[Step], names: dict[int, str]) -> list[str]:
    """Searches that differ in one option share their other sentences, which hold no counts and so stand once."""
    runs_of: dict[str, list[int]] = defaultdict(list)
    for step in steps:
        for sentence in peptides.search(db, step._replace(of=_ITS_RUNS)):
            runs_of[sentence] += step.run_ids
    return [sentence.replace(_ITS_RUNS, _of_runs(sorted(run_ids), names)) for sentence, run_ids in runs_of.items()]


def _analysed_runs(db: Database, shown: list[tuple[Any, ...]]) -> dict[int, str]:
    """Their names by id. A run that was only loaded or prepared, beside others that have results, is none of them."""
    names = dict(db.rows("SELECT run_id, name FROM runs ORDER BY run_id"))
    kinds = _SENTENCES.keys() - {"precursors"}
    with_results = {run_id for kind, *_, run_ids in shown if kind in kinds for run_id in run_ids}
    return {run_id: name for run_id, name in names.items() if run_id in with_results} or names


def _of_runs(run_ids: list[int], names: dict[int, str]) -> str:
    if len(run_ids) == len(names):
        return ""
    if len(run_ids) > MOST_NAMED:
        return f" of {len(run_ids)} runs"
    return f" of {listed(names[run_id] for run_id in run_ids)}"
