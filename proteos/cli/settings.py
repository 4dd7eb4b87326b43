"""`--settings`, which every analysing command takes, and `settings`, which writes such a file."""

from __future__ import annotations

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


def settings_option() -> TyperOption:
    return TyperOption(
        param_decls=["--settings"], metavar="FILE", is_eager=True, expose_value=False, callback=_take_defaults,
        help="A TOML file of options, as `proteos settings` writes it. The command line wins.",
    )  # fmt: skip


def _take_defaults(ctx: Any, _option: Any, path: str | None) -> None:
    if path is None:
        return
    known = {each.name: each for each in ctx.command.params if isinstance(each, TyperOption) and each.expose_value}
    ctx.default_map = {}
    for name, value in files.read(path, ctx.command.name).items():
        if name not in known:
            raise ProteosError(f"{path}: {unknown(f'option of `{ctx.command.name}` called', name, known)}")
        if typed := _as_typed(name, value):
            option = known[name]
            ctx.default_map[name] = typed if option.multiple else ",".join(typed)
            try:
                option.type_cast_value(ctx, ctx.default_map[name])
            except typer.BadParameter as error:
                raise ProteosError(f"{path}: {name} is wrong: {error.message}") from error


def _as_typed(name: str, value: Any) -> list[str]:
    """The value as words of the command line, where an empty list of modifications or losses is written `none`."""
    if value == []:
        return ["none"] * name.endswith(("_mod", "losses"))
    return [str(each) for each in (value if isinstance(value, list) else [value])]
