"""Disulfide bonds: a real Fab beside Koshchenko 2016, and bonds planted in random chains."""

from pathlib import Path

import numpy as np

import proteos
from benchmarks.measuring import command, data_sets, scratch, table
from proteos.api.demo.disulfides import BONDS, LENGTHS, as_msalign, etd_masses, random_chains
from proteos.engines.annotation.chains import read_protein

_SUPPORTED = "SELECT chain_a, position_a, chain_b, position_b FROM disulfide_bonds WHERE is_supported ORDER BY bond_id"
_TIERS = (
    "SELECT tier, n_masses, n_explained, round(n_by_chance, 1), n_confident FROM disulfide_tiers ORDER BY tier_index"
)
_N_SEEDS = 8


def report(data: Path) -> str:
    with scratch() as folder:
        planted = _planted(folder)  # first, since it compiles the kernels
        return f"{_fab(data, folder)}\n\n{planted}"


def _fasta(path: Path, chains: dict[str, str]) -> Path:
    path.write_text("".join(f">{name}\n{chain}\n" for name, chain in chains.items()), encoding="utf-8")
    return path


def _supported(project: proteos.Project) -> list[tuple]:
    return [((a, at_a), (b, at_b)) for a, at_a, b, at_b in project.sql(_SUPPORTED).values.tolist()]


def _fab(data: Path, folder: Path) -> str:
    each, project, rows = data_sets(data, "antibodies")["trastuzumab_fab"], proteos.open(folder / "fab.duckdb"), []
    command("ingest", data / each["spectra"], *each["ingest"], "--db", project.path)
    chains = read_protein(str(data / "proteins/trastuzumab.fasta")).chains
    whole = _fasta(folder / "whole.fasta", {f"{chain.name}{copy}": chain.text for copy in (1, 2) for chain in chains})
    for name, fasta in (("The whole antibody, four chains", whole), ("The Fab", data / each["chains"])):
        cost = command("disulfides", "--chains", fasta, "--db", project.path)
        bonds = ", ".join(f"{a} C{at_a}-{f'{b} ' * (a != b)}C{at_b}" for (a, at_a), (b, at_b) in _supported(project))
        rows.append((name, bonds, f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}"))
    return "\n\n".join([
        "The ETD spectrum of trastuzumab's Fab, with decoys; the whole command is timed. Koshchenko's program took "
        "1-2 minutes, with no decoys.",
        table(("Chains", "Supported bonds", "Seconds", "GB"), rows),
        "The Fab's masses by tier. The slides explain 813 of 833, which chimeras do for shuffled chains too.",
        table(("Tier", "Masses tried", "Explained", "By chance", "At q <= 0.05"), project.sql(_TIERS).values.tolist()),
    ])  # fmt: skip


def _planted(folder: Path) -> str:
    rows = []
    for closed in (1.0, 0.8, 0.5, 0.0):
        right = wrong = 0
        for seed in range(_N_SEEDS):
            dice, project = np.random.default_rng(seed), proteos.open(folder / f"{closed}-{seed}.duckdb")
            chains = random_chains(dice, LENGTHS, [end for bond in BONDS for end in bond])
            (folder / "run.msalign").write_text(
                as_msalign(dice, etd_masses(dice, chains, BONDS, closed)), encoding="utf-8"
            )
            project.ingest(folder / "run.msalign")
            project.disulfides(_fasta(folder / "chains.fasta", chains))
            found = set(_supported(project))
            planted = set(BONDS) if closed else set()
            right, wrong = right + len(found & planted), wrong + len(found - planted)
        rows.append((f"{1 - closed:.0%}", len(BONDS) * _N_SEEDS * bool(closed), right, wrong))
    method = "Simulated ETD spectra of two random chains with two loops and one link, with isotope errors and noise."
    return f"{method}\n\n{table(('Bonds reduced', 'Planted', 'Found', 'False'), rows)}"
