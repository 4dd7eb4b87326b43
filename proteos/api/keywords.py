"""Methods whose parameters are the options of a command, for type checkers and for `help`."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import MISSING
from functools import wraps
from inspect import Parameter
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

from proteos.api.commands.base import Command
from proteos.api.settings import command_of
from proteos.options import Files, Option, options_of

_Keywords = ParamSpec("_Keywords")
_Command = TypeVar("_Command", bound=Command)
_Owner = TypeVar("_Owner")
_Result = TypeVar("_Result", covariant=True)

_HELP_WIDTH = 100


class MethodOfFiles(Protocol[_Keywords, _Result]):
    """Typing cannot join `*files` to a class's keywords, so those are checked only beside one file or one list."""

    @overload
    def __call__(self, *files: _Keywords.args, **options: _Keywords.kwargs) -> _Result: ...
    @overload
    def __call__(self, first: Files, second: Files, /, *more: Files, **options: Any) -> _Result: ...


def takes(
    kind: Callable[_Keywords, _Command],
) -> Callable[[Callable[[_Owner, _Command], _Result]], Callable[Concatenate[_Owner, _Keywords], _Result]]:
    """The method is called as the class `kind` is, and gets one of that class."""
    return lambda method: _with_options(method, cast(type[Command], kind))


def takes_files(
    kind: Callable[_Keywords, _Command],
) -> Callable[[Callable[[Any, _Command], _Result]], MethodOfFiles[_Keywords, _Result]]:
    """As `takes`, where every positional argument goes to the first option."""
    return lambda method: _with_options(method, cast(type[Command], kind), are_files=True)


def _with_options(method: Callable[..., Any], kind: type[Command], are_files: bool = False) -> Any:
    options = options_of(kind).values()
    parameters = [_parameter(each, are_files) for each in options]
    positional = inspect.Signature([each for each in parameters if each.kind != Parameter.KEYWORD_ONLY])

    @wraps(method)
    def call(self: Any, /, *args: Any, **keywords: Any) -> Any:
        by_place = positional.bind_partial(*args).arguments
        return method(self, command_of(kind, dict(**by_place, **keywords)))

    own = inspect.signature(method)
    vars(call)["__signature__"] = own.replace(parameters=[own.parameters["self"], *parameters])
    lines = [textwrap.fill(f"{each.name}: {each.described}", _HELP_WIDTH, subsequent_indent="    ") for each in options]
    call.__doc__ = "\n".join([inspect.getdoc(method) or "", "", *lines])
    return call


def _parameter(option: Option, are_files: bool) -> Parameter:
    if option.is_positional and are_files:
        return Parameter(option.name, Parameter.VAR_POSITIONAL, annotation=option.type)
    kind = Parameter.POSITIONAL_OR_KEYWORD if option.is_positional else Parameter.KEYWORD_ONLY
    default = Parameter.empty if option.default is MISSING else option.default
    return Parameter(option.name, kind, default=default, annotation=option.type)
