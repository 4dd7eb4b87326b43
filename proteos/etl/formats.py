"""Telling a file's format from its content."""

from __future__ import annotations

import os
import re

from proteos.etl import table
from proteos.etl.text import TIMSTOF_FRAMES, TIMSTOF_TABLES, Source, number, quoted

KINDS = {
    "mgf": "spectra", "msalign": "spectra", "pkl": "spectra", "dta": "spectra", "list": "spectra",
    "mzml": "spectra", "mzxml": "spectra", "msp": "spectra", "massbank": "spectra", "thermo": "spectra",
    "bruker": "spectra", "fasta": "proteins", "smiles": "structures", "sdf": "structures", "mol": "structures",
}  # fmt: skip

LIST_COLUMNS = {
    "neutral": (
        "monoisotopic mass", "monoisotopic mass (Da)", "mono mass", "neutral mass", "neutral mass (Da)", "mass",
        "mass (Da)", "masses", "monoisotopic mw", "Mr",
    ),
    "mh": ("[M+H]+", "MH+ (Da)", "[M+H]+ (Da)", "MH+ mass", "mono MH+"),
    "mz": ("m/z", "mass/charge", "m/z (Th)", "mass to charge"),
    "intensity": ("sum intensity", "abundance", "height", "int", "intens", "I", "area", "relative intensity"),
    "charge": ("z", "charge state"),
    "scan": ("scan number", "scan num", "scans"),
    "ms level": (),
}  # fmt: skip

_LIKELY_CHARGE = 60  # a larger whole number on the first line is taken for an intensity
_TOLD_BY = 20_000  # characters in which another format shows its marks
_ABOVE_SMILES = 20  # lines in which a table of structures has its header
_TAR_MARK = slice(257, 262)  # where an archive's first record says what it is
_SNIFFED = 1024  # characters; a zero among them marks a binary file, and a later one a damaged text
CONVERT = 'Convert it to mzML with ProteoWizard: msconvert FILE --mzML --filter "peakPicking vendor"'
_VENDOR_ENDINGS = {
    ".raw": "Waters", ".wiff": "Sciex", ".wiff2": "Sciex", ".scan": "Sciex", ".t2d": "Sciex",
    ".d": "Bruker or Agilent", ".baf": "Bruker", ".tdf": "Bruker", ".tdf_bin": "Bruker", ".yep": "Bruker",
    ".lcd": "Shimadzu",
}  # fmt: skip
_THERMO = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document or a vendor's file. Save it as CSV, or convert it to mzML",
    b"BZh": "packed with bzip2. Unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or pack it with gzip",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"\x1f\x8b": "gzipped twice. Unpack it once",
    b"\x89HDF": f"HDF5, such as mz5 or mzMLb. {CONVERT}",
    b"{\\rtf": "rich text. Save it as plain text",
}
_TO_MGF = "Convert it to MGF"
_PEAK_LINE = r"^[ \t]*\d+\.\d+[ \t]+\d"
_OTHER_TEXTS = (  # each is told by all of its patterns; none may pass for FASTA, structures or a list of masses
    (
        (r"\A(?:\s*#.*\n)*+\s*>", r"^>(?:compound|parentmass|ionization|collision|ms[12]\w*)\b", _PEAK_LINE),
        "a SIRIUS .ms file. Export its spectra as MGF",
    ),
    ((r"\A\s*>compound\b", r"^>(?:parentmass|ionization)\b"), "a SIRIUS .ms file. Export its spectra as MGF"),
    ((r"\A\s*[HS]\s", r"^S[ \t]+\d+[ \t]+\d+"), f"a peak list in the MS1 or MS2 format. {_TO_MGF} with msconvert"),
    ((r"\A\s*peaklist start",), f"a peak list of MaxQuant (APL). {_TO_MGF}"),
    ((r"^##JCAMP-?DX",), f"JCAMP-DX. {_TO_MGF} or MSP"),
    ((r"\A\s*<mzSpecLib",), f"an mzSpecLib library. {_TO_MGF} or MSP"),
    ((r"^MTD\s+mzTab-version",), "mzTab, which holds results and no spectra"),
    ((r'\A\s*+(?:\[\s*+)?\{\s*"',), "JSON. Export spectra as MGF or MSP, and structures as a table with SMILES"),
    ((r"\A@.*\n[ACGTUN]+\n\+",), "FASTQ, which holds reads of DNA or RNA. Give proteins in FASTA"),
    ((r"\A\s*(?:LOCUS|ID) {3}", r"^(?:ORIGIN|SQ) "), "a GenBank, EMBL or UniProt record. Download it as FASTA"),
)
_XML_ROOTS = {"mzml": "mzml", "indexedmzml": "mzml", "mzxml": "mzxml", "msrun": "mzxml"}
_SMILES = re.compile(
    r"(?:Cl|Br|[BCNOPSFIbcnops]|\[[^\]\s]+\])(?:Cl|Br|[-BCNOPSFIbcnops\d()=#$:/\\.%@+*]|\[[^\[\]\s]+\])*"
)


