"""The terms of the PSI-MS vocabulary that exports use. A test holds them against the vocabulary itself."""

from __future__ import annotations

ACCESSIONS = {
    "scan start time": 1000016, "Micromass PKL format": 1000565, "ISB mzXML format": 1000566, "mzML format": 1000584,
    "DTA format": 1000613, "multiple peak list nativeID format": 1000774, "scan number only nativeID format": 1000776,
    "spectrum title": 1000796, "Mascot MGF format": 1001062, "ms-ms search": 1001083, "protein description": 1001088,
    "sequence coverage": 1001093, "distinct peptide sequences": 1001097, "peak list scans": 1000797,
    "search engine specific score": 1001153, "modification specificity peptide N-term": 1001189,
    "modification specificity peptide C-term": 1001190, "parent mass type mono": 1001211, "Trypsin": 1001251,
    "fragment mass type mono": 1001256, "Arg-C": 1001303, "Asp-N": 1001304, "Chymotrypsin": 1001306, "Lys-C": 1001309,
    "Lys-C/P": 1001310, "PepsinA": 1001311, "Trypsin/P": 1001313, "FASTA format": 1001348, "text format": 1001369,
    "search tolerance plus value": 1001412, "search tolerance minus value": 1001413, "analysis software": 1001456,
    "unknown modification": 1001460, "mzML unique identifier": 1001530, "distinct peptide-level q-value": 1001868,
    "leukocyte elastase": 1001915, "V8-DE": 1001314, "unspecific cleavage": 1001956,
    "modification specificity protein N-term": 1002057, "modification specificity protein C-term": 1002058,
    "PSM-level q-value": 1002354, "search engine specific score for protein groups": 1002368,
    "protein group-level q-value": 1002373, "leading protein": 1002401, "non-leading protein": 1002402,
    "group representative": 1002403, "count of identified proteins": 1002404, "protein group passes threshold": 1002415,
    "No fixed modifications searched": 1002453, "No variable modifications searched": 1002454,
    "PSM-level probability": 1002357,
    "LysargiNase": 1002708, "msalign format": 1002899, "Lys-N": 1003093,
    "Thermo RAW format": 1000563, "Thermo nativeID format": 1000768, "Bruker TDF format": 1002817,
    "proforma peptidoform sequence": 1003169, "prot:FDR threshold": 1001447, "pep:FDR threshold": 1001448,
    "PSM:FDR threshold": 1002260, "family member protein": 1001592, "sequence same-set protein": 1001594,
    "sequence sub-set protein": 1001596, "modification probability": 1001876, "modification index": 1002504,
    "PTM localization PSM-level statistic": 1001968, "modification localization scoring": 1002491,
    "PTM localization score threshold": 1002555, "custom unreleased software tool": 1000799,
    "label free sample": 1002038, "MS1 label-based analysis": 1002018,
    "LC-MS label-free quantitation analysis": 1001834, "iTRAQ quantitation analysis": 1001837,
    "TMT quantitation analysis": 1002010, "TMT reagent 126": 1002616, "TMT reagent 131": 1002621,
    "instrument model": 1000031, "instrument serial number": 1000529, "completion time": 1000747,
    "charge state": 1000041, "number of missed cleavages": 1003044, "total ion current": 1000285,
    "number of MS1 spectra": 4000059, "number of MS2 spectra": 4000060, "count of identified spectra": 1003251,
    "count of identified peptidoforms": 1003250, "number of identified protein groups": 1003327,
    "precursor ppm deviation distribution": 4000206, "precursor ppm deviation sigma": 4000179,
    "fragment ppm deviation median": 4000026, "fragment ppm deviation sigma": 4000028, "XIC-FWHM quantiles": 4000051,
    "MS1 ion collection time quantiles": 4000131, "MS2 ion collection time quantiles": 4000136,
    "mean MS2 precursor charge in identified spectra": 4000174, "contaminant protein abundance fraction": 4000177,
    "MS1 signal jump (10x) count": 4000097, "MS1 signal fall (10x) count": 4000098, "MS1 total ion current": 4000211,
    "peptide spectrum matches charges fractions": 4000209, "missed cleavages fractions": 4000215,
    "crosslinking search": 1002494, "crosslink donor": 1002509, "crosslink acceptor": 1002510,
    "crosslink spectrum identification item": 1002511, "looplink spectrum identification item": 1003329,
    "protein-pair-level global FDR": 1002676, "residue-pair-level global FDR": 1002677,
    **{f"TMT reagent {127 + step // 2}{'NC'[step % 2]}": 1002763 + step for step in range(8)},
    **{f"iTRAQ reagent {mass}": 1002623 + step for step, mass in enumerate((*range(113, 120), 121))},
}  # fmt: skip

_ENZYMES = {
    "trypsin": "Trypsin", "trypsin/P": "Trypsin/P", "Glu-C": "V8-DE", "chymotrypsin": "Chymotrypsin",
    "pepsin": "PepsinA", "elastase": "leukocyte elastase", "none": "unspecific cleavage",
}  # fmt: skip
_FILE_FORMATS = {
    "mgf": "Mascot MGF format", "pkl": "Micromass PKL format", "dta": "DTA format", "mzml": "mzML format",
    "mzxml": "ISB mzXML format", "msalign": "msalign format", "thermo": "Thermo RAW format",
    "bruker": "Bruker TDF format",
}  # fmt: skip
_ID_FORMATS = {
    "mzml": "mzML unique identifier",
    "mzxml": "scan number only nativeID format",
    "thermo": "Thermo nativeID format",
}


def accession(term: str) -> str:
    return f"MS:{ACCESSIONS[term]}"


def enzyme_term(name: str) -> str:
    return _ENZYMES.get(name, name)


def file_terms(form: str) -> tuple[str, str]:
    """The terms for a format of spectra, and for how it names them."""
    return _FILE_FORMATS.get(form, "text format"), _ID_FORMATS.get(form, "multiple peak list nativeID format")
