"""Figures without axes, such as sequences and structures, drawn as SVG."""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from proteos.queries.output import whole_file
from proteos.viewer.figures.charts import FONT, INK, MUTED

LETTER_WIDTH = 6.0  # of the average letter at 12 pixels, for leaving room

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Drawing:
    """A picture that shows itself in a notebook. `svg()` gives its text, and `save(path)` writes it."""

    def __init__(self, title: str, caption: str, width: float) -> None:
        self.title = title
        self.caption = caption
        self.width = width
        self.height = 0.0
        self.root = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "font-family": FONT, "font-size": "12"})

    def add(self, tag: str, *, tip: str = "", link: str = "", **attributes: object) -> Element:
        """Adds a shape. Underscores in the attributes' names stand for dashes."""
        parent = SubElement(self.root, "a", href=link) if link else self.root
        shape = SubElement(parent, tag, {name.replace("_", "-"): _value(each) for name, each in attributes.items()})
        if tip:
            SubElement(shape, "title").text = tip
        return shape

    def text(self, x: float | str, y: float, text: str, fill: str = INK, anchor: str = "start", **more: object) -> None:
        self.add("text", tip="", link="", x=x, y=y, fill=fill, text_anchor=anchor, **more).text = text

    def box(self, x: float, y: float, width: float, height: float, fill: str, tip: str = "", link: str = "") -> None:
        self.add("rect", tip=tip, link=link, x=x, y=y, width=width, height=height, fill=fill, rx=1.5)

    def stroke(self, path: str, colour: str, width: float = 1.5, tip: str = "", dashes: str = "none") -> None:
        self.add("path", tip=tip, d=path, stroke=colour, stroke_width=width, fill="none", stroke_dasharray=dashes)

    def legend(self, x: float, y: float, entries: dict[str, str]) -> None:
        """A row of names, each after a swatch of its colour."""
        for name, colour in entries.items():
            self.box(x, y - 9, 14, 9, colour)
            self.text(x + 19, y, name, MUTED)
            x += 40 + LETTER_WIDTH * len(name)

    def svg(self, link: Callable[[str], str] = lambda _url: "") -> str:
        """The picture as SVG. `link` says where each of the viewer's URLs leads from there, if anywhere."""
        root = copy.deepcopy(self.root)
        width, height = _value(self.width), _value(self.height)
        root.attrib |= {"width": width, "height": height, "viewBox": f"0 0 {width} {height}"}
        root.attrib |= {"role": "img", "aria-label": self.title}
        root.insert(0, Element("rect", width="100%", height="100%", fill="white"))
        for anchor in root.iter("a"):
            if target := link(anchor.attrib.pop("href")):
                anchor.set("href", target)
        return _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Writes an SVG file, which replaces another only if `force`."""
        with whole_file(Path(path), force) as draft:
            draft.write_text(self.svg(), encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg()


def _value(value: object) -> str:
    return f"{value:.1f}" if isinstance(value, float) else str(value)
