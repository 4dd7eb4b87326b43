"""XML as a stream of small trees. Entities are never expanded or fetched, and a tree's depth and size are bounded."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from proteos.etl import limits
from proteos.etl.readers import shapes
from proteos.etl.text import Source


def records(
    source: Source, names: Collection[str], wrappers: Collection[str] = (), repeated: str | None = None
) -> Iterator[tuple[int, Element]]:
    """Each outermost element with one of `names`, and its line. Tags lose their namespaces.

    An element named in `wrappers` holds the records. It comes before them, with only its attributes.
    The records named `repeated` share their trees, so each is valid only until the next is asked for.
    """
    collector = _Collector(source, names, wrappers)
    try:
        is_started = False
        for block in source.blocks():
            text = block.decode()
            text = text if is_started else text.lstrip("\ufeff \t\r\n")
            is_started = True
            if repeated:
                yield from collector.feed_repeated(text, f"</{repeated}>")
            else:
                collector.feed(text)
                yield from collector.take()
    except expat.ExpatError as error:
        raise source.error(f"the XML is damaged: {expat.ErrorString(error.code)}.", collector.line()) from None
    try:
        collector.parser.Parse("", True)
    except expat.ExpatError:
        raise source.error("the file ends early. Copy or convert it again.", collector.line()) from None
    yield from collector.take()


def _n_lines(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n") if "\r" in text else text.count("\n")


class _Collector:
    def __init__(self, source: Source, names: Collection[str], wrappers: Collection[str]) -> None:
        self.source, self.names, self.wrappers = source, names, wrappers
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.EntityDeclHandler = self._refuse_entity
        self.parser.AttlistDeclHandler = self._refuse_entity  # a default value would be copied into every element
        self._done: list[tuple[int, Element]] = []
        self._tree: TreeBuilder | None = None
        self._depth = self._tree_depth = self._line = self._n_elements = self._n_bytes = 0
        self._shapes = shapes.Shapes()
        self._lines_passed = 0  # that the parser did not see

    def feed(self, text: str) -> None:
        self._n_bytes += len(text)
        self.parser.Parse(text, False)
        limit = limits.XML_RECORD_BYTES if self._tree else limits.LINE_BYTES
        if self._n_bytes > limit:
            raise self._error(f"an XML element is longer than the limit of {limit:,} bytes.")

    def feed_repeated(self, text: str, closing: str) -> Iterator[tuple[int, Element]]:
        """As `feed` and `take`, but a record of a known shape passes the parser by."""
        start, is_between = 0, False
        while (end := text.find(closing, start)) >= 0:
            stretch, start = text[start : end + len(closing)], end + len(closing)
            pieces = shapes.cut(stretch) if is_between else None
            if pieces and (element := self._shapes.fill(pieces)) is not None:
                yield self.line() + _n_lines(pieces.markup[: pieces.markup.index("<")]), element
                self._lines_passed += _n_lines(pieces.markup)
                continue
            self.feed(stretch)
            done = self.take()
            is_between = bool(done) and self._tree is None and "<!" not in stretch and "<?" not in stretch
            if pieces and is_between and len(done) == 1 and stretch.lstrip().startswith(f"<{done[0][1].tag} "):
                self._shapes.learn(pieces, done[0][1])
            yield from done
        self.feed(text[start:])
        yield from self.take()

    def line(self) -> int:
        return self.parser.CurrentLineNumber + self._lines_passed

    def take(self) -> list[tuple[int, Element]]:
        done, self._done = self._done, []
        return done

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.XML_DEPTH:
            raise self._error(f"the XML is nested deeper than the limit of {limits.XML_DEPTH}.")
        if ":" in name:
            name = name.rpartition(":")[2]
        if self._tree is None:
            self._n_bytes = 0
            if name in self.wrappers:
                self._done.append((self.line(), Element(name, attributes)))
            if name not in self.names:
                return
            self._tree, self._tree_depth = TreeBuilder(), self._depth
            self._line, self._n_elements = self.line(), 0
            self.parser.CharacterDataHandler = self._tree.data
        self._n_elements += 1
        if self._n_elements > limits.XML_RECORD_ELEMENTS:
            raise self._error(f"an XML element holds more than the limit of {limits.XML_RECORD_ELEMENTS:,} others.")
        self._tree.start(name, attributes)

    def _end(self, name: str) -> None:
        if self._tree is not None:
            element = self._tree.end(name)
            if self._depth == self._tree_depth:
                self._done.append((self._line, element))
                self._tree = self.parser.CharacterDataHandler = None
                self._n_bytes = 0
        self._depth -= 1

    def _refuse_entity(self, *_declaration: object) -> None:
        raise self._error("the XML declares entities or attributes, which Proteos never expands. Remove its DOCTYPE.")

    def _error(self, cause: str) -> Exception:
        return self.source.error(cause, self.line())
