"""Spectral libraries, measured or predicted, as DIA-NN's table and as MSP."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from proteos import feedback
from proteos.chem import proforma, unimod
from proteos.chem.masses import PROTON
from proteos.chem.proforma import Modification, Proteoform
from proteos.errors import ProteosError
from proteos.feedback import Summary, counted
from proteos.queries.exports.modifications import listed_at
from proteos.queries.exports.selection import one_line
from proteos.queries.output import text_file, whole_file
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_statements

MEASURED = ("diann", "msp")
PREDICTED = tuple(f"predicted_{name}" for name in MEASURED)
_SQL = read_statements(__file__, "libraries")
_ENTRIES_A_QUERY = 20_000
_SAME_MASS = 1e-4  # Da; a mass that is written to four decimals
_DIANN_COLUMNS = (
    "ModifiedPeptide", "StrippedPeptide", "PrecursorCharge", "PrecursorMz", "Tr_recalibrated", "IonMobility",
    "UniprotID", "Proteotypic", "ProductMz", "LibraryIntensity", "FragmentType", "FragmentSeriesNumber",
    "FragmentCharge", "FragmentLossType",
)  # fmt: skip


class _Entry(NamedTuple):
    """`retention` is iRT if it was predicted, and minutes if it was measured."""

    proforma: str
    charge: int
    mz: float
    retention: float | None
    mobility: float | None
    accessions: str | None
    fragments: list[str]


def export_predicted(db: Database, name: str, out: Path, force: bool) -> Summary:
    db.execute(_SQL["predicted"])
    if not db.value("SELECT count(*) FROM _entries"):
        raise ProteosError("Nothing has been predicted. Run `proteos predict` first.")
    return _write(db, name.removeprefix("predicted_"), "iRT", out, force)


def export_measured(db: Database, name: str, runs: list[Run], max_q: float, out: Path, force: bool) -> Summary:
    db.execute(_SQL["measured"], {"runs": [run.run_id for run in runs], "max_q": max_q, "proton": PROTON})
    db.execute(_SQL["measured_views"])
    n_entries, n_timed = db.rows("SELECT count(*), count(retention) FROM _entries")[0]
    if not n_entries:
        raise ProteosError(
            f"No peptide has a q-value of {max_q:g} or less, so there is no measured library. Run `proteos identify` "
            f"first, or export predicted_{name} after `proteos predict`."
        )
    if n_timed < n_entries and name == "diann":
        feedback.warn(f"No retention time is known of {counted(n_entries - n_timed, 'precursor')}. It is given as 0.")
    return _write(db, name, "RetentionTimeMins", out, force)


def _write(db: Database, name: str, time_key: str, out: Path, force: bool) -> Summary:
    n_written = 0
    with whole_file(out, force) as draft, text_file(draft) as file, feedback.progress(f"Writing {out.name}"):
        if name == "diann":
            file.write("\t".join(_DIANN_COLUMNS) + "\n")
        for entry in _entries(db, name):
            form = Proteoform(entry.proforma) if entry.proforma.isalpha() else proforma.parse(entry.proforma)
            if _has_sites(form):
                file.write(_as_diann(entry, form) if name == "diann" else _as_msp(entry, form, time_key))
                n_written += 1
    if n_left := db.value("SELECT count(*) FROM _entries") - n_written:
        cause = "a modification without one site, or no fragment that this format holds"
        feedback.note(f"Left out: {counted(n_left, 'precursor')} with {cause}.")
    return [f"Wrote {counted(n_written, 'precursor')} to {out}."]


def _entries(db: Database, name: str) -> Iterator[_Entry]:
    lowest, highest = db.rows("SELECT min(entry), max(entry) FROM _entries")[0]
    for first in range(lowest, highest + 1, _ENTRIES_A_QUERY):
        yield from map(_Entry._make, db.rows(_SQL[name], {"first": first, "last": first + _ENTRIES_A_QUERY - 1}))


def _has_sites(form: Proteoform) -> bool:
    is_placed = all(each.range_start in (None, each.position) for each in form.modifications)
    return (
        is_placed and not form.labile_mass and not any(each.text.startswith("Glycan:") for each in form.modifications)
    )


def _as_diann(entry: _Entry, form: Proteoform) -> str:
    slots = ["", *form.sequence]
    for each in form.modifications:
        known = _in_unimod(each, form.sequence)
        text = f"(UniMod:{known.accession})" if known else f"[{proforma.mass_text(each.mass)}]"
        slots[min(each.position, len(form.sequence))] += text
    accessions = _plain(entry.accessions or "")
    head = (
        f"{''.join(slots)}\t{form.sequence}\t{entry.charge}\t{entry.mz:.5f}\t{entry.retention or 0:.3f}\t"
        f"{entry.mobility or 0:.4f}\t{accessions}\t{int(';' not in accessions)}\t"
    )
    return head + f"\n{head}".join(entry.fragments) + "\n"


def _as_msp(entry: _Entry, form: Proteoform, time_key: str) -> str:
    """As NIST writes it: positions count from 0, and a terminus counts as its residue."""
    mods = [str(len(form.modifications))]
    for each in form.modifications:
        at, known = min(max(each.position, 1), len(form.sequence)) - 1, _in_unimod(each, form.sequence)
        mods.append(f"{at},{form.sequence[at]},{known.name if known else proforma.mass_text(each.mass)}")
    facts = [f"Parent={entry.mz:.5f}", f"Mods={'/'.join(mods)}", f'ProForma="{_plain(entry.proforma)}"']
    for key, value in ((time_key, entry.retention), ("IonMobility", entry.mobility)):
        facts += [] if value is None else [f"{key}={value:.3f}"]
    facts += [f'Protein="{_plain(entry.accessions)}"'] if entry.accessions else []
    head = (
        f"Name: {form.sequence}/{entry.charge}\nMW: {(entry.mz - PROTON) * entry.charge:.5f}\n"
        f"PrecursorMZ: {entry.mz:.5f}\nComment: {' '.join(facts)}\nNum peaks: {len(entry.fragments)}\n"
    )
    return head + "\n".join(entry.fragments) + "\n\n"


def _in_unimod(modification: Modification, sequence: str) -> unimod.Entry | None:
    """By its name, or else by its mass and site."""
    named, alike = _candidates(modification.text, modification.mass)
    return named or next((each for each in alike if listed_at(each, sequence, modification.position)), None)


@cache
def _candidates(text: str, mass: float) -> tuple[unimod.Entry | None, list[unimod.Entry]]:
    alike = [each for each in unimod.entries() if abs(each.mass - mass) < _SAME_MASS and each.group != "substitution"]
    return unimod.lookup(text), alike


def _plain(text: str) -> str:
    """Users' text without what would end a field, or start a spreadsheet's formula."""
    return one_line(text).replace('"', "'").lstrip("=+-@ ")
