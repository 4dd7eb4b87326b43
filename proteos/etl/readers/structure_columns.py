"""What the columns of tables of structures, and the fields of SDF files, are called."""

from __future__ import annotations

import re
from collections.abc import Sequence

from proteos.etl.table import Columns, Header, positions_among

_USUAL = {
    "smiles": (
        "isomeric smiles", "isosmiles", "canonical smiles", "smiles string", "compound smiles", "structure smiles",
    ),
    "id": (
        "compound id", "structure id", "identifier", "accession", "npaid", "cid", "molecule id", "code", "database id",
        "compound cid", "pubchem compound cid", "pubchem cid", "chembl id", "molecule chembl id", "chebi id",
        "coconut id", "lotus id", "drugbank id", "hmdb id", "np mrd id", "dtxsid",
    ),
    "name": (
        "compound name", "title", "compound", "molecule name", "common name", "names", "compound names", "cmpdname",
        "preferred name", "pref name", "generic name", "trivial name", "traditional name", "chemical name",
        "structure name traditional", "metabolite name", "metabolite", "molecule", "substance",
    ),
}  # fmt: skip
_OF_SOMETHING_ELSE = re.compile(
    r"organism|species|genus|family|tax[oi]|strain|origin|source|author|journal|file|class|target|vendor|supplier"
    r"|library|sample|user|assay|gene(?!ric)|protein|instrument|plate",
    re.I,
)
_MOST = 20  # further headings of a kind; each is compared with every cell at the top of the file
_SYSTEMATIC = re.compile(r"iupac|systematic", re.I)


def columns_among(headings: Sequence[str]) -> Columns:
    """The usual headings, and then any of these that speaks of SMILES or of a name, a systematic one last."""
    own = [each for each in headings if not _OF_SOMETHING_ELSE.search(each)]
    smiles = [each for each in own if "smiles" in each.lower() and len(each.split()) <= 2]
    names = sorted((each for each in own if "name" in each.lower()), key=lambda each: bool(_SYSTEMATIC.search(each)))
    return {
        "smiles": (*_USUAL["smiles"], *smiles[:_MOST]),
        "id": _USUAL["id"],
        "name": (*_USUAL["name"], *names[:_MOST]),
    }


def guessed_name(header: Header) -> str | None:
    """The heading of the column of names, if it is none of the usual ones."""
    if "name" not in header.positions or "name" in positions_among(header.names, _USUAL):
        return None
    return header.names[header.positions["name"]].strip()
