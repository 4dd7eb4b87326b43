"""Takes a ProForma text apart: its residues, and where each tag sits. What the tags weigh is not asked here."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from proteos.chem.sites import typed_sites
from proteos.errors import ProteosError

_TAG = r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]"  # a name may hold brackets of its own: [Cation:Fe[II]]
_LABILE = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_NAME = r"\(>(?:[^()]|\([^()]*\))*\)"
_HEAD = re.compile(rf"{_NAME}|<(?P<tag>{_TAG})@(?P<sites>[^<>]+)>|<(?P<isotope>\w+)>")
_CHARGE = re.compile(rf"/(?:[-+]?\d+(?:{_TAG})?|{_TAG})$")
_RESIDUE = rf"[A-Za-z](?:{_TAG})*"
_PLAIN = re.compile(
    rf"(?:(?P<unplaced>(?:{_TAG})+)\?)?(?:(?P<n_terminus>(?:{_TAG})+)-)?"
    rf"(?P<chain>(?:{_RESIDUE}|\((?:{_RESIDUE})+\)(?:{_TAG})*)+)(?:-(?P<c_terminus>(?:{_TAG})+))?"
)
_TOKEN = re.compile(rf"{_TAG}|.")
_SHOWN_AROUND = 10  # residues on each side of a fault, enough to find it in a protein
_EXAMPLE = "Write as in [Acetyl]-PEM[+16]K."


class Tag(NamedTuple):
    """Placed as a `Modification` is."""

    text: str
    position: int
    range_start: int | None = None
    is_unplaced: bool = False


@dataclass
class Layout:
    sequence: str = ""
    tags: list[Tag] = field(default_factory=list)
    labile: list[Tag] = field(default_factory=list)
    isotopes: list[str] = field(default_factory=list)

    def error(self, residue: int, cause: str) -> ProteosError:
        at = min(max(residue, 1), max(len(self.sequence), 1))
        first, stop = max(at - _SHOWN_AROUND, 0), at + _SHOWN_AROUND
        around = self.sequence[first:stop]
        if first > 0:
            around = f"...{around}"
        if stop < len(self.sequence):
            around += "..."
        return ProteosError(f"At residue {at} of {around}: {cause}")


def read(given: str) -> Layout:
    text = given.strip() if re.search(r"[\[{]", given) else "".join(given.split())
    heads, at = [], 0
    while head := _HEAD.match(text, at):
        heads.append(head)
        at = head.end()
    body = _CHARGE.sub("", text[at:])
    if not re.search("[A-Za-z]", re.sub(f"{_TAG}|{_LABILE}", "", body)):
        raise ProteosError(f'"{given}" holds no residues. Give a sequence such as PEPTIDE.')
    plain = _PLAIN.fullmatch(body)
    layout = _read_plain(plain) if plain else _read_with_pyteomics(body)
    layout.isotopes += [head["isotope"] for head in heads if head["isotope"]]
    for head in (head for head in heads if head["tag"]):
        layout.tags += _fixed(head["tag"][1:-1], head["sites"], layout.sequence)
    return layout


def _read_plain(found: re.Match[str]) -> Layout:
    def texts(group: str) -> list[str]:
        return [tag[1:-1] for tag in re.findall(_TAG, found[group] or "")]

    letters: list[str] = []
    tags = [Tag(text, 0) for text in texts("n_terminus")]
    opened, range_start = 0, None
    for token in _TOKEN.findall(found["chain"]):
        if token == "(":
            opened = len(letters) + 1
        elif token == ")":
            range_start = opened
        elif token[0] == "[":
            tags.append(Tag(token[1:-1], len(letters), range_start))
        else:
            letters.append(token.upper())
            range_start = None
    tags += [Tag(text, len(letters) + 1) for text in texts("c_terminus")]
    tags += [Tag(text, len(letters), 1, is_unplaced=True) for text in texts("unplaced")]
    return Layout("".join(letters), tags)


def _fixed(text: str, where: str, sequence: str) -> list[Tag]:
    """The tags that a global rule, `<[text]@where>`, stands for."""
    sites = typed_sites(re.sub(r"\b[a-z]\b", lambda letter: letter[0].upper(), where))  # here n is asparagine
    if not sites or "#" in text:
        raise ProteosError(f"<[{text}]@{where}> is no fixed modification. Write as in <[TMT6plex]@K,N-term>.")
    return [Tag(text, at) for at in sorted({at for site in sites for at in site.positions(sequence)})]


def _read_with_pyteomics(body: str) -> Layout:
    """pyteomics sees each tag as a number, `[+3]` for the fourth, so that it looks nothing up on the network."""
    texts: list[str] = []

    def number(tag: re.Match[str]) -> str:
        texts.append(tag[0][1:-1])
        return f"{tag[0][0]}+{len(texts) - 1}{tag[0][-1]}"

    masked = re.sub(f"{_LABILE}|{_TAG}", number, body)
    layout = Layout(re.sub("[^A-Z]", "", masked.upper()))
    residues, rest = _parsed(masked, layout)

    def tags(found: Any, position: int, range_start: int | None = None) -> list[Tag]:
        return [Tag(texts[int(tag.value)], position, range_start) for tag in found or ()]

    layout.tags += tags(rest["n_term"], 0) + tags(rest["c_term"], len(residues) + 1)
    for position, (_, found) in enumerate(residues, 1):
        layout.tags += tags(found, position)
    for interval in rest["intervals"]:
        layout.tags += tags(interval.tags, interval.end, interval.start + 1)
    layout.tags += [tag._replace(is_unplaced=True) for tag in tags(rest["unlocalized_modifications"], len(residues), 1)]
    layout.labile += tags(rest["labile_modifications"], 0)
    if any("#" in tag.text for tag in layout.labile):
        raise layout.error(0, "a labile modification has no place, so it cannot have a label with #.")
    return layout


def _parsed(masked: str, layout: Layout) -> Any:
    def error(at: int, cause: str = "") -> ProteosError:
        residue = len(re.findall("[A-Za-z]", masked[:at]))
        return layout.error(residue, cause or f'"{masked[min(at, len(masked) - 1)]}" cannot stand here. {_EXAMPLE}')

    if found := re.search(r"//|(?<![\[{])\+(?=[A-Za-z(\[{])", masked):
        raise error(found.start(), f'"{found[0]}" starts another chain. Give each chain by itself, as a FASTA entry.')
    blanked = re.sub(r"[\[{]\+\d+[\]}]", lambda tag: f"{tag[0][0]}{'.' * (len(tag[0]) - 2)}{tag[0][-1]}", masked)
    # What pyteomics would let pass: an open or empty range, a tag that is not closed, a count without end.
    if found := re.search(r"\([^()]*$|\(\??\)|[\[{](?!\+\d+[\]}])", masked):
        raise error(found.start() + 1, f'"{found[0][0]}" is not closed, or holds nothing. {_EXAMPLE}')
    if found := re.search(r"[<>/]|\^\d{4}|\^(?!\d)|-\[\.+\]+(?:\[\.+\])*[?^]|[^\x00-\x7f]", blanked):
        raise error(found.end() - 1)

    from pyteomics.proforma import ProFormaError, parse

    try:
        return parse(masked)
    except ProFormaError as fault:
        raise error(len(masked) if fault.index is None else fault.index) from None
    except (IndexError, ValueError):  # the text ends too soon
        raise error(len(masked)) from None
