"""Which entries of a FASTA file are decoys. Their accessions bear a mark, but so do some real proteins' (Rev)."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping

DECOY_PREFIX = "DECOY_"  # before the accession of a decoy that Proteos made
_MARK = re.compile(
    r"^(?:(?:decoy|rev|reversed?|random|shuffled?|xxx)[_:|-]+|#+(?:decoy|rev|rnd)#+_?)"
    r"|[_-](?:decoy|rev|reversed?|shuffled)(?=\||$)",
    re.I,
)
_NEVER_A_NAME = re.compile(r"DECOY_|(?i:xxx|#|rev__|reversed|shuffled|[_-]reversed|[_-]shuffled)|_DECOY")
_FEWEST_OF_A_SET = 10  # a small FASTA may well hold a few real Rev proteins
_LEAST_SHARE_OF_A_SET = 0.25  # decoys are half of a file, or all of it


def target_accession(accession: str) -> str:
    """The accession of the target that a decoy was made from. A target's comes back as it is."""
    return _MARK.sub("", accession, count=1)


def is_marked(accession: str) -> bool:
    return _MARK.search(accession) is not None


def real_proteins(marked: Mapping[int, str], n_entries: int, known: Collection[str]) -> list[int]:
    """The keys of those marked accessions that nothing else shows to be decoys. `known` holds every accession."""
    marks = {key: found[0] for key, accession in marked.items() if (found := _MARK.search(accession))}
    counts = Counter(marks.values())
    fewest = max(_FEWEST_OF_A_SET, _LEAST_SHARE_OF_A_SET * n_entries)
    targets = {key: target_accession(accession) for key, accession in marked.items()}
    with_decoy = set(targets.values())

    def is_decoy(key: int) -> bool:
        if targets[key] in known:
            return True
        marks_an_entry = "|" in targets[key] and marked[key].startswith(marks[key])  # as in rev_sp|P1|ONE
        is_certain = bool(_NEVER_A_NAME.match(marks[key])) or marks_an_entry or counts[marks[key]] >= fewest
        return is_certain and marked[key] not in with_decoy

    return [key for key in marked if not is_decoy(key)]
