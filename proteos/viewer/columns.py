"""How a column is headed, printed and linked, going by its name."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import datetime
from urllib.parse import urlencode

from proteos.viewer.reading import Row

SPARE = "spare"  # the style of a column that a narrow window hides, since another tells the same
_STAND_INS = {"protein_id": "accession"}  # what a link uses where a query lacks the key
_KEYS = ("run_id", "protein_id")  # a page's tables carry these for their links, and do not show them


def url(page: str, /, **arguments: object) -> str:
    query = urlencode({name: value for name, value in arguments.items() if value is not None})
    return f"/{page}?{query}" if query else f"/{page}"


@dataclass(frozen=True)
class Column:
    """`arguments` names, for each parameter of `page`, the column that holds its value. A row may lack `extras`."""

    heading: str = ""
    format: str = ""
    style: str = ""
    page: str = ""
    arguments: dict[str, str] = field(default_factory=dict)
    extras: dict[str, str] = field(default_factory=dict)

    def link(self, row: Row) -> str:
        values = {name: row.get(source, row.get(_STAND_INS.get(source, ""))) for name, source in self.arguments.items()}
        extras = {name: row.get(source) for name, source in self.extras.items()}
        return url(self.page, **values, **extras) if self.page and None not in values.values() else ""


_COLUMNS = {
    "spectrum_id": Column(
        "Spectrum",
        "d",
        page="spectrum",
        arguments={"id": "spectrum_id"},
        extras={"other": "of_other", "read": "of_read", "match": "match_id"},
    ),
    "best_spectrum_id": Column(
        format="d", page="spectrum", arguments={"id": "best_spectrum_id"}, extras={"match": "match_id"}
    ),
    "best_spectrum": Column(
        format="d", page="spectrum", arguments={"id": "best_spectrum"}, extras={"other": "of_other"}
    ),
    "match_rank": Column("Rank", "d", page="spectrum", arguments={"id": "of_spectrum", "rank": "match_rank"}),
    "run_id": Column(page="run", arguments={"id": "run_id"}),
    "run": Column(page="run", arguments={"id": "run_id"}),
    "accession": Column("Protein", style="accession", page="protein", arguments={"id": "protein_id"}),
    "uniprot": Column("UniProt", style=SPARE),
    "peptide": Column(
        style="sequence", page="peptide", arguments={"sequence": "peptide"}, extras={"protein": "of_protein"}
    ),
    "compound_id": Column("Compound", page="compound", arguments={"id": "compound_id"}),
    "feature": Column(format="d", page="spectrum", arguments={"id": "feature"}),
    "other_feature": Column(format="d", page="spectrum", arguments={"id": "other_feature"}),
    "reference_id": Column("Library's spectrum", "d", page="spectrum", arguments={"id": "reference_id"}),
    "molecular_family": Column(format="d", page="family", arguments={"run": "run_id", "id": "molecular_family"}),
    "cosine": Column(format=".2f"),
    "proforma": Column("Match", style="sequence"),
    "read": Column(style="sequence"),
    "stretch": Column("Confident stretch", style="sequence"),
    "n_to_c": Column("N to C", style="sequence"),
    "n_stretches": Column("With a confident stretch of 7"),
    "n_confident_reads": Column("Probability of 0.9 or more"),
    "assembly": Column("Rank", "d", page="assembly", arguments={"rank": "assembly"}),
    "notation": Column("Tag", style="sequence"),
    "in_context": Column(style="sequence"),
    "residues": Column(style="sequence"),
    "description": Column(style="prose"),
    "loaded_at": Column(style="unbroken"),
    "finished_at": Column(style="unbroken"),
    "low_limit": Column(format=".4g"),
    "high_limit": Column(format=".4g"),
    "run_value": Column("Value", ".4g"),
    "parameters": Column(style="small"),
    "analysis_id": Column("Analysis", "d"),
    "scan": Column(format="d"),
    "q_value": Column("q-value", "probability"),
    "p_value": Column("p-value", "probability"),
    "probability": Column(format=".3f"),
    "false_localisation_rate": Column(format=".1%"),
    "rt_shift_seconds": Column("Elutes later by (s)", "+z.0f"),
    "score": Column(format="z.1f"),
    "log_odds": Column(format="z.1f"),
    "share": Column(format=".0%", style="share"),
    "protein_a": Column(
        "Protein", style="accession", page="crosslinks", arguments={"run": "of_run", "protein": "protein_a"}
    ),
    "protein_b": Column(
        "Partner", style="accession", page="crosslinks", arguments={"run": "of_run", "protein": "protein_b"}
    ),
    "position_a": Column("Residue", "d"),
    "position_b": Column("Residue", "d"),
    "probability_a": Column("Site's probability", ".2f"),
    "probability_b": Column("Site's probability", ".2f"),
    "bond": Column(page="spectrum", arguments={"id": "best_spectrum"}),
    "with_its_bonds": Column("As the bonds read it"),
    "is_decoy": Column("Decoy"),
    "part": Column("Peptide"),
    "n_digest_spectra": Column("Spectra of digests"),
    "coverage": Column(format=".0%", style="share"),
    "explained_intensity": Column("Explained", ".0%", "share"),
    "mz": Column("m/z", ".4f"),
    "precursor_mz": Column("m/z", ".4f"),
    "mass": Column("Mass (Da)", ".4f"),
    "monomer_mass": Column("Mass (Da)", ".4f"),
    "mass_shift": Column("Shift (Da)", "+z.4f"),
    "mass_difference": Column("Precursor less stretch (Da)", "+z.3f"),
    "precursor_less_peptide": Column("Precursor less peptide (Da)", "+z.4f"),
    "piece": Column("Residues"),
    "proteoform_id": Column("Proteoform", "d", page="proteoform", arguments={"id": "proteoform_id"}),
    "entry": Column("Protein", style="accession"),
    "observed_mass": Column("Observed (Da)", ".4f"),
    "intact_error": Column("Observed less calculated (Da)", "+z.3f"),
    "precursor_fit": Column("Precursor fits"),
    "n_left": Column("N-terminal ions"),
    "n_right": Column("C-terminal ions"),
    "error_ppm": Column("Error (ppm)", "+z.1f"),
    "fragment_offset_ppm": Column("Fragments (ppm)", "+z.1f"),
    "fragment_sigma_ppm": Column("Fragments' σ (ppm)", ".1f"),
    "precursor_offset_ppm": Column("Precursors (ppm)", "+z.1f"),
    "precursor_sigma_ppm": Column("Precursors' σ (ppm)", ".1f"),
    "share_one_high": Column("One isotope high", ".1%"),
    "rt_minutes": Column("RT (min)", ".2f"),
    "intensity": Column(format="intensity"),
    "label": Column("Ion"),
    "first_residue": Column("From", "d"),
    "last_residue": Column("To", "d"),
    "n_by_chance": Column("By chance", ",.1f"),
    "n_expected": Column("Expected", ".2f"),
    "enrichment": Column(format=".2f"),
    "n_confident": Column("At q ≤ 0.05"),
    "null_quantile": Column("Chance (0.95 quantile)"),
    "n_members": Column("Homologs"),
    "n_with_an_odd_cleavage": Column("Semi-specific"),
    "other_number": Column("Number", "d", page="spectrum", arguments={"id": "of_spectrum", "other": "other_number"}),
    "is_in_leader": Column("In the leader too"),
    "is_contaminant": Column("Contaminant"),
    "is_coisolated": Column("Co-isolated"),
    "is_unmodified_seen": Column("Seen unmodified"),
    "is_only_here": Column("Only in this sample"),
    "variant_q_value": Column("q-value", "probability"),
    "is_transferred": Column("Transferred"),
    "log2_fold_change": Column("log2 fold change", "+z.2f"),
    "log2_range": Column("log2 range", ".2f"),
    "n_a": Column("Reference samples"),
    "n_b": Column("Compared samples"),
    "share_identified": Column("Share", ".0%", "share"),
    "median_error_ppm": Column("Median error (ppm)", "+z.1f"),
    "share_missed": Column("Missed a cleavage", ".1%"),
    "share_semi_specific": Column("Semi-specific", ".1%"),
    "labelled_termini": Column("N-termini labelled", ".1%"),
    "labelled_lysines": Column("Lysines labelled", ".1%"),
    "loading": Column(format=".2f"),
    "purity": Column(format=".0%"),
    "area": Column(format="intensity"),
    "relative_intensity": Column("Intensity", ".1%", "share"),
    "width_seconds": Column("Width (s)", ".1f"),
    "from_start": Column("No.", "d"),
    "from_end": Column("From the end", "d"),
}
_TITLED = re.compile(r"(amount|mz|percent) \d+: (.*)", re.DOTALL)
_TITLED_FORMATS = {"amount": "intensity", "mz": ".4f", "percent": ".3g"}
_SMALLEST = 1e-300  # a probability below this may have been rounded to zero


def titled(kind: str, number: int, title: str) -> str:
    """The name for a column of amounts, m/z or percents whose heading comes from the data, as a sample's does."""
    return f"{kind} {number}: {title}"


def is_titled(name: str) -> bool:
    return bool(_TITLED.fullmatch(name))


def column(name: str) -> Column:
    if found := _TITLED.fullmatch(name):
        return Column(found[2], _TITLED_FORMATS[found[1]])
    return _COLUMNS.get(name, Column())


def heading(name: str) -> str:
    return column(name).heading or name.removeprefix("n_").replace("_", " ").capitalize()


def is_key(name: str) -> bool:
    return name in _KEYS or name.startswith("of_")


def probability(value: float) -> str:
    if value < _SMALLEST:
        return f"< {_SMALLEST:.0e}"
    return f"{value:.1e}".replace("e-0", "e-") if value < 1e-3 else f"{value:.2g}"


def printed(name: str, value: object) -> str:
    """A value as a page shows it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        spec = column(name).format or ("," if isinstance(value, int) else ".6g")
        if spec == "intensity":
            spec = ",.0f" if value >= 100 else ".3g"
        return probability(value) if spec == "probability" else format(value, spec).replace("-", "−", value < 0)
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M} UTC"
    return "" if value is None else str(value)
