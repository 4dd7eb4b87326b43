"""The log of analyses: what was computed, from what, and with which parameters."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from proteos import feedback
from proteos.chem.tolerance import Tolerance
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.version import __version__


@dataclass(frozen=True)
class Analysis:
    """A row of `analyses`. While it runs, its engine may add to `findings`."""

    analysis_id: int
    parameters: dict[str, Any]
    made_from: list[int]
    findings: dict[str, Any] = field(default_factory=dict)
    version: str = __version__


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def as_logged(value: Any) -> Any:
    """Settings, or any value in them, as plain JSON data: the form in which the log gives them back."""
    if dataclasses.is_dataclass(value):
        return {each.name: as_logged(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): as_logged(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and not isinstance(value, Tolerance):
        return [as_logged(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


@contextmanager
def logged(
    db: Database, kind: str, runs: Iterable[Run], parameters: Any, *, made_from: Iterable[Analysis] = ()
) -> Iterator[Analysis]:
    """Runs the block as one analysis: its rows and its entry in the log commit together, or not at all.

    Run earlier steps before the block, not inside it. A parameter called `seed` is logged as the seed.
    """
    with _logged(db, kind, parameters, [(runs, made_from)]) as (analysis,):
        yield analysis


def logged_together(
    db: Database, kind: str, runs: Sequence[Run], parameters: Any, made_from: Sequence[Iterable[Analysis]]
) -> AbstractContextManager[list[Analysis]]:
    """As `logged`, for one piece of work that gives each run an analysis of its own."""
    return _logged(db, kind, parameters, [([run], sources) for run, sources in zip(runs, made_from, strict=True)])


@contextmanager
def _logged(
    db: Database, kind: str, parameters: Any, parts: Sequence[tuple[Iterable[Run], Iterable[Analysis]]]
) -> Iterator[list[Analysis]]:
    started = now()
    with db.transaction(), feedback.collected_warnings() as warnings:
        analyses = [
            Analysis(number, as_logged(parameters), sorted({source.analysis_id for source in made_from}))
            for number, (_, made_from) in enumerate(parts, db.next_id("analyses", "analysis_id"))
        ]
        yield analyses
        for analysis, (runs, _) in zip(analyses, parts, strict=True):
            db.execute(
                "INSERT INTO analyses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [
                    analysis.analysis_id, kind, [run.run_id for run in runs], json.dumps(analysis.parameters),
                    analysis.parameters.get("seed"), analysis.made_from, json.dumps(as_logged(analysis.findings)),
                    warnings, __version__, started, now(),
                ],
            )  # fmt: skip


def latest(db: Database, kind: str, run: Run) -> Analysis | None:
    """The run's analysis of this kind that the views show."""
    return latest_by_run(db, kind, [run]).get(run)


def latest_by_run(db: Database, kind: str, runs: Sequence[Run]) -> dict[Run, Analysis]:
    """`latest` of those runs that have one, in their order. A hundred cost little more than one."""
    ids = dict(db.rows("SELECT run_id, analysis_id FROM latest_analyses WHERE kind = ?", [kind]))
    shown = {run: ids[run.run_id] for run in runs if run.run_id in ids}
    analyses = _read(db, "list_contains(?, analysis_id)", [list(shown.values())]) if shown else {}
    return {run: analyses[analysis_id] for run, analysis_id in shown.items()}


def newest(db: Database, kind: str, run: Run) -> Analysis | None:
    """As `latest`, but it may be a search that no view shows yet, because its command has not ended."""
    analyses = _read(db, "kind = ? AND list_contains(run_ids, ?)", [kind, run.run_id])
    return analyses[max(analyses)] if analyses else None


def made(db: Database, kind: str, run: Run) -> Analysis:
    """As `newest`, for a step that is known to have run."""
    analysis = newest(db, kind, run)
    assert analysis is not None, f"the step {kind} must come first"
    return analysis


def current(
    db: Database, kind: str, run: Run, parameters: Any = None, inputs: Iterable[Analysis] = ()
) -> Analysis | None:
    """The run's newest analysis of this kind, if doing the step again would give the same. Every step asks here.

    That is so if this version of Proteos made it, with these parameters and from these inputs. A parameter that is
    not named may have any value.
    """
    done = newest(db, kind, run)
    if done is None or done.version != __version__:
        return None
    has_parameters = all(done.parameters.get(name) == value for name, value in as_logged(parameters or {}).items())
    has_inputs = all(each.analysis_id in done.made_from for each in inputs)
    return done if has_parameters and has_inputs else None


def with_id(db: Database, analysis_id: int) -> Analysis:
    return _read(db, "analysis_id = ?", [analysis_id])[analysis_id]


def _read(db: Database, condition: str, values: Sequence[object]) -> dict[int, Analysis]:
    """By their ids. Every step asks many times, and ORDER BY with LIMIT would double DuckDB's time."""
    rows = db.rows(
        f"SELECT analysis_id, parameters, made_from, findings, version FROM analyses WHERE {condition}", values
    )
    return {
        analysis_id: Analysis(analysis_id, json.loads(parameters), made_from, json.loads(findings), version)
        for analysis_id, parameters, made_from, findings, version in rows
    }


def has_quantities(db: Database) -> bool:
    return bool(db.value("SELECT count(*) FROM latest_quantification"))
