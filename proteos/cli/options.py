"""A command's flags and help, made from its class."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import MISSING
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from proteos.api.commands.base import Command
from proteos.api.location import DB_FILE, DB_VARIABLE
from proteos.api.settings import command_of
from proteos.options import Option, options_of

Db = Annotated[Path, typer.Option("--db", envvar=DB_VARIABLE, metavar="FILE", help="The database.")]


def as_function(kind: type[Command], act: Callable[..., None]) -> Callable[..., None]:
    """What typer makes a command of. It calls `act` with the options, and with `db` if that is a parameter of `act`."""
    parameters = [_parameter(each) for each in options_of(kind).values()]
    if "db" in inspect.signature(act).parameters:
        parameters.append(Parameter("db", Parameter.KEYWORD_ONLY, default=DB_FILE, annotation=Db))

    def call(**typed: Any) -> None:
        given = {name: typed.pop(name) for name in options_of(kind)}
        act(options=command_of(kind, given), **typed)

    vars(call)["__signature__"] = inspect.Signature(parameters)
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call


def _parameter(option: Option) -> Parameter:
    """It is None unless it is typed. A flag that is required may still come from a file of settings."""
    is_required = option.default is MISSING
    if option.is_argument:
        default = ... if is_required else None
        declared = typer.Argument(default, metavar=option.metavar, help=option.described, show_default=False)
    else:
        help = f"{option.described}  [required]" if is_required else option.described
        metavar = None if option.types == {bool} else option.metavar
        declared = typer.Option(None, *_flags(option), metavar=metavar, help=help, show_default=False)
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=declared, annotation=_typed_as(option) | None)


def _flags(option: Option) -> list[str]:
    if option.types == {bool} and option.default is not False:
        return [f"{option.flag}/--no-{option.flag.removeprefix('--')}"]
    return [option.flag, option.short] if option.short else [option.flag]


def _typed_as(option: Option) -> Any:
    if option.takes_several:
        return list[str]
    return next((each for each in (bool, int, float) if option.types == {each}), str)
