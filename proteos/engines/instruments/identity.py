"""Which machine measured a run, as far as its file tells, so that no calibration mixes two."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from proteos import feedback
from proteos.engines.instruments.models import kind_of_model
from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.schema.runs import Run, listed_names
from proteos.schema.sql_files import read_sql

# A maker's name alone, or what an MGF file tells a search engine, as in ESI-TRAP.
_NO_MODEL = re.compile(r"instrument model|unknown|default|\b(esi|maldi|apci)\b|^(etd|ftms|all)\b", re.IGNORECASE)
_MAKER = re.compile(r"^((thermo|fisher|scientific|finnigan|bruker|daltonics)\s+)+", re.IGNORECASE)
_AFTER_EXACTIVE = re.compile(r"(exactive.*?)\s+orbitrap$", re.IGNORECASE)  # .raw files add this word; converters do not
_FAMILIES = ({"timstof"},)  # that converters name in place of the model


class Identity(NamedTuple):
    model: str | None = None
    serial_number: str | None = None

    @classmethod
    def stated(cls, model: str | None, serial_number: str | None) -> Identity:
        """With the model spelled alike for every format, and None if what is stated is no model."""
        model = None if _NO_MODEL.search(model or "") else _AFTER_EXACTIVE.sub(r"\1", _MAKER.sub("", model or ""))
        return cls(model or None, serial_number)

    def __str__(self) -> str:
        return " ".join(filter(None, self))

    @property
    def is_stated(self) -> bool:
        return any(self)

    def differs_from(self, other: Identity) -> bool:
        """What either leaves unstated is no difference."""
        has_serial_numbers = bool(self.serial_number and other.serial_number)
        if has_serial_numbers and self.serial_number != other.serial_number:
            return True
        shorter, longer = sorted((_words(self.model), _words(other.model)), key=len)
        may_be_abridged = has_serial_numbers or not shorter or shorter in _FAMILIES  # as Q Exactive for Q Exactive HF
        return not (shorter <= longer if may_be_abridged else shorter == longer)

    def calibration_name(self, kind: str) -> str:
        """A hybrid has a calibration for each of its analyzers."""
        return str(self) if kind_of_model(self.model) == kind else f"{self} ({kind})"


UNSTATED = Identity()


def _words(model: str | None) -> set[str]:
    return set(re.findall(r"[^\W_]+", (model or "").lower()))


def identity_of(db: Database, run: Run) -> Identity:
    serial_number = db.value("SELECT serial_number FROM runs WHERE run_id = ?", [run.run_id])
    return Identity.stated(run.instrument_model, serial_number)


def identities_under(db: Database, name: str) -> list[Identity]:
    """Of the runs that have come under this name, the longest established first."""
    return [Identity.stated(*row) for row in db.rows(read_sql(__file__, "identities"), {"name": name})]


def established(identities: Iterable[Identity]) -> Identity:
    """The first, completed by those that agree with it."""
    known = UNSTATED
    for each in identities:
        if not each.differs_from(known):
            known = Identity(known.model or each.model, known.serial_number or each.serial_number)
    return known


def names_for(db: Database, kind: str, runs: Sequence[Run]) -> list[str]:
    """For runs whose user named no instrument: the preset's name, unless that could mix two machines."""
    own = [identity_of(db, run) for run in runs]
    if not any(each.is_stated for each in own):
        return [kind] * len(runs)
    earlier = identities_under(db, kind)
    known = established(earlier)
    is_for_unstated = not known.is_stated and UNSTATED in (*earlier, *own)
    rivals = {known, *(each for each in own if not each.differs_from(known))}
    return [
        each.calibration_name(kind)
        if each.is_stated and (is_for_unstated or any(map(each.differs_from, rivals)))
        else kind
        for each in own
    ]


def strangers(known: Identity, db: Database, runs: Sequence[Run]) -> dict[Identity, list[Run]]:
    """The runs of other machines than `known`."""
    found = defaultdict[Identity, list[Run]](list)
    for run in runs:
        if (machine := identity_of(db, run)).differs_from(known):
            found[machine].append(run)
    return found


def require_one_machine(db: Database, name: str, runs: Sequence[Run], learned: Iterable[Identity]) -> None:
    """Before the calibration `name`, which has `learned` from these machines, learns from `runs` too."""
    known = established([*learned, *(identity_of(db, run) for run in runs)])
    for machine, own in strangers(known, db, runs).items():
        raise ProteosError(
            f'{listed_names(own)}: measured on {machine}, but the calibration "{name}" is that of {known}. '
            "Calibrate each instrument under a name of its own, and choose its runs with --run."
        )


def tell_of_unstated(db: Database, name: str, runs: Sequence[Run]) -> None:
    """Where some files name no machine, only the user can tell whether all are of one."""
    under_name = identities_under(db, name)
    if UNSTATED not in under_name:
        return
    if later := [run for run in runs if identity_of(db, run).is_stated != under_name[0].is_stated]:
        feedback.note(
            f'{listed_names(later)}: the calibration "{name}" serves runs of {established(under_name)}, and runs '
            "whose files name no instrument. If those are another's, give each an --instrument of its own."
        )
