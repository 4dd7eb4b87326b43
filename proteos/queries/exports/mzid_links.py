"""mzIdentML 1.2's cross-links.

A link is two modifications that share a number: the donor's has the linker's mass, and the acceptor's none. The two
peptides of a cross-link are two items of one spectrum, which share a number too.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

from proteos.chem.enzymes import enzyme_named
from proteos.chem.modifications import ModificationRule
from proteos.engines.links.linkers import Linker
from proteos.errors import ProteosError
from proteos.queries.exports import mzid, mzid_methods
from proteos.queries.exports.crosslinks import LinkedPeptide, LinkMatch, LinkSelection, settings_of
from proteos.queries.exports.markup import element, modification_term, own_term, section, term, text_element
from proteos.queries.exports.selection import Search

_ENDS = ("crosslink donor", "crosslink acceptor")
_PAIRS = """
    SELECT link_id, accession_a, position_a, accession_b, position_b, q_value FROM all_crosslinks
    WHERE list_contains($links, link_id)
    UNION ALL
    SELECT min(link_id) + $beyond, accession_a, NULL, accession_b, NULL, any_value(pair.q_value)
    FROM all_crosslinks JOIN all_crosslinked_proteins AS pair USING (analysis_id, accession_a, accession_b)
    WHERE list_contains($links, link_id) GROUP BY analysis_id, accession_a, accession_b ORDER BY 1"""


class _Item(NamedTuple):
    """One peptide of a match. Matches that are alike share their peptides, and the `number` of their link."""

    match: LinkMatch
    part: int
    number: int

    @property
    def peptide(self) -> LinkedPeptide:
        return self.match.peptides[self.part]

    @property
    def peptide_id(self) -> str:
        return f"PEP_{self.number}_{self.part}"

    @property
    def evidence_id(self) -> str:
        return f"PE_{self.number}_{self.part}"

    @property
    def item_id(self) -> str:
        return f"SII_{self.match.spectrum_id}_{self.part}"


def write(selection: LinkSelection, file: TextIO) -> int:
    found = [(search, own) for search in selection.searches if (own := list(selection.matches(search)))]
    if not found:
        raise ProteosError(
            f"No cross-link has a q-value of {selection.max_q:g} or less, and mzIdentML does not allow a file without "
            "a match. Nothing was written. Raise --max-q."
        )
    searches, numbers = [search for search, _ in found], dict[str, int]()
    items: dict[int, list[_Item]] = {}
    peptides: dict[str, tuple[_Item, Linker]] = {}
    for search, matches in found:
        linker = settings_of(search.parameters).chemistry
        for match in matches:
            number = numbers.setdefault(repr((linker.name, match.peptides, round(match.mass, 3))), len(numbers) + 1)
            items[match.spectrum_id] = [_Item(match, part, number) for part in range(len(match.peptides))]
            peptides |= {item.peptide_id: (item, linker) for item in items[match.spectrum_id]}
    every = [item for own in items.values() for item in own]
    with mzid.document(file):
        file.write(mzid_methods.preamble(searches))
        with section(file, "SequenceCollection"):
            file.writelines(mzid.protein_sequences(selection, sorted({item.peptide.protein_id for item in every})))
            file.writelines(_peptide(item, linker) for item, linker in peptides.values())
            file.writelines(_evidence(item) for item, _ in peptides.values())
        file.write(mzid_methods.analyses(searches, selection.max_q, _protocol))
        with section(file, "DataCollection"):
            file.write(mzid_methods.inputs(selection, searches))
            with section(file, "AnalysisData"):
                for search, matches in found:
                    with section(file, "SpectrumIdentificationList", id=f"SIL_{search.run.run_id}"):
                        for match in matches:
                            file.write(mzid.result(search, match, map(_item, items[match.spectrum_id])))
                with section(file, "ProteinDetectionList", id="PDL"):
                    file.writelines(_proteins(selection, every))
    return len(items)


def _linker_term(linker: Linker) -> str:
    return modification_term("Xlink:Disulfide" if linker.name == "disulfide" else linker.tag, linker.mass)


def _peptide(item: _Item, linker: Linker) -> str:
    form, match = item.peptide.form, item.match
    placed = [(each.position, each.mass, modification_term(each.text, each.mass)) for each in form.modifications]
    for end, slot in enumerate(item.peptide.linked_at, item.part):
        if match.kind == "dead end":
            cap = min(linker.caps, key=lambda each: abs(form.mass + each.mass - match.mass))
            placed.append((slot, cap.mass, modification_term(cap.name, cap.mass)))
        elif end == 0:
            placed.append((slot, linker.mass, _linker_term(linker) + term(_ENDS[0], item.number)))
        else:
            placed.append((slot, 0.0, term(_ENDS[1], item.number)))
    modifications = (
        element("Modification", terms, location=slot, monoisotopicMassDelta=round(mass, 6))
        for slot, mass, terms in sorted(placed)
    )
    return element("Peptide", text_element("PeptideSequence", form.sequence), *modifications, id=item.peptide_id)


def _evidence(item: _Item) -> str:
    peptide = item.peptide
    return element(
        "PeptideEvidence", id=item.evidence_id, peptide_ref=item.peptide_id,
        dBSequence_ref=f"PROT_{peptide.protein_id}", start=peptide.first, end=peptide.last, isDecoy=False,
    )  # fmt: skip


def _item(item: _Item) -> str:
    match = item.match
    chances = match.probabilities[item.part :][: len(item.peptide.linked_at)]
    return element(
        "SpectrumIdentificationItem",
        element("PeptideEvidenceRef", peptideEvidence_ref=item.evidence_id),
        term("crosslink spectrum identification item", match.spectrum_id) if match.kind == "cross" else "",
        term("looplink spectrum identification item") if match.kind == "loop" else "",
        term("search engine specific score", match.score),
        term("PSM-level q-value", match.q_value),
        own_term("Proteos:site_probabilities", ";".join(f"{each:.4f}" for each in chances)),
        own_term("Proteos:isotope_error", match.isotope_error),
        id=item.item_id, rank=1, passThreshold=True, peptide_ref=item.peptide_id, chargeState=match.charge,
        experimentalMassToCharge=match.precursor_mz, calculatedMassToCharge=match.calculated_mz,
    )  # fmt: skip


def _proteins(selection: LinkSelection, items: Sequence[_Item]) -> Iterator[str]:
    """Each protein stands alone. It carries its end of each pair of residues, and of each pair of proteins."""
    links = sorted({item.match.link_id for item in items if item.match.link_id})
    ends: dict[str, list[str]] = defaultdict(list)
    for key, *places, q_value in selection.db.rows(_PAIRS, {"links": links, "beyond": max(links, default=0)}):
        for end, (accession, position) in zip("ab", (places[:2], places[2:]), strict=True):
            level, passes = "protein" if position is None else "residue", str(q_value <= selection.max_q).lower()
            value = f"{key}.{end}:{'null' if position is None else position}:{q_value:.6f}:{passes}"
            ends[accession].append(term(f"{level}-pair-level global FDR", value))
    by_protein: dict[int, dict[str, list[_Item]]] = defaultdict(lambda: defaultdict(list))
    for item in items:
        by_protein[item.peptide.protein_id][item.evidence_id].append(item)
    for protein_id, by_evidence in sorted(by_protein.items()):
        peptides = (
            element(
                "PeptideHypothesis",
                *(
                    element("SpectrumIdentificationItemRef", spectrumIdentificationItem_ref=each.item_id)
                    for each in own
                ),
                peptideEvidence_ref=evidence_id,
            )
            for evidence_id, own in by_evidence.items()
        )
        accession = next(iter(by_evidence.values()))[0].peptide.accession
        hypothesis = element(
            "ProteinDetectionHypothesis", *peptides, term("leading protein"), term("group representative"),
            *ends[accession], id=f"PDH_{protein_id}", dBSequence_ref=f"PROT_{protein_id}", passThreshold=True,
        )  # fmt: skip
        passes = term("protein group passes threshold", True)
        yield element("ProteinAmbiguityGroup", hypothesis, passes, id=f"PAG_{protein_id}")
    yield term("count of identified proteins", len(by_protein))


def _protocol(search: Search, max_q: float) -> str:
    linker = settings_of(search.parameters).chemistry
    rules = [
        *mzid_methods.modifications(search.fixed, is_fixed=True),
        *mzid_methods.modifications(search.variable, is_fixed=False),
    ]
    sites = [tuple(site for site, _ in end) for end in linker.ends]
    for donor, acceptor in dict.fromkeys((tuple(sites), tuple(sites[::-1]))):  # the donor is the longer peptide
        number = len(rules)
        for own, mass, terms in (
            (donor, linker.mass, _linker_term(linker) + term(_ENDS[0], number)),
            (acceptor, 0.0, term(_ENDS[1], number)),
        ):
            rules += mzid_methods.modifications([ModificationRule("", mass, own)], is_fixed=False, terms=terms)
    enzymes = (mzid_methods.enzyme(search, part) for part in enzyme_named(search.parameters["enzyme"]).parts)
    return element(
        "SpectrumIdentificationProtocol",
        element("SearchType", term("ms-ms search")),
        element(
            "AdditionalSearchParams",
            *map(term, ("parent mass type mono", "fragment mass type mono", "crosslinking search")),
            *(own_term(f"Proteos:{option}", value) for option, value in search.settings.items()),
        ),
        element("ModificationParams", *rules),
        element("Enzymes", *enzymes),
        mzid_methods.tolerance("FragmentTolerance", search.findings["fragment_tol"]),
        mzid_methods.tolerance("ParentTolerance", search.findings["precursor_tol"]),
        element("Threshold", term("pep:FDR threshold", max_q), term("PSM:FDR threshold", max_q)),
        id=f"SIP_{search.run.run_id}",
        analysisSoftware_ref=f"Proteos_{search.version}",
    )
