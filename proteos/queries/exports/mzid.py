"""mzIdentML 1.2. Peptides come before the spectra that refer to them, so the matches are read twice."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import TextIO

from proteos.errors import ProteosError
from proteos.queries.exports import mzid_methods
from proteos.queries.exports.crosslinks import LinkMatch
from proteos.queries.exports.markup import element, own_term, section, term, text_element
from proteos.queries.exports.matches import Group, Match, Member, Place, matches_of, protein_groups
from proteos.queries.exports.mzid_modifications import peptide_modifications, site_terms
from proteos.queries.exports.selection import Search, Selection
from proteos.schema.analyses import now

_NAMESPACE = "http://psidev.info/psi/pi/mzIdentML/1.2"


class _Evidence:
    """The distinct peptides, where they lie, and the matches behind each place."""

    def __init__(self) -> None:
        self.peptides: dict[tuple[str, str, str], int] = {}
        self.sequences: dict[int, set[str]] = defaultdict(set)
        self.spectra: dict[int, dict[tuple[int, Place], list[str]]] = defaultdict(lambda: defaultdict(list))

    def number_of(self, match: Match) -> int:
        key = (match.peptide, match.proforma, peptide_modifications(match.peptide, match.modifications))
        return self.peptides.setdefault(key, len(self.peptides) + 1)

    def add(self, match: Match) -> None:
        number = self.number_of(match)
        for place in match.places:
            self.sequences[place.protein_id].add(match.peptide)
            self.spectra[place.protein_id][number, place].append(_item_id(match))


def write(selection: Selection, file: TextIO) -> int:
    evidence, counts = _Evidence(), Counter[int]()
    for search in selection.searches:
        for match in matches_of(selection, search):
            evidence.add(match)
            counts[search.run.run_id] += 1
    searches = [search for search in selection.searches if counts[search.run.run_id]]  # no list may be empty
    if not searches:
        raise ProteosError(
            f"No match has a q-value of {selection.max_q:g} or less, and mzIdentML does not allow a file without one. "
            "Nothing was written. Raise --max-q, or export mztab."
        )
    with document(file):
        file.write(mzid_methods.preamble(searches))
        with section(file, "SequenceCollection"):
            file.writelines(_sequences(selection, evidence))
        file.write(mzid_methods.analyses(searches, selection.max_q, mzid_methods.peptide_protocol))
        with section(file, "DataCollection"):
            file.write(mzid_methods.inputs(selection, searches))
            with section(file, "AnalysisData"):
                for search in searches:
                    with section(file, "SpectrumIdentificationList", id=f"SIL_{search.run.run_id}"):
                        for _, matches in groupby(matches_of(selection, search), lambda each: each.spectrum_id):
                            file.write(_result(search, list(matches), evidence))
                with section(file, "ProteinDetectionList", id="PDL"):
                    file.writelines(_groups(selection, evidence))
    return counts.total()


@contextmanager
def document(file: TextIO) -> Iterator[None]:
    created = now().isoformat(timespec="seconds") + "Z"
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    with section(file, "MzIdentML", xmlns=_NAMESPACE, id="Proteos", version="1.2.0", creationDate=created):
        yield


def protein_sequences(selection: Selection, protein_ids: list[int]) -> Iterator[str]:
    """The schema allows only letters in a sequence, so a break in a protein becomes X."""
    proteins = selection.db.rows(
        """SELECT protein_id, accession, description, regexp_replace(sequence, '[^A-Z]', 'X', 'g'), file_id
           FROM proteins WHERE protein_id IN (SELECT unnest(?::INTEGER[])) ORDER BY 1""",
        [protein_ids],
    )
    for protein_id, accession, description, sequence, file_id in proteins:
        described = term("protein description", description) if description else ""
        yield element(
            "DBSequence", text_element("Seq", sequence), described,
            id=f"PROT_{protein_id}", accession=accession, length=len(sequence), searchDatabase_ref=f"SDB_{file_id}",
        )  # fmt: skip


def _sequences(selection: Selection, evidence: _Evidence) -> Iterator[str]:
    yield from protein_sequences(selection, list(evidence.spectra))
    for (peptide, proforma, modifications), number in evidence.peptides.items():
        yield element(
            "Peptide",
            text_element("PeptideSequence", peptide),
            modifications,
            term("proforma peptidoform sequence", proforma),
            id=f"PEP_{number}",
        )
    for places in evidence.spectra.values():
        for number, place in places:
            yield element(
                "PeptideEvidence", id=_evidence_id(number, place), peptide_ref=f"PEP_{number}",
                dBSequence_ref=f"PROT_{place.protein_id}", start=place.first, end=place.last, pre=place.before,
                post=place.after, isDecoy=False,
            )  # fmt: skip


def _evidence_id(number: int, place: Place) -> str:
    return f"PE_{number}_{place.protein_id}_{place.first}"


def _item_id(match: Match) -> str:
    return f"SII_{match.spectrum_id}_{match.precursor_number}" if match.precursor_number else f"SII_{match.spectrum_id}"


def _item(match: Match, evidence: _Evidence) -> str:
    number = evidence.number_of(match)
    return element(
        "SpectrumIdentificationItem",
        *(element("PeptideEvidenceRef", peptideEvidence_ref=_evidence_id(number, place)) for place in match.places),
        term("search engine specific score", match.score),
        term("PSM-level q-value", match.q_value),
        term("distinct peptide-level q-value", match.peptide_q_value),
        *site_terms(match.peptide, match.modifications),
        own_term("Proteos:match_class", match.match_class),
        own_term("Proteos:mass_shift", match.mass_shift),
        own_term("Proteos:isotope_error", match.isotope_error),
        id=_item_id(match), rank=1, passThreshold=True, peptide_ref=f"PEP_{number}",
        chargeState=match.charge, experimentalMassToCharge=match.precursor_mz,
        calculatedMassToCharge=match.calculated_mz,
    )  # fmt: skip


def _result(search: Search, matches: list[Match], evidence: _Evidence) -> str:
    """Of one spectrum. Its co-isolated peptides have rank 1 too, each with its own precursor."""
    return result(search, matches[0], (_item(each, evidence) for each in matches))


def result(search: Search, match: Match | LinkMatch, items: Iterable[str]) -> str:
    return element(
        "SpectrumIdentificationResult",
        *items,
        "" if match.title is None else term("spectrum title", match.title),
        "" if match.scan is None else term("peak list scans", match.scan),
        "" if match.rt_seconds is None else term("scan start time", match.rt_seconds, "second"),
        id=f"SIR_{match.spectrum_id}",
        spectraData_ref=f"SD_{search.run.run_id}",
        spectrumID=search.spectrum_name(match.spectrum_index, match.scan, match.title),
    )


def _groups(selection: Selection, evidence: _Evidence) -> Iterator[str]:
    """A protein can be listed only if one of the file's matches lies in it."""
    n_accepted = 0
    for group in protein_groups(selection):
        if members := [member for member in group.members if member.protein_id in evidence.spectra]:
            is_accepted = group.q_value <= selection.max_q
            n_accepted += is_accepted
            yield element(
                "ProteinAmbiguityGroup",
                *(_hypothesis(group, member, members[0], is_accepted, evidence) for member in members),
                term("protein group passes threshold", is_accepted),
                term("protein group-level q-value", group.q_value),
                term("search engine specific score for protein groups", group.score),
                id=f"PAG_{group.group_id}",
            )
    yield term("count of identified proteins", n_accepted)