def detect(source: Source, masses: str | None = None) -> str:
    """A key of KINDS. `masses` is the user's word on what the file's numbers are."""
    folder = source.path.parent if source.path.name == TIMSTOF_FRAMES else source.path
    lacking = [part for part in (TIMSTOF_TABLES, TIMSTOF_FRAMES) if not os.path.isfile(folder / part)]  # noqa: PTH113
    if len(lacking) == 1:
        raise source.error(f"this timsTOF run lacks its {lacking[0]}. Copy the whole folder.")
    if source.is_timstof_folder:
        return "bruker"
    if not source.path.is_dir() and source.raw_head.startswith(_THERMO):
        return "thermo"
    require_text(source)
    head = source.head
    for patterns, what in _OTHER_TEXTS:
        if all(re.search(pattern, head[:_TOLD_BY], re.I | re.M) for pattern in patterns):
            raise source.error(f"this is {what}.")
    if head.lstrip().startswith("<"):
        return _xml_format(source)
    if re.search(r"^[ \t]*BEGIN[ \t]+IONS[ \t]*$", head, re.I | re.M):
        is_msalign = re.search(r"^[ \t]*(PRECURSOR_MASS|MS_ONE_ID) ?=", head, re.I | re.M) or _named(source, "msalign")
        return "msalign" if is_msalign and not re.search(r"^[ \t]*PEPMASS", head, re.I | re.M) else "mgf"
    if re.search(r"^[ \t]*ACCESSION:", head, re.I | re.M) and re.search(r"^[ \t]*(CH|AC|PK)\$\w+:", head, re.I | re.M):
        return "massbank"
    if re.search(r"^[ \t]*Num[ _]?Peaks[ \t]*:", head, re.I | re.M) or _named(source, "msp"):
        return "msp"
    if re.search(r"^M  END|^.{30,40}V[23]000 *$", head, re.M):
        return "sdf" if "\n$$$$" in head or _named(source, "sdf") else "mol"
    lines = [line for line in map(str.strip, head.split("\n")) if line and not line.startswith(("#", ";", "=="))]
    if lines and lines[0].startswith(">"):
        return "fasta"
    top = "\n".join(head.split("\n", _ABOVE_SMILES)[:_ABOVE_SMILES])
    if re.search(r"smiles(?![a-z])", top, re.I) or _named(source, "smi"):
        return "smiles"
    if lines and (numbers := numbers_in(lines[0])):
        return _numeric_format(source, numbers, lines, masses)
    if _named(source, "pkl", "dta"):
        return "pkl" if _named(source, "pkl") else "dta"
    if list_header(source) or any(map(numbers_in, lines[1:4])):
        return "list"
    if lines and all(_is_smiles(line) for line in lines[:5]):
        return "smiles"
    if _named(source, "mgf"):
        return "mgf"
    if lines and re.fullmatch(r"[A-Za-z* ]{10,}", lines[0]) and lines[0].isupper():
        raise source.error('this looks like a sequence without a name. Put a line such as ">name" above it.')
    raise source.error(
        f"the format is not known; it starts with {quoted(head)}. Proteos reads MGF, mzML, mzXML, PKL, DTA, msalign, "
        "MSP, MassBank records, Thermo .raw, timsTOF .d, lists of masses, FASTA, SMILES, SDF and MOL."
    )


