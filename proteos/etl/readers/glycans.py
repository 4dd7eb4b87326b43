"""A list of glycans' compositions, one a line, as Byonic, FragPipe and GlycReSoft write them."""

from __future__ import annotations

import re
from pathlib import Path

from proteos.chem.glycans import Glycan, glycan_in
from proteos.etl import limits
from proteos.etl.text import Source, quoted

_AFTER_THE_COMPOSITION = re.compile(r"[%#,\t]|(?<=\})")


def read(path: Path) -> list[Glycan]:
    """What follows a composition after a %, a #, a comma or a tab is passed over."""
    source = Source(path)
    found: dict[Glycan, None] = {}
    for number, line in source.lines():
        text = _AFTER_THE_COMPOSITION.split(line.lstrip("\ufeff"), maxsplit=1)[0].strip()
        if not text:
            continue
        glycan = glycan_in(text)
        if glycan is None:
            raise source.error(
                f"{quoted(text)} is no composition of a glycan. Write as in HexNAc4Hex5Fuc1NeuAc2.", number
            )
        found[glycan] = None
        if len(found) > limits.GLYCANS:
            raise source.error(f"it lists over {limits.GLYCANS:,} glycans, which is the limit. Shorten it.", number)
    if not found:
        raise source.error("it lists no glycan. Write one a line, as in HexNAc4Hex5Fuc1NeuAc2.")
    return list(found)