def _hypothesis(group: Group, member: Member, leader: Member, is_accepted: bool, evidence: _Evidence) -> str:
    peptides = (
        element(
            "PeptideHypothesis",
            *(element("SpectrumIdentificationItemRef", spectrumIdentificationItem_ref=each) for each in ids),
            peptideEvidence_ref=_evidence_id(*key),
        )
        for key, ids in evidence.spectra[member.protein_id].items()
    )
    return element(
        "ProteinDetectionHypothesis",
        *peptides,
        _standing(group, member, leader, evidence),
        term("sequence coverage", round(100 * member.coverage, 2)),
        term("distinct peptide sequences", member.n_peptides),
        id=f"PDH_{group.group_id}_{member.protein_id}",
        dBSequence_ref=f"PROT_{member.protein_id}",
        passThreshold=is_accepted,
    )


def _standing(group: Group, member: Member, leader: Member, evidence: _Evidence) -> str:
    """A protein that the file's peptides cannot tell from the leader leads as well."""
    if member is leader:
        return term("leading protein") + term("group representative")
    own = evidence.sequences[member.protein_id]
    leaders = evidence.sequences[leader.protein_id]
    other = f"PDH_{group.group_id}_{leader.protein_id}"
    if own == leaders:
        return term("leading protein") + term("sequence same-set protein", other)
    return term("non-leading protein") + term(
        "sequence sub-set protein" if own < leaders else "family member protein", other
    )
