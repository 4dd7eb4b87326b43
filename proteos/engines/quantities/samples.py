"""Which sample each run and channel holds, and how runs belong together."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from proteos import feedback
from proteos.chem.reporters import channel_order
from proteos.errors import ProteosError, unknown
from proteos.etl import bulk
from proteos.etl.readers.samples import SampleRow
from proteos.schema.database import Database
from proteos.schema.runs import Run, all_runs

LABEL_FREE = 0  # the plex of the runs that have no channels

# SDRF names the vendor's file, and Proteos loads what that was converted to.
_ENDINGS = re.compile(r"(\.(raw|d|wiff2?|mzml|mzxml|mgf|pkl|dta|ms2|gz|zip))+$")


class Assay(NamedTuple):
    """A run, or one channel of a run. A plex is one mixture of labelled samples, with its fractions and repeats."""

    run_id: int
    channel: str | None
    sample: str
    sample_number: int
    plex: int
    replicate: int


def store_samples(db: Database, rows: Sequence[SampleRow]) -> None:
    """Replaces what was stated of the runs that `rows` name."""
    runs = all_runs(db)
    run_of: dict[str, Run] = {}
    for row in rows:
        if row.file not in run_of:
            run_of[row.file] = _run_named(runs, row)
    run_ids = [run_of[row.file].run_id for row in rows]
    _check_named_once(rows, run_ids)
    with db.transaction():
        db.execute("DELETE FROM stated_samples WHERE list_contains(?, run_id)", [sorted(set(run_ids))])
        _check_one_condition_each(db, rows)
        columns = {name: [getattr(row, name) for row in rows] for name in SampleRow._fields if name != "file"}
        bulk.insert(db, "stated_samples", {"run_id": run_ids, "stated_at": columns.pop("where"), **columns})


def stated_channels(db: Database, run: Run, aliases: Mapping[str, str]) -> dict[str, str]:
    """The channels that the table names for the run, each with its line. `aliases` gives them the label's names."""
    for old, new in aliases.items():
        db.execute("UPDATE stated_samples SET channel = ? WHERE run_id = ? AND channel = ?", [new, run.run_id, old])
    return dict(
        db.rows(
            "SELECT channel, stated_at FROM stated_samples WHERE run_id = ? AND channel IS NOT NULL ORDER BY rowid",
            [run.run_id],
        )
    )


def store_channels(db: Database, run: Run, is_empty: Mapping[str, bool]) -> None:
    db.execute("DELETE FROM run_channels WHERE run_id = ?", [run.run_id])
    if is_empty:
        columns = {"channel": list(is_empty), "is_empty": list(is_empty.values())}
        bulk.insert(db, "run_channels", columns, run_id=run.run_id)


def assays_of(db: Database, runs: Sequence[Run]) -> list[Assay]:
    """An empty channel is left out, unless the table of samples names it."""
    rows = db.rows(
        """SELECT run_id, channel, sample, fraction FROM samples
           ANTI JOIN (FROM run_channels ANTI JOIN stated_samples USING (run_id, channel) WHERE is_empty)
           USING (run_id, channel) WHERE list_contains(?, run_id) ORDER BY run_id, channel""",
        [[run.run_id for run in runs]],
    )
    stated = dict(db.rows("SELECT sample, min(rowid) FROM stated_samples GROUP BY sample"))
    ordered = sorted(rows, key=lambda row: (stated.get(row[2], math.inf), row[0], channel_order(row[1])))
    numbers = {sample: number for number, sample in enumerate(dict.fromkeys(row[2] for row in ordered), 1)}
    by_run = defaultdict(list)
    for run_id, *row in rows:
        by_run[run_id].append(row)
    plexes: dict[object, int] = {}
    repeats, assays = Counter[object](), []
    for run_id, own in by_run.items():
        mixture = tuple((channel, sample) for channel, sample, *_ in own)
        first_channel, *_, fraction = own[0]
        plex = plexes.setdefault(mixture, len(plexes) + 1) if first_channel else LABEL_FREE
        repeats[mixture, fraction] += 1
        assays += [Assay(run_id, *pair, numbers[pair[1]], plex, repeats[mixture, fraction]) for pair in mixture]
    return assays


def warn_of_unlisted_runs(db: Database, runs: Sequence[Run]) -> None:
    listed = {run_id for (run_id,) in db.rows("SELECT run_id FROM stated_samples")}
    if listed and (missing := [run.name for run in runs if run.run_id not in listed]):
        feedback.warn(f"The table of samples does not list {', '.join(missing)}. Each counts as a sample of its own.")


def _run_named(runs: Sequence[Run], row: SampleRow) -> Run:
    """By its name or the end of its path; failing that, with any ending and in any letter case; last, in any folder."""
    given = _parts(row.file)
    bare = _bare(given)
    for found in (
        [run for run in runs if _parts(run.path)[-len(given) :] == given],
        [run for run in runs if run.name == row.file],
        [run for run in runs if _bare(_parts(run.path))[-len(bare) :] == bare],
        [run for run in runs if _bare(_parts(run.path))[-2:] == bare[-2:]],
        [run for run in runs if _bare(_parts(run.path))[-1:] == bare[-1:] and _is_absolute(row.file)],
    ):
        if len(found) > 1:
            paths = " and ".join(run.path for run in found)
            raise ProteosError(f'{row.where}: "{row.file}" could be {paths}. Write its folder and its ending too.')
        if found:
            return found[0]
    error = unknown("loaded file", row.file, (_parts(run.path)[-1] for run in runs))
    raise ProteosError(f"{row.where}: {error} Correct the name, load the file, or remove the row.")


def _parts(path: str) -> tuple[str, ...]:
    return tuple(part for part in PurePosixPath(path.replace("\\", "/")).parts if part != "..") or (path,)


def _bare(parts: tuple[str, ...]) -> tuple[str, ...]:
    *folders, name = (part.casefold() for part in parts)
    return (*folders, _ENDINGS.sub("", name))


def _is_absolute(path: str) -> bool:
    """Such a path may be of another computer."""
    return bool(re.match(r"[/\\]|\w+:", path))


def _check_named_once(rows: Sequence[SampleRow], run_ids: Sequence[int]) -> None:
    earlier: dict[int, dict[str | None, SampleRow]] = defaultdict(dict)
    for row, run_id in zip(rows, run_ids, strict=True):
        own = earlier[run_id]
        if clash := own.get(row.channel) or own.get(None) or (not row.channel and next(iter(own.values()), None)):
            what = f"channel {row.channel} of {row.file}" if row.channel else row.file
            raise ProteosError(
                f"{row.where}: {what} already holds the sample {clash.sample} ({clash.where}). "
                "Give each file one row, or one row for each channel."
            )
        own[row.channel] = row


def _check_one_condition_each(db: Database, rows: Sequence[SampleRow]) -> None:
    first = {sample: rest for sample, *rest in db.rows("SELECT sample, condition, stated_at FROM stated_samples")}
    for row in rows:
        condition, where = first.setdefault(row.sample, [row.condition, row.where])
        if condition != row.condition:
            raise ProteosError(
                f'{row.where}: the sample {row.sample} has the condition "{row.condition or ""}", but it has '
                f'"{condition or ""}" in {where}. Give different samples different names.'
            )
