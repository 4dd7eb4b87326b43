"""Identifications in pepXML, which states a modified residue's whole mass."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from proteos.chem.masses import HYDROGEN, RESIDUES, WATER
from proteos.chem.proforma import Modification, Proteoform
from proteos.etl import decoys
from proteos.etl.readers import markup
from proteos.etl.readers.matches import Doubt, Identification, doubt_of
from proteos.etl.text import Source, number, whole_number

_UNMODIFIED = 1e-3  # daltons; a smaller shift is rounding


def read(source: Source) -> Iterator[tuple[str, Identification | Doubt]]:
    """Each spectrum's run, and its best match if that is a confident target, or else why not."""
    run, fixed = "", {}
    for line, element in markup.records(source, ("search_summary", "spectrum_query")):
        if element.tag == "search_summary":
            run = element.get("base_name", "")
            fixed = {
                each.get("aminoacid", ""): number(each.get("massdiff", "")) or 0.0
                for each in element.findall("aminoacid_modification")
                if each.get("variable") == "N" and not (each.get("peptide_terminus") or each.get("protein_terminus"))
            }
            continue
        hit = min(element.iter("search_hit"), key=lambda each: number(each.get("hit_rank", "")) or 0, default=None)
        if hit is None:
            yield run, Doubt.NO_MATCH
        elif doubt := _doubt(hit):
            yield run, doubt
        elif peptide := _proforma(hit, fixed):
            yield run, Identification(
                None, whole_number(element.get("start_scan", "")) or None,
                element.get("spectrumNativeID") or element.get("spectrum", ""),
                whole_number(element.get("assumed_charge", "")) or None, peptide, f"{source.path}, line {line}",
            )  # fmt: skip
        else:
            yield run, Doubt.UNREADABLE


def _doubt(hit: Element) -> Doubt | None:
    if all(decoys.is_marked(each.get("protein", "")) for each in (hit, *hit.findall("alternative_protein"))):
        return Doubt.DECOY
    if hit.get("is_rejected") == "1":
        return Doubt.FAILING
    scores = {each.get("name", "").lower(): number(each.get("value", "")) for each in hit.iter("search_score")}
    prophets = [*hit.iter("interprophet_result"), *hit.iter("peptideprophet_result")]
    return doubt_of(
        scores.get("qvalue", scores.get("q-value")),
        number(prophets[0].get("probability", "")) if prophets else None,
        scores.get("expect", scores.get("evalue")),
    )


def _proforma(hit: Element, fixed: dict[str, float]) -> str:
    """Empty if a residue or a modification has no mass."""
    sequence = hit.get("peptide", "").upper()
    if not sequence or not RESIDUES.keys() >= set(sequence):
        return ""
    shifts = {at: fixed[letter] for at, letter in enumerate(sequence, 1) if letter in fixed}
    for info in hit.findall("modification_info"):
        for key, at, group in (
            ("mod_nterm_mass", 0, HYDROGEN),
            ("mod_cterm_mass", len(sequence) + 1, WATER - HYDROGEN),
        ):
            if mass := number(info.get(key, "")):
                shifts[at] = mass - group
        for residue in info.findall("mod_aminoacid_mass"):
            at, mass = whole_number(residue.get("position", "")) or 0, number(residue.get("mass", ""))
            if mass is None or not 1 <= at <= len(sequence):
                return ""
            shifts[at] = mass - RESIDUES[sequence[at - 1]]
    placed = (Modification(at, shift, f"{shift:+.6f}") for at, shift in shifts.items() if abs(shift) > _UNMODIFIED)
    return str(Proteoform(sequence, tuple(placed)))
