"""Records of XML that differ from an earlier one only in their values, read without parsing them.

A converter writes a file's spectra in a few shapes. Cut at its quotes, the text of one falls into markup and values:

    <cvParam accession=   MS:1000511   value=   2   /><binary></binary>

Where the markup is that of a record which the parser has read, the new values are put into that record's tree. That is
several times faster. Whatever the parser might normalise or refuse is left to it.
"""

from __future__ import annotations

import re
from html import unescape
from itertools import compress, count
from operator import ne
from typing import NamedTuple
from xml.etree.ElementTree import Element

_MOST_SHAPES = 64  # a file has a few; this bounds the memory
_OPENING = "<binary>"  # the one element whose text may differ
_BASE64 = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="
_NOT_PLAIN = re.compile(r"[^ -~]|<|&(?!(?:quot|apos|amp|lt|gt);)")  # plain is printable ASCII, and XML's five entities
_NAMING = ("accession", "name", "ref")  # attributes that say what a term is, and so belong to the shape


class Pieces(NamedTuple):
    markup: str
    values: list[str]
    texts: list[str]


class _Shape(NamedTuple):
    element: Element
    slots: list[tuple[dict[str, str], str]]  # where each value belongs: the attributes of an element, and a name
    values: list[str]  # that the tree holds now, as they were written
    binaries: list[Element]


def cut(record: str) -> Pieces:
    outside, *rests = record.split(_OPENING)
    texts = []
    for rest in rests:
        end = rest.find("<")
        texts.append(rest[:end])
        outside += _OPENING + rest[end:]
    parts = outside.split('"')
    return Pieces('"'.join(parts[::2]), parts[1::2], texts)


class Shapes:
    def __init__(self) -> None:
        self._by_markup: dict[str, list[_Shape]] = {}
        self._count = 0

    def learn(self, pieces: Pieces, element: Element) -> None:
        """`element` is what the parser made of the record."""
        slots = [(each.attrib, name) for each in element.iter() for name in each.attrib]
        binaries = list(element.iter("binary"))
        if (
            self._count < _MOST_SHAPES
            and "'" not in pieces.markup
            and [attributes[name] for attributes, name in slots] == list(map(unescape, pieces.values))
            and [each.text or "" for each in binaries] == pieces.texts
        ):
            self._by_markup.setdefault(pieces.markup, []).append(_Shape(element, slots, pieces.values, binaries))
            self._count += 1

    def fill(self, pieces: Pieces) -> Element | None:
        """The tree of an earlier record, now with these values. None if the parser must read this one."""
        if pieces.markup.count('"') != len(pieces.values):  # a quote was left open
            return None
        for shape in self._by_markup.get(pieces.markup, ()):
            changed = list(compress(count(), map(ne, pieces.values, shape.values)))
            if any(shape.slots[each][1] in _NAMING for each in changed):
                continue
            if _NOT_PLAIN.search(" ".join([pieces.values[each] for each in changed])):
                return None
            if "".join(pieces.texts).encode().translate(None, _BASE64):
                return None
            for each in changed:
                attributes, name = shape.slots[each]
                attributes[name] = unescape(pieces.values[each])
                shape.values[each] = pieces.values[each]
            for binary, text in zip(shape.binaries, pieces.texts, strict=True):
                binary.text = text or None
            return shape.element
        return None
