"""XML's elements as text, so that a file of any size can be written as it is read from the database."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import TextIO

from proteos.queries.exports import vocabulary
from proteos.queries.exports.modifications import unimod_entry
from proteos.queries.exports.selection import one_line

_UNITS = {"second": "UO:0000010", "dalton": "UO:0000221", "parts per million": "UO:0000169"}
_TYPES = {int: "xsd:integer", float: "xsd:double", str: "xsd:string"}


def element(tag: str, /, *children: str, **attributes: object) -> str:
    """`children` are markup. An attribute that is None is left out."""
    start = f"<{tag}{_attributes(attributes)}"
    return f"{start}>\n{''.join(children)}</{tag}>\n" if any(children) else f"{start}/>\n"


def text_element(tag: str, text: str, /, **attributes: object) -> str:
    return f"<{tag}{_attributes(attributes)}>{_text(text)}</{tag}>\n"


@contextmanager
def section(file: TextIO, tag: str, /, **attributes: object) -> Iterator[None]:
    file.write(f"<{tag}{_attributes(attributes)}>\n")
    yield
    file.write(f"</{tag}>\n")


def term(name: str, value: object = None, unit: str | None = None) -> str:
    units = f' unitCvRef="UO" unitAccession="{_UNITS[unit]}" unitName="{unit}"' if unit else ""
    stated = "" if value is None else f' value="{_text(value)}"'
    return f'<cvParam cvRef="PSI-MS" accession="{vocabulary.accession(name)}" name="{name}"{stated}{units}/>\n'


def own_term(name: str, value: object = None) -> str:
    return element("userParam", name=name, value=value, type=_TYPES.get(type(value)))


def modification_term(name: str | None, mass: float) -> str:
    if entry := unimod_entry(name, mass):
        return element("cvParam", cvRef="UNIMOD", accession=f"UNIMOD:{entry.accession}", name=entry.name)
    return term("unknown modification", name)


def _attributes(attributes: dict[str, object]) -> str:
    return "".join([f' {name}="{_text(value)}"' for name, value in attributes.items() if value is not None])


def _text(value: object) -> str:
    return escape(one_line(value)) if isinstance(value, str) else str(value).lower()
