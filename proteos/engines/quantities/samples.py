"""Which sample each run and channel holds, and how runs belong together."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from proteos import feedback
from proteos.chem.reporters import channel_order
from proteos.errors import ProteosError, unknown
from proteos.etl import bulk
from proteos.etl.readers.samples import SampleRow
from proteos.etl.readers.samples.entries import FILE_ENDINGS
from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.schema.runs import Run, all_runs
from proteos.schema.sql_files import read_sql

LABEL_FREE = 0  # the plex of the runs that have no channels


class Assay(NamedTuple):
    """A run, or one channel of a run. A plex is one mixture of labelled samples, with its fractions and repeats."""

    run_id: int
    channel: str | None
    sample: str
    condition: str | None
    fraction: str | None
    technical_replicate: str | None
    pool: str | None
    is_empty: bool
    sample_number: int = 0
    plex: int = LABEL_FREE
    replicate: int = 1


def store_samples(db: Database, rows: Sequence[SampleRow]) -> None:
    """Replaces what was stated of the runs that `rows` name."""
    run_of = _runs_by_file(all_runs(db), rows)
    rows = [row for row in rows if row.file in run_of]
    run_ids = [run_of[row.file].run_id for row in rows]
    _check_named_once(rows, run_ids)
    stored = [name for name in SampleRow._fields if name not in ("file", "must_be_loaded")]
    columns = {name: [getattr(row, name) for row in rows] for name in stored}
    with db.transaction():
        db.execute("DELETE FROM stated_samples WHERE list_contains(?, run_id)", [sorted(set(run_ids))])
        _check_one_condition_each(db, rows)
        bulk.insert(db, "stated_samples", {"run_id": run_ids, **columns})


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
    rows = db.rows(read_sql(__file__, "assays"), [[run.run_id for run in runs]])
    assays = [Assay(*row) for row in rows]
    sample_numbers = _sample_numbers(db, assays)
    by_injection = defaultdict(list)
    for assay in assays:
        by_injection[assay.run_id, _is_deuterated(assay.channel)].append(assay)
    plexes: dict[object, int] = {}
    repeats = Counter[object]()
    replicates: dict[object, dict[object, int]] = defaultdict(dict)
    numbered = []
    for own in by_injection.values():
        first = own[0]
        mixture = tuple((assay.channel, assay.sample) for assay in own)
        plex = plexes.setdefault(mixture, len(plexes) + 1) if first.channel else LABEL_FREE
        # Where the table numbers no technical replicates, each fraction's second run is the second replicate.
        measurement = (mixture, first.technical_replicate, first.fraction)
        repeats[measurement] += 1
        known = replicates[mixture]
        replicate = known.setdefault((first.technical_replicate, repeats[measurement]), len(known) + 1)
        numbered += [
            assay._replace(sample_number=sample_numbers[assay.sample], plex=plex, replicate=replicate) for assay in own
        ]
    return numbered


def _is_deuterated(channel: str | None) -> bool:
    """Such peptides elute a little earlier, so one scan catches the halves of a 35-plex at different heights."""
    return channel is not None and channel.endswith("D")


def _sample_numbers(db: Database, assays: Sequence[Assay]) -> dict[str, int]:
    """In the order of the table, and then by run and channel."""
    place_in_table = dict(db.rows("SELECT sample, min(rowid) FROM stated_samples GROUP BY sample"))
    ordered = sorted(
        assays, key=lambda each: (place_in_table.get(each.sample, math.inf), each.run_id, channel_order(each.channel))
    )
    return {sample: number for number, sample in enumerate(dict.fromkeys(each.sample for each in ordered), 1)}


def warn_of_unlisted_runs(db: Database, runs: Sequence[Run]) -> None:
    listed = {run_id for (run_id,) in db.rows("SELECT run_id FROM stated_samples")}
    if listed and (missing := [run.name for run in runs if run.run_id not in listed]):
        feedback.warn(f"The table of samples does not list {', '.join(missing)}. Each counts as a sample of its own.")


def _runs_by_file(runs: Sequence[Run], rows: Sequence[SampleRow]) -> dict[str, Run]:
    first_rows = {row.file: row for row in reversed(rows)}
    paths = {run: _parts(run.path) for run in runs}
    by_name = defaultdict(list)
    for run in runs:
        by_name[_bare(paths[run])[-1]].append(run)
    run_of: dict[str, Run] = {}
    unloaded = []
    for row in rows:
        if first_rows[row.file] is not row:
            continue
        namesakes = by_name[_bare(_parts(row.file))[-1]]
        named = _run_named(row, runs, {run: paths[run] for run in namesakes})
        if named:
            run_of[row.file] = named
        else:
            unloaded.append(row)
    if unloaded and (unloaded[0].must_be_loaded or not run_of):
        error = unknown("loaded file", unloaded[0].file, (path[-1] for path in paths.values()))
        raise ProteosError(f"{unloaded[0].stated_at}: {error} Correct the name, load the file, or remove the row.")
    if unloaded:
        feedback.note(f"Not loaded: {counted(len(unloaded), 'file')} of the table, such as {unloaded[0].file}.")
    return run_of


def _run_named(row: SampleRow, runs: Sequence[Run], namesakes: Mapping[Run, tuple[str, ...]]) -> Run | None:
    """By the end of its path or its name; failing that, with any ending and in any letter case; last, in any folder."""
    given = _parts(row.file)
    bare = _bare(given)
    for found in (
        [run for run, path in namesakes.items() if path[-len(given) :] == given],
        [run for run in runs if run.name == row.file],
        [run for run, path in namesakes.items() if _bare(path)[-len(bare) :] == bare],
        [run for run, path in namesakes.items() if _bare(path)[-2:] == bare[-2:]],
        list(namesakes),
    ):
        if len(found) > 1:
            paths = " and ".join(run.path for run in found)
            raise ProteosError(f'{row.stated_at}: "{row.file}" could be {paths}. Write its folder and its ending too.')
        if found:
            return found[0]
    return None


def _parts(path: str) -> tuple[str, ...]:
    return tuple(part for part in PurePosixPath(path.replace("\\", "/")).parts if part != "..") or (path,)


def _bare(parts: tuple[str, ...]) -> tuple[str, ...]:
    *folders, name = (part.casefold() for part in parts)
    return (*folders, FILE_ENDINGS.sub("", name))


def _check_named_once(rows: Sequence[SampleRow], run_ids: Sequence[int]) -> None:
    earlier: dict[int, dict[str | None, SampleRow]] = defaultdict(dict)
    for row, run_id in zip(rows, run_ids, strict=True):
        own = earlier[run_id]
        # A row without a channel is of all channels.
        clash = own.get(row.channel, own.get(None)) if row.channel else next(iter(own.values()), None)
        if clash:
            what = f"channel {row.channel} of {row.file}" if row.channel else row.file
            raise ProteosError(
                f"{row.stated_at}: {what} already holds the sample {clash.sample} ({clash.stated_at}). "
                "Give each file one row, or one row for each channel."
            )
        own[row.channel] = row


def _check_one_condition_each(db: Database, rows: Sequence[SampleRow]) -> None:
    first = {sample: rest for sample, *rest in db.rows("SELECT sample, condition, stated_at FROM stated_samples")}
    for row in rows:
        condition, where = first.setdefault(row.sample, [row.condition, row.stated_at])
        if condition != row.condition:
            raise ProteosError(
                f'{row.stated_at}: the sample {row.sample} has the condition "{row.condition or ""}", but it has '
                f'"{condition or ""}" in {where}. Give different samples different names.'
            )
