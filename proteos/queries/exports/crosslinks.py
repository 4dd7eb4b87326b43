"""A reagent's accepted matches, as both of their exports read them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from proteos.chem import proforma
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.engines.links.settings import CrosslinkSettings
from proteos.errors import ProteosError
from proteos.queries.exports.selection import Search, Selection
from proteos.schema.analyses import latest

KIND = "crosslinks"


class LinkedPeptide(NamedTuple):
    protein_id: int
    accession: str
    first: int
    last: int
    text: str  # in ProForma, without the link
    linked_at: list[int]

    @property
    def form(self) -> proforma.Proteoform:
        return proforma.parse(self.text)


class LinkMatch(NamedTuple):
    spectrum_id: int
    spectrum_index: int
    scan: int | None
    title: str | None
    rt_seconds: float | None
    kind: str
    charge: int
    mass: float
    isotope_error: int
    precursor_mz: float
    score: float
    q_value: float
    probabilities: list[float | None]
    link_id: int | None
    activation: str | None
    peptides: list[LinkedPeptide]

    @property
    def calculated_mz(self) -> float:
        return self.mass / self.charge + PROTON

    @property
    def monoisotopic_mz(self) -> float:
        """As measured."""
        return self.precursor_mz - self.isotope_error * ISOTOPE_STEP / self.charge


@dataclass(frozen=True)
class LinkSelection(Selection):
    @cached_property
    def searches(self) -> list[Search]:
        """Of the runs that were searched for cross-links. It is an error if none was."""
        searches = []
        for run in self.runs:
            if analysis := latest(self.db, KIND, run):
                form = self.db.value(
                    "SELECT format FROM files JOIN runs USING (file_id) WHERE run_id = ?", [run.run_id]
                )
                own = next((pool for pool in analysis.findings["pools"] if run.run_id in pool["run_ids"]), None)
                given = {name: value for name, value in analysis.parameters.items() if name != "fasta"}
                used = settings_of(given).for_search
                if own:
                    searches.append(
                        Search(run, form, analysis.version, given, own, used.fixed_rules, used.variable_rules)
                    )
        if not searches:
            raise ProteosError(
                "This format holds cross-links, and no chosen run was searched for any. Run `proteos crosslinks` first."
            )
        return searches

    def matches(self, search: Search) -> Iterator[LinkMatch]:
        for *values, peptides in list(self.rows("crosslinks", {"run": search.run.run_id, "max_q": self.max_q})):
            yield LinkMatch._make([*values, [LinkedPeptide(*each) for each in peptides]])


def settings_of(parameters: dict[str, Any]) -> CrosslinkSettings:
    return CrosslinkSettings(
        **{name: value for name, value in parameters.items() if name not in ("fasta", "protein_files")}
    )
