"""The options that the engines of intact proteins share."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from proteos.chem.ions import LOSSES
from proteos.chem.tolerance import Tolerance
from proteos.engines.annotation.candidates import TERMINAL_IONS
from proteos.engines.annotation.losses import double_losses
from proteos.errors import ProteosError, choice, whole, words


@dataclass(frozen=True, kw_only=True)
class MassSettings:
    """Which spectra are read, and how their masses are matched."""

    ions: tuple[str, ...] = ()
    tol: Tolerance | None = None
    isotope_errors: int = 1
    recalibrate: bool = True
    scans: tuple[int, ...] = ()
    seed: int = 1

    def __post_init__(self) -> None:
        self._set("ions", _chosen("ion type", self.ions, self._known_ions()))
        self._set("tol", None if self.tol is None else Tolerance.parse(self.tol))
        self._set("scans", _scans(self.scans))
        self._check_whole("isotope_errors", 0, 5)
        self._check_whole("seed", 0, 2**32 - 1)

    def _known_ions(self) -> tuple[str, ...]:
        return TERMINAL_IONS

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_whole(self, name: str, low: int, high: int) -> None:
        self._set(name, whole(name, getattr(self, name), low, high))


@dataclass(frozen=True, kw_only=True)
class MatchSettings(MassSettings):
    """For a protein that is known."""

    losses: tuple[str, ...] = ("H2O", "NH3")
    max_losses: int = 1
    decoys: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set_molecules("losses", "loss")
        self._check_whole("max_losses", 1, 2)
        self._check_whole("decoys", 20, 10_000)  # fewer could never reach p <= 0.05

    @property
    def neutral_changes(self) -> tuple[str, ...]:
        """All that one fragment may have lost or gained."""
        return self.losses + (double_losses(self.losses) if self.max_losses > 1 else ())

    def _set_molecules(self, name: str, what: str) -> None:
        given = [word for word in words(getattr(self, name)) if word.lower() != "none"]
        self._set(name, _chosen(what, given, tuple(LOSSES)))


def _chosen(what: str, given: Any, known: tuple[str, ...]) -> tuple[str, ...]:
    names = {choice(what, word, known) for word in words(given)}
    return tuple(name for name in known if name in names)


def _scans(given: Any) -> tuple[int, ...]:
    scans: set[int] = set()
    for word in words(given):
        found = re.fullmatch(r"(\d{1,12})(?:-(\d{1,12}))?", word)
        if not found or not 0 <= int(found[2] or found[1]) - int(found[1]) <= 1_000_000:
            raise ProteosError(f'--scans cannot take "{word}". Give numbers and ranges, such as 839,1000-1100.')
        scans.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return tuple(sorted(scans))
