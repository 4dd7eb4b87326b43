"""`--settings`, which every analysing command takes, and `settings`, which writes such a file."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperOption

from proteos import feedback
from proteos.api import settings as files
from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Db, Runs
from proteos.errors import ProteosError, unknown

app = typer.Typer()


@app.command(epilog="Example: proteos settings --out ours.toml; proteos identify new.mzML --settings ours.toml")
def settings(
    analysis: Annotated[
        int | None, Argument(metavar="[ANALYSIS]", help="An id from `proteos info`. Default: each command's latest.")
    ] = None,
    run: Runs = None,
    out: Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="Write them to this file.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the file of --out if it exists.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Print the settings that were used, as TOML for --settings."""
    text = files.written(db, analysis, run)
    if out:
        files.save(db, text, out, force)
        feedback.note("Wrote the settings to %s.", out)
    else:
        terminal.show([text.rstrip()])


def _take_defaults(ctx: typer.Context, path: str | None) -> None:
    if path is None:
        return
    known: dict[Any, Any] = {each.name: each for each in ctx.command.params if isinstance(each, TyperOption)}
    del known["settings"]
    ctx.default_map, ctx.meta["settings"] = {}, path
    for name, value in files.read(path, str(ctx.command.name)).items():
        if name not in known:
            raise ProteosError(f"{path}: {unknown(f'option of `{ctx.command.name}` called', name, known)}")
        if typed := _as_typed(name, value):
            ctx.default_map[name] = typed if known[name].multiple else ",".join(typed)


@cache
def settings_option() -> Any:
    """Only typer's decorators make an option in a way that all of its versions share."""
    holder, text = typer.Typer(add_completion=False), "A TOML file of options, as `proteos settings` writes it."
    option = Option(None, metavar="FILE", help=text, is_eager=True, expose_value=False, callback=_take_defaults)

    @holder.command()
    def hold(settings: str | None = option) -> None: ...

    return typer.main.get_command(holder).params[0]


def blame_file(ctx: Any, args: list[str], error: typer.BadParameter) -> None:
    """Raises an error that names the file of settings, if the bad value came from it."""
    option = error.param
    if option and option.name in (ctx.default_map or ()) and not any(word.startswith(option.opts[0]) for word in args):
        raise ProteosError(f"{ctx.meta['settings']}: {option.name} is wrong: {error.message}") from error


def _as_typed(name: str, value: Any) -> list[str]:
    """The value as words of the command line, where an empty list of modifications or losses is written `none`."""
    if value == []:
        return ["none"] * name.endswith(("_mod", "losses"))
    return [str(each) for each in (value if isinstance(value, list) else [value])]
