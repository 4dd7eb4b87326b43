"""Calling a page or a figure with arguments from a URL or a notebook."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from proteos.errors import ProteosError, choice, unknown
from proteos.schema.database import Database

Result = TypeVar("Result")

_TRUTHS = ("true", "yes", "1", "false", "no", "0")
_LARGEST_KEY = 2**63 - 1


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Those after the database."""
    return dict(list(inspect.signature(function).parameters.items())[1:])


def call(function: Callable[..., Result], db: Database, given: Mapping[str, object]) -> Result:
    """Checks the names in `given`, and turns text into the numbers that `function` is annotated to take."""
    parameters = parameters_of(function)
    for name in given:
        if name not in parameters:
            raise unknown("parameter", name, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and given.get(name) is None:
            raise ProteosError(f"Say which is meant: {name} is missing.")
    values = {name: _read(parameters[name], value) for name, value in given.items() if value is not None}
    return function(db, **values)


def _read(parameter: inspect.Parameter, value: object) -> object:
    if parameter.annotation == "bool":
        return choice(f"value of {parameter.name}", str(value).lower(), _TRUTHS) in _TRUTHS[:3]
    kind = {"int": int, "float": float}.get(parameter.annotation.removesuffix(" | None"))
    if kind is None:
        return str(value)
    try:
        number = kind(str(value))
    except ValueError:
        number = -1
    if not 0 <= number <= _LARGEST_KEY:
        what = "a whole number" if kind is int else "a number"
        raise ProteosError(f'{parameter.name} must be {what}, 0 or more, not "{value}".')
    return number
