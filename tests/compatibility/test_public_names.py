"""A program written from the manual keeps working: public.txt lists what the manual shows, and nothing else.

`python -m tests.compatibility.test_public_names` adds the new names to it. A line is taken out only by hand, with an
upgrade step in the changelog.
"""

import inspect
import re
import tempfile
from pathlib import Path

import typer

import proteos
from proteos.cli.main import app
from proteos.queries.named import shipped
from proteos.schema.database import connect
from proteos.viewer.arguments import parameters_of
from proteos.viewer.figures.catalogue import FIGURES
from proteos.viewer.pages.routes import PAGES

ROOT = Path(__file__).resolve().parents[2]
LISTED = Path(__file__).with_name("public.txt")
FOR_DEVELOPERS = ("architecture", "benchmarks")
MANUAL = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if page.stem not in FOR_DEVELOPERS
}
TEXT = "\n".join(MANUAL.values())
SCHEMA = "\n".join(text for page, text in MANUAL.items() if page.startswith("docs/schema/"))
VIEWER = MANUAL["docs/reference/viewer.md"]

# Each of the next five functions yields every name that the code has, and whether the manual shows it.


def command_line():
    """The manual describes a flag once, for all the commands that have it. Its name is the keyword in Python."""
    flags = set(re.findall(r"--[a-z][a-z-]*", TEXT))
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}", bool(re.search(rf"(proteos |`){name}\b", TEXT))
        for parameter in command.params:
            spellings = parameter.opts + parameter.secondary_opts
            is_shown = parameter.param_type_name == "argument" or flags.intersection(spellings)
            yield f"command {name} {'|'.join(spellings)} as {parameter.name}", is_shown


def python():
    """The calls that the manual writes out."""
    for name in proteos.__all__:
        yield f"python {name}", f"proteos.{name}" in TEXT
    for owner in (proteos.Project, proteos.Tagger):
        for name, method in vars(owner).items():
            if name.startswith("_") and name != "__init__":
                continue
            called = owner.__name__ if name == "__init__" else name
            calls = re.findall(rf"[`.]{called}\(([^)]*)", TEXT)
            yield f"python {owner.__name__}.{name}", calls
            _, *parameters = inspect.signature(method).parameters.values()
            for place, parameter in enumerate(parameters, 1):
                is_shown = any(re.search(rf"(^|[ *]){parameter.name}(=|,|$)", call) for call in calls)
                if parameter.kind <= parameter.VAR_POSITIONAL:
                    is_shown |= any(len(re.findall(r"(?:^|, )[^=,]+(?=,|$)", call)) >= place for call in calls)
                    yield f"python {owner.__name__}.{name} {parameter.name} at {place}", is_shown
                elif parameter.kind == parameter.KEYWORD_ONLY:
                    yield f"python {owner.__name__}.{name} {parameter.name}", is_shown


def database():
    """The columns of the schema's pages, and those that an example of SQL takes from any other table."""
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^#|\Z)", SCHEMA, re.MULTILINE | re.DOTALL))
    examples = [
        set(re.findall(r"\w+", sql)) for sql in re.findall(r"^```sql\n(.*?)^```", TEXT, re.MULTILINE | re.DOTALL)
    ]
    with tempfile.TemporaryDirectory() as folder, connect(Path(folder) / "empty.duckdb", create=True) as db:
        columns = db.rows("SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal")
    for table, column, kind in columns:
        is_shown = f"| `{column}` |" in sections.get(table, "") or any({table, column} <= each for each in examples)
        yield f"column {table}.{column} {kind}", is_shown


def queries():
    for query in shipped():
        row = _row(MANUAL["docs/schema/queries.md"], query.name)
        yield f"query {query.name}", row
        for parameter in query.parameters:
            yield f"query {query.name} {parameter.name}", re.search(rf"`{parameter.name}[=`]", row)


def pages_and_figures():
    addresses = re.findall(r"`/(\w*)\??([^`]*)`", VIEWER)
    parameters = {name: parameters_of(page) for name, page in PAGES.items()} | {"sql": ["q"]}
    for name in parameters:
        shown = [re.findall(r"(\w+)=", query) for path, query in addresses if path == name]
        yield f"page {name or '/'}", shown
        for parameter in parameters[name]:
            yield f"page {name} {parameter}", any(parameter in each for each in shown)
    for name, figure in FIGURES.items():
        row = _row(VIEWER.partition("## Figures in Python")[2], name)
        yield f"figure {name}", row
        for parameter in parameters_of(figure):
            yield f"figure {name} {parameter}", re.search(rf"`{parameter}[=`]", row)


def _row(table, name):
    """The other cells of the row whose first cell has this name."""
    found = re.search(rf"^\|[^|\n]*`{name}`[^|\n]*\|(.*)", table, re.MULTILINE)
    return found[1] if found else ""


def existing_and_shown():
    names = dict([*command_line(), *python(), *database(), *queries(), *pages_and_figures()])
    return set(names), {name for name, is_shown in names.items() if is_shown}


def listed():
    return set(LISTED.read_text(encoding="utf-8").splitlines())


def test_the_list_holds_what_the_manual_shows_and_none_of_it_has_gone():
    existing, shown = existing_and_shown()
    assert listed() - existing == set(), "these were released, so they must stay"
    assert listed() - shown == set(), "the manual no longer shows these"
    assert shown - listed() == set(), "list the new names, as this module's docstring says"


if __name__ == "__main__":
    names = listed() | existing_and_shown()[1]
    LISTED.write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")
