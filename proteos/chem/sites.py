"""Where a modification may sit, and the ways in which people write that: `STY`, `Ser/Thr`, `Protein N-term`, `n`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from proteos.chem import unimod
from proteos.chem.masses import RESIDUES
from proteos.errors import ProteosError

_NAMES = {
    "A": "Ala alanine", "C": "Cys cysteine", "D": "Asp aspartate asparticacid", "E": "Glu glutamate glutamicacid",
    "F": "Phe phenylalanine", "G": "Gly glycine", "H": "His histidine", "I": "Ile isoleucine", "J": "Xle",
    "K": "Lys lysine", "L": "Leu leucine", "M": "Met methionine", "N": "Asn asparagine", "O": "Pyl pyrrolysine",
    "P": "Pro proline", "Q": "Gln glutamine", "R": "Arg arginine", "S": "Ser serine", "T": "Thr threonine",
    "U": "Sec selenocysteine", "V": "Val valine", "W": "Trp tryptophan", "Y": "Tyr tyrosine",
}  # fmt: skip
_LETTERS = {name.lower(): letter for letter, names in _NAMES.items() for name in names.split()}
_ENDS = {"n": "N", "nh2": "N", "amino": "N", "c": "C", "cooh": "C", "carboxy": "C", "carboxyl": "C"}
_SCOPE = r"protein|prot|peptide|pep|any"
_TERMINUS = re.compile(
    rf"(?:(?P<scope>{_SCOPE})[-_ ]?)?(?P<end>{'|'.join(_ENDS)})[-_ ]?ter(?:m|minus|mini|minal)?\.?"
    rf"(?:[-_ ]?(?:of )?\(?(?P<scope_behind>{_SCOPE})\)?)?(?:(?:: ?| )(?P<residues>.+))?",
    re.IGNORECASE,
)
_SHORT_TERMINI = {"Nt": "N-term", "n^": "N-term", "^": "N-term", "[^": "protein-N-term"}  # MSFragger's and Sage's
_SHORT_TERMINI |= {"Ct": "C-term", "c^": "C-term", "$": "C-term", "]^": "protein-C-term"}
_BETWEEN = re.compile(r"\s*[/|+&]\s*|\s+(?:and|or)\s+")
_WORDS = ("any", "all", "term", "protein", "peptide", "none")  # each could be spelt in residues
_LONGEST_RUN = 3  # more small letters than this are a misspelt word, unless each is a common site


@dataclass(frozen=True)
class Site:
    """Any of `residues` (any residue at all if empty), at the `end` N or C, or anywhere if that is empty.

    A site that `is_uncut` stops the enzyme, so it is never a peptide's last residue unless the protein ends there.
    """

    residues: str = ""
    end: str = ""
    of_protein: bool = False
    is_uncut: bool = False

    @classmethod
    def parse(cls, text: str) -> Site | None:
        """Reads what `str` writes. What people type is for `typed_sites`."""
        found = _TERMINUS.fullmatch(text.strip())
        residues = ((found["residues"] or "") if found else text.strip()).upper()
        if not set(residues) <= set(RESIDUES) or not (found or residues):
            return None
        return _at_terminus(found, residues) if found else cls(residues)

    def __str__(self) -> str:
        if not self.end:
            return self.residues
        terminus = f"protein-{self.end}-term" if self.of_protein else f"{self.end}-term"
        return f"{terminus}:{self.residues}" if self.residues else terminus

    def positions(self, sequence: str) -> list[int]:
        """Where a whole chain offers it: 0 is the N-terminus, and the length plus 1 the C-terminus."""
        if not self.end:
            return [at for at, letter in enumerate(sequence, 1) if letter in self.residues]
        at, letter = (0, sequence[0]) if self.end == "N" else (len(sequence) + 1, sequence[-1])
        return [at] if not self.residues or letter in self.residues else []


def typed_sites(text: str, entries: Sequence[unimod.Entry] = ()) -> tuple[Site, ...]:
    """The sites that `text` names, or none if it is no list of sites. One with two readings is an error.

    `entries` are what the modification may be. Their sites tell whether `n` is asparagine or the N-terminus.
    """
    sites: list[Site] = []
    for part in re.split(r"\s*[,;]\s*", text.strip()):
        found = _terminus(part, entries) or _each(_BETWEEN.split(part), entries)
        if not found:
            return ()
        sites += found
    return tuple(dict.fromkeys(sites))


def _each(texts: list[str], entries: Sequence[unimod.Entry]) -> list[Site]:
    found = [_terminus(text, entries) or _residues(text, entries) for text in texts]
    return [site for sites in found for site in sites] if all(found) else []


def _at_terminus(found: re.Match[str], residues: str) -> Site:
    scope = (found["scope"] or found["scope_behind"] or "").lower()
    return Site(residues, _ENDS[found["end"].lower()], scope.startswith("prot"))


def _terminus(text: str, entries: Sequence[unimod.Entry]) -> list[Site]:
    if text in ("[", "]"):
        end = "N" if text == "[" else "C"
        raise ProteosError(
            f'"{text}" is an end of the peptide to X!Tandem, and of the protein to Sage. '
            f"Write {end}-term or protein-{end}-term."
        )
    if short := re.fullmatch(r"([$^])([A-Z]+)", text):
        text = f"{_SHORT_TERMINI[short[1]]}:{short[2]}"
    elif behind := re.fullmatch(r"([A-Z])\^(.+)", text):  # AlphaPept's Q^Any_N-term
        text = f"{behind[2]}:{behind[1]}"
    found = _TERMINUS.fullmatch(_SHORT_TERMINI.get(text, text))
    if not found or not found["residues"]:
        return [_at_terminus(found, "")] if found else []
    if _BETWEEN.match(" " + found["residues"]):  # "N-term and K" is two sites
        return []
    sites = _each(_BETWEEN.split(found["residues"]), entries)
    return [] if any(site.end for site in sites) else [_at_terminus(found, site.residues) for site in sites]


def _residues(text: str, entries: Sequence[unimod.Entry]) -> list[Site]:
    name = text.lower().replace(" ", "")
    if letter := _LETTERS.get(name) or (len(name) > 4 and _LETTERS.get(name.removesuffix("s"))):
        if len(text) == 3 and text.isupper():
            raise ProteosError(f'"{text}" may be one residue or three. Write {text.title()}, or {",".join(text)}.')
        return [Site(letter)]
    if " " in text:
        found = [_residues(word, entries) for word in text.split()]
        return [site for sites in found for site in sites] if all(found) else []
    codes = re.findall("[A-Z][a-z]{2}", text)
    if codes and "".join(codes) == text and all(code.lower() in _LETTERS for code in codes):
        return [Site(_LETTERS[code.lower()]) for code in codes]
    if not text or name in _WORDS or not text.isascii() or not set(text.upper()) <= set(RESIDUES):
        return []
    return [Site(text)] if text.isupper() else _small_letters(text, entries)


def _small_letters(text: str, entries: Sequence[unimod.Entry]) -> list[Site]:
    """Comet and others write the termini as n and c, and people write residues in small letters too."""
    common = {site for entry in entries for site in entry.common_sites}
    listed = common | {site for entry in entries for site in entry.rare_sites}
    ends = [letter.upper() for letter in "nc" if letter in text and _is_terminus(letter.upper(), listed)]
    residues = "".join(letter.upper() for letter in text if not (letter.islower() and letter.upper() in ends))
    if ends and not set(residues) <= common:
        raise ProteosError(
            f'"{text}" may be a terminus and a residue, or a terminus with that residue. '
            f"Write {ends[0]}-term,{residues} or {ends[0]}-term:{residues}."
        )
    is_word = len(text) > _LONGEST_RUN or not text.islower()
    if len(set(text)) < len(text) or (is_word and not set(residues) <= common):
        return []
    termini = [Site(end=end) for end in ends]
    return [*termini, Site(residues)] if residues else termini


def _is_terminus(letter: str, listed: set[str]) -> bool:
    if (letter in listed) != (f"{letter}-term" in listed):
        return letter not in listed
    residue = _NAMES[letter].split()[1]
    raise ProteosError(
        f'"{letter.lower()}" may be {residue} or the {letter}-terminus. Write {letter} or {letter}-term.'
    )
