"""Settings files: TOML in which each key is an option, either at the top or under its command's name.

fragment_tol = "0.02Da"

[search]
variable_mod = ["Oxidation@M", "Phospho@STY"]
"""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from proteos.api.commands.analyses import ANALYSES
from proteos.api.commands.base import Command
from proteos.api.commands.results import Settings
from proteos.errors import ProteosError, unknown
from proteos.etl.encoding import decoded
from proteos.open_databases import check_not_database
from proteos.options import as_path, options_of
from proteos.schema.runs import RunChoice, choose_runs

if TYPE_CHECKING:
    from proteos.schema.database import Database

_STEPS = {"identify": ("search", "quantify")}  # whose tables a command reads before its own
_BY_THE_WAY = ("deconvolve", "calibrate", "tags")  # other commands run these, so they are written only when asked for
_LARGEST = 1 << 20  # bytes
_Command = TypeVar("_Command", bound=Command)


def command_of(kind: type[_Command], given: Mapping[str, Any]) -> _Command:
    """The command with the options that are not None, and then with those of the file that `settings` names."""
    known = options_of(kind)
    for name in given:
        if name not in known:
            raise unknown("option", name, known)
    stated = {name: value for name, value in given.items() if value is not None}
    in_file = read(as_path(stated["settings"]), kind.__name__.lower()) if "settings" in stated else {}
    return kind(**in_file | stated)


def read(path: Path, command: str) -> dict[str, Any]:
    """The options for `command`. A file that they name is sought beside the settings first."""
    content = _parsed(path)
    tables = {_plain(name): value for name, value in content.items() if isinstance(value, dict)}
    for name in tables:
        if name not in ANALYSES:
            raise ProteosError(f"{path}: {unknown('command', name, ANALYSES)}")
    parts = [{name: value for name, value in content.items() if not isinstance(value, dict)}]
    parts += [tables[name] for name in (*_STEPS.get(command, ()), command) if name in tables]
    if content and not any(parts) and command not in tables:
        raise ProteosError(f"{path} has no settings for `{command}`. Put them at the top, or under [{command}].")
    options = {_plain(name): value for part in parts for name, value in part.items()}
    try:
        return {name: _value_in(path, command, name, value) for name, value in options.items()}
    except ProteosError as error:
        raise ProteosError(f"{path}: {error}") from error


def _value_in(path: Path, command: str, name: str, value: Any) -> Any:
    """It is checked here already, so that an error can name the file."""
    known = {key: each for key, each in options_of(ANALYSES[command]).items() if not each.is_argument}
    del known["settings"]
    if name not in known:
        raise unknown(f"option of `{command}` called", name, known)
    if not all(isinstance(each, str | int | float) for each in (value if isinstance(value, list) else [value])):
        raise ProteosError(f"{name} must be text in quotes, a number, true, false, or a list of those.")
    if known[name].is_input:
        value = [_beside(path, each) for each in value] if isinstance(value, list) else _beside(path, value)
    known[name].checked(value)
    return value


def written(path: Path, analysis: int | None = None, run: RunChoice = None) -> str:
    """The settings of one analysis, or else of the latest of each command, in the database at `path`."""
    from proteos.schema.database import connect

    with connect(path) as db:
        rows = db.rows(
            """SELECT kind, analysis_id, parameters, findings, version FROM analyses
               WHERE coalesce(analysis_id::VARCHAR = $id::VARCHAR, list_has_any(run_ids, $runs))
               ORDER BY analysis_id""",
            {"id": None if analysis is None else str(analysis), "runs": [each.run_id for each in choose_runs(db, run)]},
        )
        if analysis is not None and not rows:
            raise ProteosError(f"There is no analysis {analysis}. `proteos info` lists the ids.")
        latest = {row[0]: row for row in rows if row[0] in ANALYSES and json.loads(row[2]).get("method") != "file"}
        if not latest:
            cause = "Nothing has been analysed yet" if analysis is None else f"Analysis {analysis} has no settings"
            raise ProteosError(f"{cause}. `proteos info` lists the analyses.")
        chosen = [row for kind, row in latest.items() if kind not in _BY_THE_WAY] or latest.values()
        return "\n".join("".join(f"{line}\n" for line in _table(db, *row)) for row in chosen)


