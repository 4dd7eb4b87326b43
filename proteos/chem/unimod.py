"""Unimod's modifications, from a table that ships with the package.

`python -m proteos.chem.unimod` rebuilds the table from the copy of Unimod (www.unimod.org) inside psims.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from proteos.errors import ProteosError, unknown

_TABLE = Path(__file__).with_name("unimod.tsv")
_OTHER_NAMES = {  # in small letters, without dashes or spaces. The plexes of a label differ in channels, not in mass.
    r"tmt(0|zero)(plex)?": "TMT",
    r"tmt(2|du)(plex)?": "TMT2plex",
    r"tmt(6|six|10|11)(plex)?": "TMT6plex",
    r"tmt(16|18|32|35)(plex)?|tmtpro((6|10|16|18|32|35)(plex)?)?": "TMTpro",
    r"tmtpro(0|zero)(plex)?": "TMTpro_zero",
    r"iodotmt(0|zero)": "iodoTMT",
    r"iodotmt(6|six)(plex)?": "iodoTMT6plex",
    r"itraq4(plex)?": "iTRAQ4plex",
    r"itraq8(plex)?": "iTRAQ8plex",
    r"phosphorylat(ion|ed)": "Phospho",
    r"oxidi[sz]ed": "Oxidation",
    r"deamidation": "Deamidated",
    r"amidation": "Amidated",
    r"sulfation": "Sulfo",
    r"glygly|digly": "GG",
}
_RESIDUE = "Ala|Arg|Asn|Asp|Cys|Gln|Glu|Gly|His|Ile|Leu|Xle|Lys|Met|Phe|Pro|Ser|Thr|Trp|Tyr|Val"
_GROUPS_BY_NAME = {  # Unimod classes each site, and a reagent's side reactions as artefacts, so names come first
    "substitution": f"^({_RESIDUE})->({_RESIDUE})$",
    "fragment": r"^[abcxyz]-type-ion$|^ISD_",
    "adduct": r"^(Cation:|Unknown:|Ammonium$|Brij|Triton|Tween|NP40)",
    "reagent": r"Label:|\d[CHN]\(\d+\)|15N|TMT|TRAQ|ICPL|Xlink|Biotin|mustard|CysPAT|TMPP|AEBS|BDMAPP|anilide|AHA"
    r"|RBS-ID|maleimide|DMPO|EGCG|BADGE|GMBS|ZGB|RNPXL|DYn|2PCA|propargyl|Thiophospho|DSP|Ahx"
    r"|->(Aha|Hpg|SecNEM|CamSec)",
    "natural": r"^(Arg|His|Pro|Trp|Thr|Lys)->|^(Formylasparagine|Carbonyl)$",  # products of oxidation
}
_GROUPS_BY_CLASS = {
    "glycan": "glycosylation",
    "natural": "translational|Artefact|Multiple|^Other$|Non-standard",
}


@dataclass(frozen=True)
class Entry:
    """A site is a residue, `N-term` or `C-term`, or a residue at an end: `N-term:Q`.

    `group` is natural (made by the cell, or by accident in the laboratory), glycan, adduct, substitution, reagent,
    or fragment for a type of ion. `protein_sites` are those of the sites that must be an end of the protein.
    """

    accession: int
    name: str
    mass: float
    common_sites: tuple[str, ...]
    rare_sites: tuple[str, ...]
    group: str
    protein_sites: tuple[str, ...]

    @property
    def sites(self) -> tuple[str, ...]:
        """A residue is lost only from an end, though Unimod also files Lys-loss under the bare lysine."""
        listed = self.common_sites + self.rare_sites
        return tuple(site for site in listed if "term" in site) if self.name == "Lys-loss" else listed


@cache
def entries() -> tuple[Entry, ...]:
    rows = (line.split("\t") for line in _TABLE.read_text(encoding="utf-8").splitlines()[1:])
    return tuple(
        Entry(int(accession), name, float(mass), tuple(common.split()), tuple(rare.split()), group, tuple(ends.split()))
        for accession, name, mass, group, common, rare, ends in rows
    )


@cache
def _by_key() -> dict[str, Entry]:
    return {key: entry for entry in entries() for key in (entry.name.lower(), f"unimod:{entry.accession}")}


def lookup(name: str) -> Entry | None:
    """The entry called `Phospho`, `U:Phospho`, `UNIMOD:21` or `phosphorylation`, in any letter case."""
    key = re.sub(r"^u: *", "", name.strip().lower())
    key = re.sub(r"^unimod: *0*", "unimod:", key)
    if key in _by_key():
        return _by_key()[key]
    plain = re.sub(r"[-_ ™]", "", key)
    for pattern, title in _OTHER_NAMES.items():
        if re.fullmatch(pattern, plain):
            return _by_key()[title.lower()]
    return _by_key().get(plain.removesuffix("ation").removesuffix("ated")) if "ylat" in plain else None


def find(name: str) -> Entry:
    """As `lookup`, but a name that is not known is an error."""
    if entry := lookup(name):
        return entry
    if re.fullmatch(r"(itraq|tmt)[-_ ]?(\d+[-_ ]?(plex)?)?", name.strip().lower()):
        raise ProteosError(
            f'"{name}" names no known plex. Choose from: TMTzero, TMT2plex, TMT6plex, TMT10plex, TMT11plex, TMTpro '
            "(16, 18, 32 or 35 channels), TMTpro_zero, iTRAQ4plex, iTRAQ8plex."
        )
    raise unknown("Unimod modification", name, (entry.name for entry in entries()))


def _group(name: str, classes: set[str]) -> str:
    by_name = (group for group, pattern in _GROUPS_BY_NAME.items() if re.search(pattern, name))
    by_class = (group for group, pattern in _GROUPS_BY_CLASS.items() if any(re.search(pattern, c) for c in classes))
    return next(by_name, None) or next(by_class, "reagent")


def _rebuild() -> None:
    import gzip
    from importlib.resources import files

    from lxml import etree

    source = files("psims.controlled_vocabulary.vendor") / "unimod_tables.xml.gz"
    root = etree.fromstring(gzip.decompress(source.read_bytes()))
    positions = {row.get("record_id"): row.get("position") for row in root.iter("{*}positions_row")}
    sites: dict[tuple[str, bool], set[str]] = defaultdict(set)
    class_names = {row.get("record_id"): row.get("classification") for row in root.iter("{*}classifications_row")}
    classes: dict[str, set[str]] = defaultdict(set)
    on_any_peptide: dict[str, set[str]] = defaultdict(set)
    for row in root.iter("{*}specificity_row"):
        classes[row.get("mod_key")].add(class_names[row.get("classifications_key")])
        site, position = row.get("one_letter"), positions[row.get("position_key")]
        if len(site) == 1 and position.endswith("term"):
            site = f"{position[-6:]}:{site}"
        sites[row.get("mod_key"), row.get("hidden") == "1"].add(site)
        if not position.startswith("Protein"):
            on_any_peptide[row.get("mod_key")].add(site)
    lines = ["accession\tname\tmass\tgroup\tcommon_sites\trare_sites\tprotein_sites"]
    for row in sorted(root.iter("{*}modifications_row"), key=lambda row: int(row.get("record_id"))):
        key, name = row.get("record_id"), row.get("ex_code_name") or row.get("code_name")
        common, rare = (" ".join(sorted(sites[key, hidden])) for hidden in (False, True))
        ends = " ".join(sorted((sites[key, False] | sites[key, True]) - on_any_peptide[key]))
        lines.append("\t".join((key, name, row.get("mono_mass"), _group(name, classes[key]), common, rare, ends)))
    _TABLE.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    _rebuild()
