"""How many spectra the search identifies."""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import proteos
from benchmarks.held_out import presets_without
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import fasta_of, labels, plain, proteins, told

_BEST = """SELECT spectrum_index, peptide, proforma, q_value, (spectrum_id, rank) IN (
        SELECT (spectrum_id, rank) FROM psm_modifications WHERE kind = 'unknown'
    ) AS is_unnamed
    FROM psms JOIN spectra USING (spectrum_id) WHERE NOT is_decoy"""


def _search(data: Path, described: dict[str, Any], fasta: Path | None = None, **options: Any) -> pd.DataFrame:
    """The targets at 5% FDR, with the coverage of each protein at 1% as an attribute."""
    with scratch() as folder, presets_without(data, described["name"]):
        project = proteos.open(folder / "search.duckdb")
        project.identify(data / described["spectra"], fasta=fasta or data / described["fasta"], **options)
        found = project.sql(f"{_BEST} AND q_value <= 0.05")
        found.attrs["coverage"] = dict(
            project.sql("SELECT accession, coverage FROM protein_groups WHERE q_value <= 0.01").values
        )
        return found


def _sure(found: pd.DataFrame) -> dict[int, str]:
    return {row.spectrum_index: plain(row.peptide) for row in found[found.q_value <= 0.01].itertuples()}


def _recovered(found: pd.DataFrame, wanted: dict[int, str]) -> str:
    return f"{len(_sure(found).items() & wanted.items()) / len(wanted):.1%} of {len(wanted):,}"


def _depth(data: Path, sets: dict[str, Any]) -> Iterator[list[object]]:
    for name, described in sets.items():
        if "closed" in described:
            closed, opened = _search(data, described, mode="closed", **told(described)), _search(data, described)
            before, after = closed.attrs["coverage"], opened.attrs["coverage"]
            both, gained = before.keys() & after.keys(), _sure(opened).keys() - _sure(closed).keys()
            yield [
                name, *described["closed"].values(), len(_sure(closed)), len(_sure(opened)),
                described.get("open", {}).get("at_least", ""),
                f"{len(gained) / len(_sure(opened)):.0%}",
                f"{opened[opened.spectrum_index.isin(gained)].is_unnamed.mean():.0%}",
                f"{sum(after[each] for each in both) / sum(before[each] for each in both):.2f}×",
            ]  # fmt: skip


def _unexpected(data: Path, sets: dict[str, Any]) -> Iterator[list[object]]:
    for name, described in sets.items():
        if peer := described.get("open_labels"):
            found = _search(data, described, **told(described))
            yield [
                name,
                "modified and semi-tryptic peptides",
                _recovered(found, labels(data, described)),
                peer["beside"],
            ]
        if peer := described.get("hidden_modification"):
            wanted = {index: each for index, each in labels(data, described).items() if each.count("C") == 1}
            found = _search(data, described, fixed_mod="none", **told(described))
            yield [name, "C+57 left unstated", _recovered(found, wanted), peer["beside"]]
        if peer := described.get("substitution"):
            with scratch() as folder:
                fasta, wanted = _substituted(proteins(data / described["fasta"]), labels(data, described), folder)
                found = _search(data, described, fasta, **told(described))
            yield [name, "one residue changed in the FASTA", _recovered(found, wanted), peer["beside"]]


def _substituted(entries: dict[str, str], known: dict[int, str], folder: Path) -> tuple[Path, dict[int, str]]:
    """Changes an inner residue of each labelled peptide of nine or more, wherever the proteins hold it."""
    dice, text, changed = random.Random(3), "\n".join(entries.values()).replace("I", "L"), {}
    for peptide in sorted(set(known.values())):
        inner = [at for at, letter in enumerate(peptide[:-1]) if at and letter not in "CKMPR"]
        if len(peptide) >= 9 and inner and peptide in text:
            at = dice.choice(inner)
            changed[peptide] = peptide[:at] + dice.choice("ADEFGHLSTVY".replace(peptide[at], "")) + peptide[at + 1 :]
            text = text.replace(peptide, changed[peptide])
    wanted = {index: changed[each] for index, each in known.items() if each in changed and changed[each] in text}
    return fasta_of(zip(entries, text.split("\n"), strict=True), folder / "changed.fasta"), wanted


def report(data: Path) -> str:
    sets = {name: each | {"name": name} for name, each in data_sets(data, "peptides").items()}
    depth = (
        "Set",
        "Comet",
        "X!Tandem",
        "Sage",
        "Proteos, closed",
        "Proteos, no options",
        "Sage, open",
        "Only open",
        "Of those, unnamed",
        "Coverage",
    )
    return "\n\n".join(
        [
            "Every search here starts from a preset that was built without its set, and calibrates on the run itself.",
            "Spectra identified at 1% FDR. The closed search is told what the peers were told; with no options the "
            "search is open. A peer's count is its best over several tolerances, as `sets.toml` records it. "
            '"Only open" is the share of the identified spectra that the closed search left (Lyutvinsky 2007: up to '
            '40%), "unnamed" the share of those with a shift of unknown kind, and "Coverage" the gain in sequence '
            "covered, over the proteins that both find "
            "(the paper: up to 1.5×).",
            table(depth, _depth(data, sets)),
            "Labelled peptides that the open search finds at 1% FDR, beside the peer's percentage.",
            table(("Set", "What is hard", "Proteos", "Peer"), _unexpected(data, sets)),
        ]
    )