def settings(path: Path, options: Settings) -> str:
    """What `written` gives. It goes to the file `out` too, if there is one."""
    from proteos.queries.output import check_not_own, text_file, whole_file
    from proteos.schema.database import connect

    text = written(path, options.analysis, options.run)
    if options.out:
        with connect(path) as db:
            check_not_own(db, options.out)
        with whole_file(options.out, options.force) as draft, text_file(draft) as file:
            file.write(text)
    return text


def _parsed(path: Path) -> dict[str, Any]:
    check_not_database(path)
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST + 1)
        if len(content) > _LARGEST:
            raise ProteosError(f"{path} is too large for a file of settings. Check its name.")
        return tomllib.loads(decoded(content).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise ProteosError(f"{path} cannot be read: {error.strerror}. Check its name and folder.") from error
    except (ValueError, RecursionError) as error:
        advice = 'Write lines such as mode = "closed". Put a path with backslashes in single quotes.'
        raise ProteosError(f"{path} is not TOML: {error}. {advice}") from error


def _plain(name: str) -> str:
    return name.lower().lstrip("-").replace("-", "_")


def _beside(settings: Path, value: Any) -> Any:
    """`protein` may be ProForma, and `impurities` may be none, so only what exists is taken for a file."""
    near = settings.parent / str(value)
    return str(near) if os.path.isfile(near) else value  # noqa: PTH113 - a long sequence is no error here


def _table(db: Database, kind: str, analysis_id: int, parameters: str, findings: str, version: str) -> Iterator[str]:
    options, found = json.loads(parameters), json.loads(findings)
    if "protein_files" in options:
        files = db.rows("SELECT path FROM files WHERE list_contains(?, file_id)", [options.pop("protein_files")])
        options.pop("fasta", None)  # as it was typed, which may be relative to another folder
        options = {"fasta": [file for (file,) in files]} | options
    if kind == "predict":
        del options["file"]  # an argument
    if kind == "tags":
        options = {name: value for name, value in options.items() if name not in ("instrument", "residue_shifts")}
    yield f"[{kind}]  # analysis {analysis_id}, by Proteos {version}"
    for name, value in options.items():
        if value is not None:
            yield f"{name} = {_literal(value)}"
        elif isinstance(found.get(name), str):
            yield f"# {name} = {_literal(found[name])} was chosen from the data"
    if kind == "search":
        yield from _before_search(db, analysis_id, found)
    if kind == "quantify":
        yield from _tables_of_study(db)


def _before_search(db: Database, search_id: int, found: dict[str, Any]) -> Iterator[str]:
    corrects = db.value(
        """SELECT arg_max(p.parameters ->> 'correct', p.analysis_id) FROM analyses p, analyses s
           WHERE s.analysis_id = ? AND p.kind = 'precursors' AND p.run_ids = s.run_ids
               AND p.analysis_id < s.analysis_id""",
        [search_id],
    )
    if corrects:
        yield f"correct_precursors = {corrects}"
    if "instrument" in found:
        yield f"# instrument = {_literal(found['instrument'])} gave the calibration"


def _tables_of_study(db: Database) -> Iterator[str]:
    """They belong to these runs, so they are remarks and not settings."""
    for (table,) in db.rows(
        r"SELECT DISTINCT regexp_replace(stated_at, ', line \d+$', '') FROM stated_samples ORDER BY 1"
    ):
        yield f"# samples = {_literal(table)} named the samples"
    if db.value("SELECT count(*) FROM reporter_intensities WHERE corrected_intensity IS DISTINCT FROM intensity"):
        yield "# A table of impurities was applied. The reporters' rows of `analyses` hold it."


def _literal(value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
