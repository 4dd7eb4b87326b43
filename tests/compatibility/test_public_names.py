"""A program written against a release keeps working: no public name goes.

`python -m tests.compatibility.test_public_names` adds the new names to public.txt. Nothing is ever taken out of it.
"""

import inspect
import tempfile
from pathlib import Path

import typer

import proteos
from proteos.cli.main import app
from proteos.queries.named import catalogue
from proteos.schema.database import connect
from proteos.viewer.arguments import parameters_of
from proteos.viewer.figures.catalogue import FIGURES
from proteos.viewer.pages.routes import PAGES

LISTED = Path(__file__).with_name("public.txt")


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:  # its name is the keyword in Python
            yield f"command {name} {'|'.join(parameter.opts + parameter.secondary_opts)} as {parameter.name}"


def python():
    for name in proteos.__all__:
        yield f"python {name}"
    for owner in (proteos.Project, proteos.Tagger):
        for name, method in vars(owner).items():
            if name == "__init__" or not name.startswith("_"):
                yield f"python {owner.__name__}.{name}"
                for place, parameter in enumerate(list(inspect.signature(method).parameters.values())[1:], 1):
                    where = f" at {place}" * (parameter.kind <= parameter.VAR_POSITIONAL)
                    if parameter.kind != parameter.VAR_KEYWORD:
                        yield f"python {owner.__name__}.{name} {parameter.name}{where}"


def database():
    with tempfile.TemporaryDirectory() as folder, connect(Path(folder) / "empty.duckdb", create=True) as db:
        for table, column, kind in db.rows(
            "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
        ):
            yield f"column {table}.{column} {kind}"


def queries_and_pages():
    for name, query in catalogue().items():
        yield from (
            f"query {name} {parameter}".strip() for parameter in ("", *(each.name for each in query.parameters))
        )
    for kind, functions in (("page", PAGES), ("figure", FIGURES)):
        for name, function in functions.items():
            yield from (f"{kind} {name or '/'} {parameter}".strip() for parameter in ("", *parameters_of(function)))
    yield "page sql"


def public_names():
    return {*command_line(), *python(), *database(), *queries_and_pages()}


def test_no_public_name_has_gone_and_every_new_one_is_listed():
    listed, found = set(LISTED.read_text(encoding="utf-8").splitlines()), public_names()
    assert listed - found == set(), "these were released, so they must stay"
    assert found - listed == set(), "list the new names, as this module's docstring says"


if __name__ == "__main__":
    earlier = LISTED.read_text(encoding="utf-8").splitlines() if LISTED.exists() else []
    LISTED.write_text("".join(f"{name}\n" for name in sorted({*earlier, *public_names()})), encoding="utf-8")
