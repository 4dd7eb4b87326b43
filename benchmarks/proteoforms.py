"""Top-down search: beside TopPIC, against proteins that are not in the sample, and on simulated proteoforms."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

import proteos
from benchmarks.measuring import command, data_sets, scratch, table
from proteos.chem.ions import prefix_masses, terminal_masses
from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.masses import PROTON, RESIDUES, WATER
from proteos.chem.unimod import find
from proteos.etl.readers import fasta

_ACCEPTED = "FROM proteoform_matches JOIN spectra USING (spectrum_id) WHERE q_value <= 0.01 AND NOT is_decoy"
_HUMAN = "fasta/human_crap.fasta.gz"
_SIMULATED, _FOREIGN = 500, 500  # spectra of the FASTA's proteins, and of shuffled ones
_COMMON = {"Oxidation": "M", "Phospho": "STY", "Methyl": "KR", "Acetyl": "K"}


def report(data: Path) -> str:
    with scratch() as folder:
        return "\n\n".join(part(data, folder) for part in (beside_toppic, known_forms, simulated))


def beside_toppic(data: Path, folder: Path) -> str:
    each, rows = data_sets(data, "proteoforms")["salmonella_cid"], []
    project = proteos.open(folder / "salmonella.duckdb")
    project.ingest(data / each["spectra"])
    project.proteoforms(data / each["fasta"], scans=331)  # compiles the kernels
    with (data / each["toppic"]).open(encoding="utf-8") as file:
        theirs = {(int(row["scan"]), row["accession"]) for row in csv.DictReader(file, delimiter="\t")}
    own = {entry.accession for entry in fasta.read(data / each["fasta"])}
    for name, files in {"Salmonella": [each["fasta"]], "Salmonella and human": [each["fasta"], _HUMAN]}.items():
        words = [word for file in files for word in ("--fasta", data / file)]
        cost = command("proteoforms", *words, *each["options"], "--db", project.path)
        found = set(map(tuple, project.sql(f"SELECT scan, accession {_ACCEPTED}").values))
        counts = project.sql("SELECT count(*), count(DISTINCT accession) FROM proteoform_table").iloc[0].tolist()
        foreign = sum(accession not in own for _, accession in found)
        rows.append(
            (name, len(found), *counts, len(found & theirs), foreign, f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}")
        )
    header = (
        "Proteins searched",
        "Spectra",
        "Proteoforms",
        "Proteins",
        "As TopPIC",
        "Not Salmonella's",
        "Seconds",
        "GB",
    )
    return (
        f'TopPIC\'s tutorial run, at 1% FDR. Its authors report {len(theirs)} spectra; "As TopPIC" counts those to '
        "which Proteos gives the same protein. TopPIC 1.5.3 took 135 CPU seconds. The whole command is timed.\n\n"
        + table(header, rows)
    )


def known_forms(data: Path, folder: Path) -> str:
    rows = []
    for name, each in data_sets(data, "forms").items():
        project = proteos.open(folder / f"{name}.duckdb")
        command("ingest", data / each["spectra"], *each.get("ingest", []), "--db", project.path)
        n_accepted = len(project.proteoforms(data / each["fasta"]))
        best = project.sql("FROM proteoforms WHERE NOT is_decoy ORDER BY n_spectra DESC, score DESC").iloc[0]
        rows.append((name, n_accepted, f"{best.first_residue}-{best.last_residue}: {best.changes}", best.n_spectra))
    header = ("Run", "Spectra at 1% FDR", "The commonest proteoform", "Its spectra")
    return f"One database entry, and no options.\n\n{table(header, rows)}"


class _Planted(NamedTuple):
    accession: str
    first: int
    last: int
    mass: float
    site: int  # of its one change, or 0


def _plant(dice: np.random.Generator, accession: str, entry: str) -> tuple[_Planted, np.ndarray]:
    first, last = 1 + (entry[1] in "ACGPSTV"), len(entry)
    if dice.random() < 0.2:
        first, last = (
            (int(dice.integers(3, 20)), last) if dice.random() < 0.5 else (first, last - int(dice.integers(1, 20)))
        )
    masses, site, kind = np.array([RESIDUES[letter] for letter in entry]), 0, dice.random()
    if kind < 0.2:
        name = dice.choice(list(_COMMON))
        if sites := [at for at in range(first + 1, last + 1) if entry[at - 1] in _COMMON[name]]:
            site = int(dice.choice(sites))
            masses[site - 1] += find(name).mass
    elif kind < 0.35:
        site = int(dice.integers(first, last + 1))
        masses[site - 1] += dice.uniform(-50, 300)
    prefixes = prefix_masses(masses[first - 1 : last])
    return _Planted(accession, first, last, prefixes[-1] + WATER, site), prefixes


def _block(dice: np.random.Generator, scan: int, prefixes: np.ndarray) -> str:
    ions = np.concatenate([terminal_masses(prefixes, name) for name in "by"])
    ions = dice.choice(ions, int(dice.integers(3, 30)), replace=False)
    ions += PROTEIN_ISOTOPE_STEP * dice.choice([-1, 0, 1], len(ions), p=[0.08, 0.84, 0.08])
    starts, stops = np.sort(dice.integers(1, len(prefixes) - 1, (2, 40)), axis=0)
    masses = np.concatenate((ions, (prefixes[stops] - prefixes[starts])[stops > starts + 2]))  # internal ions
    whole = prefixes[-1] + WATER + PROTEIN_ISOTOPE_STEP * dice.choice([-1, 0, 1], p=[0.15, 0.7, 0.15])
    charge = round(whole / 800)
    mz, stated = whole * dice.normal(1, 3e-6) / charge + PROTON, charge if dice.random() < 0.75 else 2
    lines = "".join(f"{each:.5f}\t{dice.lognormal(8):.0f}\t1\n" for each in masses * dice.normal(1, 2e-6, len(masses)))
    return (
        f"BEGIN IONS\nSCANS={scan}\nACTIVATION=HCD\nPRECURSOR_MZ={mz:.5f}\nPRECURSOR_CHARGE={stated}\n{lines}END IONS\n"
    )


def simulated(data: Path, folder: Path) -> str:
    dice, proteins = np.random.default_rng(1), data / data_sets(data, "proteoforms")["salmonella_cid"]["fasta"]
    entries = [
        each for each in fasta.read(proteins) if 60 <= len(each.sequence) <= 220 and set(each.sequence) <= set(RESIDUES)
    ]
    truth, blocks = {}, []
    for scan in range(1, _SIMULATED + _FOREIGN + 1):
        accession, _, entry, _ = entries[dice.integers(len(entries))]
        if scan > _SIMULATED:
            accession, entry = "", "".join(dice.permutation(list(entry)))
        truth[scan], prefixes = _plant(dice, accession, entry)
        blocks.append(_block(dice, scan, prefixes))
    (folder / "simulated.msalign").write_text("".join(blocks), encoding="ascii")
    project = proteos.open(folder / "simulated.duckdb")
    project.ingest(folder / "simulated.msalign")
    project.proteoforms(proteins)
    found, changes = project.sql(_ACCEPTED), project.sql("FROM proteoform_changes").groupby("spectrum_id")
    rows = []
    for name, own in found.groupby(
        np.where(found.precursor_fit == "mass", "Confirmed by the intact mass", "Not confirmed")
    ):
        pairs = [(row, truth[row.scan]) for row in own.itertuples()]
        same = [(row, true) for row, true in pairs if row.accession == true.accession]
        right = [
            (row, true)
            for row, true in same
            if (row.first_residue, row.last_residue) == (true.first, true.last) and abs(row.mass - true.mass) < 0.1
        ]
        held = [
            changes.get_group(row.spectrum_id).eval(f"first_residue <= {true.site} <= last_residue").any()
            for row, true in right
            if true.site and row.spectrum_id in changes.groups
        ]
        rows.append(
            (name, len(pairs), len(pairs) - len(same), f"{len(right) / len(pairs):.0%}", f"{sum(held)} of {len(held)}")
        )
    header = ("Matches at 1% FDR", "Spectra", "Wrong protein", "Right ends and mass", "Range holds the site")
    return (
        f"Simulated: {_SIMULATED} spectra of Salmonella's proteins and {_FOREIGN} of shuffled ones, each with 3 to 29 "
        "terminal ions among up to 40 internal ones. A fifth are truncated, a third carry a change, and a quarter "
        "state a wrong charge. The FDR is of proteins; the last two columns say how far the rest can be trusted.\n\n"
        + table(header, rows)
    )
