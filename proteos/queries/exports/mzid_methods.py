"""The parts of an mzIdentML file that say what was searched, and how."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from proteos.chem.enzymes import Enzyme, enzyme_named
from proteos.chem.modifications import ModificationRule
from proteos.chem.tolerance import Tolerance
from proteos.queries.exports import vocabulary
from proteos.queries.exports.markup import element, modification_term, own_term, term, text_element
from proteos.queries.exports.modifications import SURE_SITE
from proteos.queries.exports.selection import Search, Selection, file_uri

_VOCABULARIES = (
    ("PSI-MS", "PSI-MS", "https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"),
    ("UNIMOD", "UNIMOD", "http://www.unimod.org/obo/unimod.obo"),
    ("UO", "UNIT-ONTOLOGY", "http://purl.obolibrary.org/obo/uo.obo"),
)


def preamble(searches: Sequence[Search]) -> str:
    # The mapping rules want the program's own term of PSI-MS. Until Proteos has one, this is the usual stand-in.
    name = element("SoftwareName", term("custom unreleased software tool", "Proteos"))
    software = (
        element("AnalysisSoftware", name, id=f"Proteos_{version}", name="Proteos", version=version)
        for version in sorted({search.version for search in searches})
    )
    vocabularies = (element("cv", id=key, fullName=full, uri=uri) for key, full, uri in _VOCABULARIES)
    return element("cvList", *vocabularies) + element("AnalysisSoftwareList", *software)


def analyses(searches: Sequence[Search], max_q: float, protocol: Callable[[Search, float], str]) -> str:
    """One identification for each run, and one inference of proteins from them all."""
    lists = (
        element("InputSpectrumIdentifications", spectrumIdentificationList_ref=f"SIL_{search.run.run_id}")
        for search in searches
    )
    detection = element(
        "ProteinDetection", *lists, id="PD", proteinDetectionProtocol_ref="PDP", proteinDetectionList_ref="PDL"
    )
    detection_protocol = element(
        "ProteinDetectionProtocol",
        element("Threshold", term("prot:FDR threshold", max_q)),
        id="PDP",
        analysisSoftware_ref=f"Proteos_{searches[-1].version}",
    )
    return element("AnalysisCollection", *map(_identification, searches), detection) + element(
        "AnalysisProtocolCollection", *(protocol(search, max_q) for search in searches), detection_protocol
    )


def inputs(selection: Selection, searches: Sequence[Search]) -> str:
    databases = (
        element(
            "SearchDatabase", element("FileFormat", term("FASTA format")),
            element("DatabaseName", own_term(fasta.name)),
            id=f"SDB_{fasta.file_id}", location=file_uri(fasta.path), numDatabaseSequences=fasta.n_proteins,
        )
        for fasta in selection.fastas.values()
    )  # fmt: skip
    return element("Inputs", *databases, *map(_spectra_data, searches))


def _spectra_data(search: Search) -> str:
    run, (file_format, id_format) = search.run, vocabulary.file_terms(search.format)
    return element(
        "SpectraData", element("FileFormat", term(file_format)), element("SpectrumIDFormat", term(id_format)),
        id=f"SD_{run.run_id}", name=run.name, location=file_uri(run.path),
    )  # fmt: skip


def _identification(search: Search) -> str:
    key = search.run.run_id
    return element(
        "SpectrumIdentification",
        element("InputSpectra", spectraData_ref=f"SD_{key}"),
        *(
            element("SearchDatabaseRef", searchDatabase_ref=f"SDB_{each}")
            for each in search.parameters["protein_files"]
        ),
        id=f"SI_{key}",
        spectrumIdentificationProtocol_ref=f"SIP_{key}",
        spectrumIdentificationList_ref=f"SIL_{key}",
    )


def peptide_protocol(search: Search, max_q: float) -> str:
    rules = [*modifications(search.fixed, is_fixed=True), *modifications(search.variable, is_fixed=False)]
    return element(
        "SpectrumIdentificationProtocol",
        element("SearchType", term("ms-ms search")),
        element(
            "AdditionalSearchParams",
            *map(term, ("parent mass type mono", "fragment mass type mono", "modification localization scoring")),
            *(own_term(f"Proteos:{option}", value) for option, value in search.settings.items()),
        ),
        element("ModificationParams", *rules) if rules else "",
        element("Enzymes", *(enzyme(search, part) for part in enzyme_named(search.parameters["enzyme"]).parts)),
        tolerance("FragmentTolerance", search.findings["fragment_tol"]),
        tolerance("ParentTolerance", search.findings["precursor_tol"]),
        element(
            "Threshold",
            term("pep:FDR threshold", max_q),  # the mapping rules allow no other; the next says that matches are meant
            term("PSM:FDR threshold", max_q),
            term("PTM localization score threshold", SURE_SITE),
        ),
        id=f"SIP_{search.run.run_id}",
        analysisSoftware_ref=f"Proteos_{search.version}",
    )


def modifications(rules: Sequence[ModificationRule], is_fixed: bool, terms: str = "") -> Iterator[str]:
    """`terms` name them in place of Unimod."""
    for rule in rules:
        for site in rule.sites:
            end = f"modification specificity {'protein' if site.of_protein else 'peptide'} {site.end}-term"
            yield element(
                "SearchModification",
                element("SpecificityRules", term(end)) if site.end else "",
                terms or modification_term(rule.name, rule.mass),
                fixedMod=is_fixed,
                massDelta=rule.mass,
                residues=" ".join(site.residues) or ".",
            )


def enzyme(search: Search, part: Enzyme) -> str:
    """An open search also finds peptides with one end that the enzyme did not make."""
    given = search.parameters
    name = vocabulary.enzyme_term(part.name)
    looks = (("?<=", part.after), ("?=", part.before), ("?!", part.blocked_by))
    pattern = "".join(f"({look}[{residues}])" for look, residues in looks if residues)
    return element(
        "Enzyme",
        text_element("SiteRegexp", pattern) if pattern else "",
        element("EnzymeName", term(name)),
        id=f"ENZ_{search.run.run_id}_{part.name.replace('/', '_')}",
        missedCleavages=None if part.cuts_anywhere else given["missed_cleavages"],
        semiSpecific=given["specificity"] == "semi" or given.get("mode") == "open",
    )


def tolerance(tag: str, text: str) -> str:
    given = Tolerance.parse(text)
    width, unit = (given.ppm, "parts per million") if given.ppm else (given.da, "dalton")
    return element(tag, *(term(f"search tolerance {side} value", width, unit) for side in ("plus", "minus")))
