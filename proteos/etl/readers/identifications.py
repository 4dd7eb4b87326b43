"""Peptides that another tool, or a person, assigned to spectra."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from proteos import feedback
from proteos.etl import formats, table
from proteos.etl.readers import mzidentml, pepxml
from proteos.etl.readers.matches import Doubt, Identification
from proteos.etl.text import Source, quoted, whole_number

__all__ = ["Identification", "read"]

_XML_READERS = {"MzIdentML": mzidentml.read, "mzIdentML": mzidentml.read, "msms_pipeline_analysis": pepxml.read}
_COLUMNS = {
    "spectrum_index": ("index",),
    "scan": ("scan number", "scan nr", "scan num"),
    "title": ("spectrum title",),
    "charge": ("z", "precursor charge"),
    "peptide": ("proforma", "sequence", "peptide sequence"),
}


def read(path: Path) -> list[Identification]:
    """Every row of a table; or, of mzIdentML and pepXML, each spectrum's best match if it is a confident target."""
    source = Source(path)
    formats.require_text(source)
    found = _from_xml(source) if source.head.lstrip().startswith("<") else list(_from_table(source))
    if not found:
        raise source.error("the file holds no identifications: no spectrum in it has a peptide.")
    return found


def _from_xml(source: Source) -> list[Identification]:
    root = formats.xml_root(source)
    if root not in _XML_READERS:
        raise source.error(f"XML that starts with {quoted(root)} is neither mzIdentML nor pepXML. Export it as one.")
    results = list(_XML_READERS[root](source))
    if (n_runs := len({run for run, _ in results})) > 1:
        raise source.error(f"the file mixes the matches of {n_runs} runs. Export one run's alone.")
    found = [match for _, match in results if isinstance(match, Identification)]
    doubts = Counter(match for _, match in results if isinstance(match, Doubt))
    reasons = "; ".join(f"{count:,} {doubt.value}" for doubt, count in doubts.most_common())
    if doubts and not found:
        raise source.error(
            f"the file holds no identifications that can be trusted. Its spectra: {reasons}. To trust matches of your "
            "own choice, give them as a table with the columns scan and peptide."
        )
    if doubts:
        feedback.note(f"{source.path.name}: Spectra left out: {reasons}.")
    return found


def _from_table(source: Source) -> Iterator[Identification]:
    n_empty = 0
    for line, cells in table.read(source.path, _COLUMNS, optional=("spectrum_index", "scan", "title", "charge")):
        numbers = {name: whole_number(cells[name].rstrip("+")) for name in ("spectrum_index", "scan", "charge")}
        for name, value in numbers.items():
            if cells[name] and (value is None or value < 0):
                raise source.error(f"the {name} {quoted(cells[name])} is not a whole number from 0 up.", line)
        if not (cells["spectrum_index"] or cells["scan"] or cells["title"]):
            raise source.error("the row names no spectrum. Give a column spectrum_index, scan or title.", line)
        n_empty += not cells["peptide"]
        if cells["peptide"]:
            yield Identification(
                numbers["spectrum_index"], numbers["scan"], cells["title"] or None, numbers["charge"] or None,
                cells["peptide"], f"{source.path}, line {line}",
            )  # fmt: skip
    if n_empty:
        feedback.note(f"{source.path.name}: Rows skipped because they have no peptide: {n_empty:,}.")
