"""What a page is made of. The viewer and the report print the same blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from proteos.queries.named import NamedQuery
from proteos.viewer.columns import heading, printed
from proteos.viewer.figures.charts import Chart
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.reading import Row
from proteos.viewer.tables import Table


@dataclass(frozen=True)
class Link:
    text: str
    url: str
    is_current: bool = False


@dataclass(frozen=True)
class Facts:
    """Figures under their names. Those that are empty are left out."""

    items: dict[str, str]


@dataclass(frozen=True)
class Note:
    """A paragraph. What stands between backticks is set as code."""

    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Tabs:
    title: str
    links: list[Link]


@dataclass(frozen=True)
class Entry:
    """A line of text that the reader sends to `page` as its parameter `name`, beside those that are `kept`."""

    title: str
    page: str
    name: str
    text: str
    kept: dict[str, object]
    hint: str = ""


@dataclass(frozen=True)
class SqlBox:
    """`schema` has the tables and views under headings, of which the first is open.

    `query` is the named query in the box, if any, with its `values`.
    """

    text: str
    schema: dict[str, list[Row]]
    catalogue: list[NamedQuery]
    query: NamedQuery | None
    values: dict[str, str]
    answer: list[Block]


@dataclass(frozen=True)
class SideBySide:
    blocks: list[Block]
    style: str = ""


@dataclass(frozen=True)
class Later:
    """A costly block, which is made only if it is printed."""

    make: Callable[[], Block]


Block = Facts | Note | Tabs | Entry | SqlBox | SideBySide | Later | Table | Chart | Drawing


@dataclass(frozen=True)
class Page:
    """`trail` leads down to the page, and `section` is the URL of the menu's entry that it falls under."""

    title: str
    blocks: list[Block]
    section: str = "/"
    subtitle: str = ""
    trail: list[Link] = field(default_factory=list)

    def narrowed_to(self, table: str) -> Page:
        """The page with nothing but the table of that name, if it has one."""
        return replace(self, blocks=[found]) if (found := self.table(table)) else self

    def table(self, name: str) -> Table | None:
        return next((each for each in _tables(self.blocks) if each.name == name), None)


def _tables(blocks: list[Block]) -> Iterator[Table]:
    for block in blocks:
        if isinstance(block, Table):
            yield block
        elif isinstance(block, SideBySide):
            yield from _tables(block.blocks)
        elif isinstance(block, SqlBox):
            yield from _tables(block.answer)


def facts(row: Row, *names: str) -> dict[str, str]:
    """Those columns of the row, headed and printed as in a table."""
    return {heading(name): printed(name, row[name]) for name in names}