def xml_root(source: Source) -> str:
    """The name of the first element, without its namespace."""
    found = re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", source.head))
    return found[1] if found else ""


def list_header(source: Source) -> table.Header | None:
    header = table.find_header(source.head, LIST_COLUMNS, optional=LIST_COLUMNS)
    return header if header and header.positions.keys() & {"neutral", "mh", "mz"} else None


def numbers_in(line: str) -> list[float]:
    """The numbers of a line that holds nothing else. A comma is a decimal mark in a line without points."""
    words = re.split(r",?[\s;]+", line.replace('"', "").strip(" \t,;\xa0"))
    if len(words) == 1 and ("." in line or words[0].count(",") > 1):
        words = words[0].split(",")
    values = [value for word in words if (value := number(word.rstrip("+"))) is not None]
    return values if len(values) == len(words) and not mixes_marks(words) else []


def mixes_marks(numbers: list[str]) -> bool:
    """Beside a decimal point, a comma may group thousands."""
    return "." in "".join(numbers) and "," in "".join(numbers)


def _numeric_format(source: Source, first: list[float], lines: list[str], masses: str | None) -> str:
    """PKL and DTA start with a precursor, whose last number is a charge; a list starts with a peak."""
    has_charge = len(first) in (2, 3) and first[-1].is_integer() and abs(first[-1]) <= _LIKELY_CHARGE
    if len(first) in (2, 3) and _named(source, "pkl", "dta"):
        return "pkl" if len(first) == 3 else "dta"
    following = [numbers_in(line) for line in lines[1:4]]
    if has_charge and len(first) == 3 and following and len(following[0]) == 2:
        return "pkl"
    is_out_of_order = bool(following and following[0]) and first[0] > following[0][0]
    rest_rises = sorted(following) == following
    return "dta" if has_charge and len(first) == 2 and is_out_of_order and rest_rises and not masses else "list"


def _xml_format(source: Source) -> str:
    root = xml_root(source)
    if root.lower() in _XML_ROOTS:
        return _XML_ROOTS[root.lower()]
    if root in ("MzIdentML", "msms_pipeline_analysis"):
        raise source.error("this holds identifications, not spectra. Give it to `proteos calibrate --ids`.")
    if root.lower() == "html":
        raise source.error("this is a web page, not data. Download the file itself.")
    raise source.error(f"XML that starts with {quoted(root)} is neither mzML nor mzXML. Convert it to mzML.")


def require_text(source: Source) -> None:
    """Refuses an empty file, and a binary one with a word on how to convert it."""
    vendor = _VENDOR_ENDINGS.get(source.path.suffix.lower())
    if source.is_timstof_folder or (not source.path.is_dir() and source.raw_head.startswith(_THERMO)):
        raise source.error("this holds spectra. Load it with `proteos ingest`.")
    if not (vendor and source.path.is_dir()):
        if "\0" not in source.head[:_SNIFFED]:
            vendor = None
        elif source.path.suffix.lower() == ".raw":
            raise source.error("this does not start as a Thermo file does, so it is damaged. Copy it again.")
    if vendor:
        raise source.error(f"this is {vendor} raw data, which only the vendor's library reads. {CONVERT}.")
    for magic, what in _FOREIGN.items():
        if source.raw_head.startswith(magic):
            raise source.error(f"this is {what}.")
    if source.raw_head[_TAR_MARK] == b"ustar":
        raise source.error("this is a tar archive. Unpack it, and name the files in it.")
    if "\0" in source.head[:_SNIFFED]:
        raise source.error(f"this is a binary file of no known format. Is it an instrument's? {CONVERT}.")
    if not source.head.strip():
        raise source.error("the file is empty.")


def _is_smiles(line: str) -> bool:
    return any(len(word) > 2 and _SMILES.fullmatch(word) for word in re.split(r"[\s,;]+", line)[:2])


def _named(source: Source, *endings: str) -> bool:
    return source.path.name.lower().removesuffix(".gz").rpartition(".")[2] in endings
