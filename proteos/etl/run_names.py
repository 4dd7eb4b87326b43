"""The name of a new run, which no other run may have."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from proteos import feedback
from proteos.etl.text import storable
from proteos.schema.database import Database

_ENDINGS = re.compile(r"(?i)(?<=.)(\.(mgf|mzml|mzxml|xml|pkl|dta|msalign|msp|txt|csv|tsv|raw|d))?(\.gz)?$")


def plain_name(path: Path) -> str:
    return storable(_ENDINGS.sub("", path.name))


def distinct_name(db: Database, path: Path, beside: Sequence[Path] = ()) -> str:
    """`rep1`; or, if a loaded run or a file `beside` has that name, `drug/rep1`, `rep1.mzML` or `rep1-2`."""
    runs, plain = db.rows("SELECT name, path FROM runs"), plain_name(path).casefold()
    taken = {name.casefold() for name, _ in runs}
    namesakes = {_whole(each) for each in beside if plain_name(each).casefold() == plain} - {_whole(path)}
    if not namesakes and plain not in taken:
        return plain_name(path)
    namesakes |= {Path(other) for _, other in runs if plain_name(Path(other)).casefold() == plain}
    return next(name for name in _longer_names(_whole(path), namesakes) if name.casefold() not in taken)


def tell_if_longer(path: Path, name: str) -> None:
    if name != plain_name(path):
        feedback.note(f'{path}: another run has its name, so it is "{name}". `proteos rename` changes that.')


def _whole(path: Path) -> Path:
    """Links are not followed: the folder that the user put one in says more than where it leads."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _longer_names(path: Path, namesakes: set[Path]) -> Iterator[str]:
    folders = path.parent.parts[1:]
    for name, key in ((plain_name(path), plain_name), (storable(path.name), lambda each: storable(each.name))):
        rivals = [each.parent.parts for each in namesakes if key(each).casefold() == name.casefold()]
        if not rivals:
            yield name
        for depth in range(1, len(folders) + 1):
            if all(rival[-depth:] != folders[-depth:] for rival in rivals):
                yield storable("/".join([*folders[-depth:], name]))
    yield from (f"{plain_name(path)}-{number}" for number in count(2))
