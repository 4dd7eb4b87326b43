"""Shows each command's options on its Python method, for `help`, and for a notebook's `?` and Tab."""

from __future__ import annotations

import inspect
import textwrap
from functools import cache
from inspect import Parameter
from typing import Any

import typer
from typer.core import TyperOption

from proteos.cli.main import app

_WIDTH = 100


@cache
def show_options(project: type) -> None:
    """Commands declare their options once, so `**options` in a method's signature is replaced by those."""
    commands: dict[str, Any] = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    for name, command in commands.items():
        if not (method := vars(project).get(name)):
            continue
        signature = inspect.signature(method)
        if "options" not in signature.parameters:
            continue
        own = [each for each in signature.parameters.values() if each.name != "options"]
        options = [each for each in command.params if each.name != "db" and each.name not in signature.parameters]
        options = [each for each in options if isinstance(each, TyperOption) or each.name == "parameters"]
        keywords = [Parameter(each.name or "", Parameter.KEYWORD_ONLY, default=each.default) for each in options]
        method.__signature__ = signature.replace(parameters=[*own, *keywords])
        lines = (textwrap.fill(f"{each.name}: {each.help or ''}", _WIDTH, subsequent_indent="    ") for each in options)
        method.__doc__ = "\n".join([inspect.getdoc(method) or "", "", *lines])
