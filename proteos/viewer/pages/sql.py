"""The SQL box."""

from __future__ import annotations

from collections.abc import Mapping
from textwrap import shorten

from proteos.errors import ProteosError, choice
from proteos.queries import named
from proteos.queries.computed import with_tables
from proteos.queries.first_views import FIRST_VIEWS
from proteos.queries.reference import is_for_users
from proteos.schema.database import Database
from proteos.viewer import sandbox
from proteos.viewer.blocks import Block, Note, Page, SqlBox
from proteos.viewer.columns import url
from proteos.viewer.reading import Query, Row, statement
from proteos.viewer.tables import Table

_LONGEST_NOTE = 90  # characters of the query, which the box no longer shows where it holds a draft


def sql(db: Database, state: Mapping[str, str]) -> Page:
    """Answers the text `q`, or the named `query` with each of its parameters under `$NAME`."""
    catalogue, text, query = named.catalogue(), state.get("q", ""), None
    values = {key[1:]: value for key, value in state.items() if key.startswith("$") and value}
    if "query" in state:
        query = catalogue[choice("query", state["query"], catalogue)]
        text = query.sql
    answer: list[Block] = []
    if query and any(each.required and each.name not in values for each in query.parameters):
        answer.append(Note("Fill in the parameters, and run the query."))
    elif text.strip():
        try:
            asked = Query(sandbox.single_select(db, text), with_tables(db, text, query.values(values)) if query else {})
            answer.append(
                Table("answer", "Answer", asked, "" if query else shorten(text, _LONGEST_NOTE), size=50, raw=True)
            )
        except ProteosError as error:
            answer.append(Note(str(error), is_warning=True))
    box = SqlBox(text, _schema(db), list(catalogue.values()), query, values, answer)
    return Page("SQL", [box], url("sql"))


def _schema(db: Database) -> dict[str, list[Row]]:
    relations = {each["name"]: each for each in statement("schema").rows(db)}
    first = [relations.pop(name) for name in FIRST_VIEWS]
    return {
        "Start with these views": first,
        "Other views and tables": [each for name, each in relations.items() if is_for_users(name)],
        "Storage, which may change": [each for name, each in relations.items() if not is_for_users(name)],
    }
