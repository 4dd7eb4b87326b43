"""The error that users see, and the checks of options that raise it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real
from typing import Any


class ProteosError(Exception):
    """Something that the user can mend. The message says where, what, and what to do next."""


def unknown(what: str, given: str, known: Iterable[str]) -> ProteosError:
    """The error for a name outside a list: it gives the list, or the nearest entries of a long one."""
    names = {name.lower(): name for name in known}
    if 0 < len(names) <= 25:
        advice = f" Choose from: {', '.join(names.values())}."
    elif near := get_close_matches(given.lower(), names):
        advice = f" Did you mean {' or '.join(names[name] for name in near)}?"
    else:
        advice = ""
    return ProteosError(f'There is no {what} "{given}".{advice}')


def choice(what: str, given: str, known: Iterable[str]) -> str:
    """The entry of `known` that `given` names, in any letter case."""
    names = list(known)
    for name in names:
        if name.lower() == str(given).strip().lower():
            return name
    raise unknown(what, str(given), names)


def words(given: Any) -> list[str]:
    """The entries of an option that takes a list, or text with commas or spaces between them."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [word for item in items for word in re.split(r"[,\s]+", str(item)) if word]


def whole(name: str, value: Any, low: int, high: int) -> int:
    """The value of the setting `name`, checked."""
    option = "--" + name.replace("_", "-")
    check_range(option, value, low, high)
    if value != int(value):
        raise ProteosError(f"{option} must be a whole number, not {value!r}.")
    return int(value)


def check_range(option: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise ProteosError(f"{option} must be a number from {low:,} to {high:,}, not {value!r}.")
