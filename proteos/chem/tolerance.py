"""Mass tolerances, which always carry their unit."""

from __future__ import annotations

import re
from typing import NamedTuple

from proteos.errors import ProteosError

_WIDEST_DA = 5.0  # wider than any instrument needs; the open search finds larger differences
_WIDEST_PPM = 5000.0  # 5 Da at m/z 1000
_NARROWEST_PPM = 0.2  # below this, "0.02ppm" is surely a slip for daltons


class Tolerance(NamedTuple):
    """Half the width of a window, in ppm or in daltons. Kernels take it as it is: see `matching.width`."""

    ppm: float = 0.0
    da: float = 0.0

    @classmethod
    def parse(cls, given: object) -> Tolerance:
        if isinstance(given, Tolerance):
            return given
        text = str(given).strip()
        found = re.fullmatch(r"±?((?:\d+[.,]?\d*|[.,]\d+)(?:e-?\d+)?)\s*(ppm|da|th|mda|mmu)?", text, re.IGNORECASE)
        if not found:
            raise ProteosError(f'"{text}" is not a tolerance. Write a number and its unit, such as 20ppm or 0.5Da.')
        number, unit = float(found[1].replace(",", ".")), (found[2] or "").lower()
        if not unit:
            raise ProteosError(f'The tolerance "{text}" has no unit. Write {found[1]}ppm or {found[1]}Da.')
        if number == 0:
            raise ProteosError(f'The tolerance "{text}" would match nothing. Give a width above zero.')
        tolerance = cls(ppm=number) if unit == "ppm" else cls(da=number / 1000 if unit[0] == "m" else number)
        if tolerance.da > _WIDEST_DA:
            raise ProteosError(f'The tolerance "{text}" is over the limit of {_WIDEST_DA:g}Da. Did you mean ppm?')
        if tolerance.ppm > _WIDEST_PPM:
            raise ProteosError(f'The tolerance "{text}" is over the limit of {_WIDEST_PPM:g}ppm. Give a narrower one.')
        if 0 < tolerance.ppm < _NARROWEST_PPM:
            raise ProteosError(f'The tolerance "{text}" is narrower than instruments measure. Did you mean Da?')
        return tolerance

    def __str__(self) -> str:
        return f"{self.ppm:g}ppm" if self.ppm else f"{self.da:g}Da"
