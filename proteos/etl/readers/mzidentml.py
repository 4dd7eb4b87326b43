"""Identifications in mzIdentML."""

from __future__ import annotations

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from proteos.chem.proforma import Modification, Proteoform
from proteos.etl import decoys
from proteos.etl.readers import markup
from proteos.etl.readers.matches import Doubt, Identification, doubt_of
from proteos.etl.spectrum import scan_in
from proteos.etl.text import Source, number, whole_number

_TITLE, _NO_THRESHOLD = "MS:1000796", "MS:1001494"
_SCANS = ("MS:1000797", "MS:1003057", "MS:1001115")  # the last is obsolete, but still written
_Q_VALUES = ("MS:1002354", "MS:1001491", "MS:1002054", "MS:1001868")  # generic, Percolator, MS-GF+, by peptide
_E_VALUES = ("MS:1001172", "MS:1001330", "MS:1002257", "MS:1002053", "MS:1001328")  # Mascot, X!Tandem, Comet, ...
_TRUE = ("true", "1")


def read(source: Source) -> Iterator[tuple[str, Identification | Doubt]]:
    """Each spectrum's run, and its best match if that is a confident target, or else why not."""
    peptides: dict[str | None, str] = {}
    decoy_proteins: set[str | None] = set()
    decoy_evidence: set[str | None] = set()
    thresholds: list[bool] = []
    wanted = ("DBSequence", "Peptide", "PeptideEvidence", "SpectrumIdentificationProtocol")
    for line, element in markup.records(source, (*wanted, "SpectrumIdentificationResult")):
        if element.tag == "DBSequence":
            if decoys.is_marked(element.get("accession", "")):
                decoy_proteins.add(element.get("id"))
        elif element.tag == "Peptide":
            peptides[element.get("id")] = _proforma(element)
        elif element.tag == "PeptideEvidence":
            if element.get("isDecoy") in _TRUE or element.get("dBSequence_ref") in decoy_proteins:
                decoy_evidence.add(element.get("id"))
        elif element.tag == "SpectrumIdentificationProtocol":
            thresholds += [_NO_THRESHOLD not in _terms(each) for each in element.findall("Threshold")]
        else:
            run, items = element.get("spectraData_ref", ""), element.findall("SpectrumIdentificationItem")
            item = min(items, key=lambda each: whole_number(each.get("rank", "")) or 0, default=None)
            if item is None:
                yield run, Doubt.NO_MATCH
            elif doubt := _doubt(item, decoy_evidence, has_threshold=any(thresholds) or not thresholds):
                yield run, doubt
            elif peptide := peptides.get(item.get("peptide_ref") or item.get("Peptide_ref")):
                charge = whole_number(item.get("chargeState", "")) or None
                yield run, Identification(*_spectrum(element), charge, peptide, f"{source.path}, line {line}")
            else:
                yield run, Doubt.UNREADABLE


def _terms(element: Element) -> dict[str | None, str]:
    return {term.get("accession"): term.get("value", "") for term in element.findall("cvParam")}


def _doubt(item: Element, decoy_evidence: set[str | None], *, has_threshold: bool) -> Doubt | None:
    """Without a threshold, some writers mark every match as failing. Such a match must earn trust by its score."""
    evidence = {each.get("peptideEvidence_ref") for each in item.findall("PeptideEvidenceRef")}
    if evidence and evidence <= decoy_evidence:
        return Doubt.DECOY
    terms = _terms(item)
    q_value, e_value = (
        next((number(terms[each]) for each in accessions if each in terms), None)
        for accessions in (_Q_VALUES, _E_VALUES)
    )
    if item.get("passThreshold", "true") not in _TRUE and (has_threshold or (q_value is None and e_value is None)):
        return Doubt.FAILING
    return doubt_of(q_value, None, e_value)


def _spectrum(result: Element) -> tuple[int | None, int | None, str | None]:
    """A peak list's spectra go by `index=N`, and those of mzML by their own id."""
    name, terms = result.get("spectrumID", ""), _terms(result)
    scan = next((whole_number(terms[each]) for each in _SCANS if each in terms), None)
    if name.startswith("index="):
        return whole_number(name.removeprefix("index=")), scan, terms.get(_TITLE)
    return None, scan_in(name) or scan, terms.get(_TITLE) or name


def _proforma(peptide: Element) -> str:
    """Empty if a modification has no mass or no place."""
    letters = list((peptide.findtext("PeptideSequence") or peptide.findtext("peptideSequence") or "").strip().upper())
    for change in peptide.findall("SubstitutionModification"):
        if 1 <= (at := whole_number(change.get("location", "")) or 0) <= len(letters):
            letters[at - 1] = change.get("replacementResidue", "X")[:1] or "X"
    placed = []
    for modification in peptide.findall("Modification"):
        place = whole_number(modification.get("location", ""))
        mass = number(modification.get("monoisotopicMassDelta", ""))
        unimod = next((each for each in _terms(modification) if each and each.startswith("UNIMOD:")), None)
        tag = unimod if mass is None else f"{mass:+.6f}"
        if tag is None or place is None or not 0 <= place <= len(letters) + 1:
            return ""
        placed.append(Modification(place, math.nan if mass is None else mass, tag))
    return str(Proteoform("".join(letters), tuple(placed))) if letters else ""
