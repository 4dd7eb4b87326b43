"""Disulfide bonds from digests: real ones, simulated ones, bonds planted in real spectra, and runs that have none."""

import gzip
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyteomics import mgf

import proteos
from benchmarks.measuring import command, data_sets, scratch, table
from proteos.api.demo.digests import CARBAMIDOMETHYL, Bond, Product, Simulator
from proteos.chem import proforma
from proteos.chem.ions import prefix_masses, terminal_masses
from proteos.chem.masses import AMMONIA, HYDROGEN, ISOTOPE_STEP, PROTON, WATER
from proteos.engines.annotation.chains import read_protein
from proteos.etl.readers import fasta

ANTIBODY = [
    (("light", 23), ("light", 88)), (("light", 134), ("light", 194)), (("light", 214), ("heavy", 223)),
    (("heavy", 22), ("heavy", 96)), (("heavy", 147), ("heavy", 203)), (("heavy", 229), ("heavy", 232)),
    (("heavy", 264), ("heavy", 324)), (("heavy", 370), ("heavy", 428)),
]  # fmt: skip
_N_SEEDS = 5
_N_LARGE = 20_000
_ALKYLATED = ("peptides/hcd_bsa.mgf.gz", "peptides/trap_bsa_library.mgf.gz", "peptides/trap_bsa.mzML.gz",
              "experiments/trap_bsa_2.mzML.gz", "experiments/trap_bsa_3.mzML.gz")  # fmt: skip


class Tally(NamedTuple):
    planted: int
    found: int
    false: int
    n_accepted: int  # spectra with a bond at 1% FDR
    n_wrong: int  # those of them whose cysteines were not bonded so


def report(data: Path) -> str:
    with scratch() as folder:
        return "\n\n".join(part(data, folder) for part in (real, simulated, in_real_spectra, alkylated, large))


def real(data: Path, folder: Path) -> str:
    rows, given = [], data_sets(data, "digests")["ms2db"]
    for name, known in given["bonds"].items():
        project = proteos.open(folder / f"{name}.duckdb")
        project.ingest(data / given["folder"] / f"{name}.mgf")
        bonds = project.disulfides(data / given["folder"] / f"{name}.fasta", enzyme="trypsin")
        counts = []
        for chosen in (bonds.query("is_supported"), bonds.query("is_scrambled and not is_supported")):
            is_known = [list(pair) in known for pair in zip(chosen.position_a, chosen.position_b, strict=True)]
            counts += [sum(is_known), len(is_known) - sum(is_known)]
        rows.append((name, len(known), *counts))
    columns = ("Protein", "Known bonds", "Supported", "Others supported", "Known, as scrambled", "Others, as scrambled")
    return f"Real tryptic digests in an ion trap, from MS2DB+.\n\n{table(columns, rows)}"


def _antibody(data: Path) -> dict[str, str]:
    return {each.name: each.form.sequence for each in read_protein(str(data / "proteins/trastuzumab.fasta")).chains}


def _albumin(data: Path) -> dict[str, str]:
    entries = fasta.read(data / "fasta/ecoli_crap.fasta.gz")
    return {"BSA": next(sequence for name, _, sequence, _ in entries if "ALBU_BOVIN" in name)}


def _write_chains(path: Path, chains: dict[str, str]) -> Path:
    path.write_text("".join(f">{name}\n{chain}\n" for name, chain in chains.items()), encoding="utf-8")
    return path


def _search(folder: Path, text: str, chains: dict[str, str], bonds: list[Bond], activation: str | None = None) -> Tally:
    (folder / "run.duckdb").unlink(missing_ok=True)
    (folder / "run.mgf").write_text(text, encoding="utf-8")
    project = proteos.open(folder / "run.duckdb")
    project.ingest(folder / "run.mgf", activation=activation)
    rows = project.disulfides(_write_chains(folder / "chains.fasta", chains), enzyme="trypsin").query("is_supported")
    found = {frozenset({(r.chain_a, r.position_a), (r.chain_b, r.position_b)}) for r in rows.itertuples()}
    planted = set(map(frozenset, bonds))
    links = project.sql(
        """SELECT spectrum_id, chain, position, partner_chain, partner_position
           FROM digest_cysteines JOIN digest_matches USING (spectrum_id) WHERE state = 'bonded' AND q_value <= 0.01"""
    ).values.tolist()
    accepted = {row[0] for row in links}
    right = {row[0] for row in links if frozenset({tuple(row[1:3]), tuple(row[3:5])}) in planted}
    return Tally(len(planted), len(found & planted), len(found - planted), len(accepted), len(accepted - right))


_COLUMNS = ("Bonds planted", "Found", "False", "Spectra at 1% FDR", "Of them wrong")


def hard_digest(simulator: Simulator, n_molecules: int, n_unrelated: int) -> list[str]:
    """Each cysteine's peptide also turns up with something unknown on it, which is how half-right matches arise."""
    dice, spectra = simulator.rng, simulator.unrelated(n_unrelated)
    for _ in range(n_molecules):
        spectra += map(simulator.spectrum, simulator.products(ANTIBODY, "trypsin", missed=0.15))
        for each in (each for each in simulator.products([], "trypsin", missed=0.15) if each.hanging):
            unknown = {min(each.hanging): np.rint(dice.uniform(200, 2500)) * 1.0005 + dice.normal(0, 0.05)}
            spectra.append(simulator.spectrum(Product(each.peptides, [], unknown)))
    return spectra


def simulated(data: Path, folder: Path) -> str:
    chains, rows = _antibody(data), []
    for activation, is_ion_trap in (("HCD", False), ("ETD", False), ("CID", True), ("ETD", True)):
        tallies = []
        for seed in range(_N_SEEDS):
            simulator = Simulator(np.random.default_rng(seed), chains, activation, is_ion_trap, 0.4, 0.15, 100)
            tallies.append(
                _search(folder, simulator.as_mgf(hard_digest(simulator, 4, 500)), chains, ANTIBODY, activation)
            )
        rows.append((activation, "low" if is_ion_trap else "high", *np.sum(tallies, axis=0)))
    method = (
        "Simulated tryptic digests of trastuzumab's chains, with the hinge closed as a loop. A spectrum shows 40% of "
        "its plain fragments and 15% of those that hold a bond, among 100 peaks of noise. Each run has up to four "
        "spectra of a bond, 500 of unrelated peptides, and some 50 of a cysteine's peptide that carries an unknown."
    )
    return f"{method}\n\n{table(('Activation', 'Resolution', *_COLUMNS), rows)}"


class _Half(NamedTuple):
    """A real spectrum of a peptide with one alkylated cysteine."""

    mass: float  # without the alkyl group
    charge: int
    mz: np.ndarray
    heights: np.ndarray
    carrying: np.ndarray  # for each peak, the charge of an ion there that holds the cysteine, or 0


def _halves(data: Path, name: str, protein: str, reach: float) -> tuple[dict[int, list[_Half]], list[str]]:
    """By cysteine; and the whole run as MGF."""
    text = gzip.decompress((data / f"peptides/{name}.mgf.gz").read_bytes()).decode().replace("\r", "")
    spectra, halves = list(mgf.MGF(io.StringIO(text))), defaultdict(list)
    for line in (data / f"peptides/{name}.labels.tsv").read_text(encoding="utf-8").splitlines()[1:]:
        index, charge, label = line.split("\t")[:3]
        plain = label.replace("C[+57.0215]", "C")
        place = re.search(f"(?<=[KR]){plain}(?!P)", protein) if re.fullmatch("[^C[]*C[^C[]*[KR]", plain) else None
        if not place or plain == label:
            continue
        form, spectrum, at = proforma.parse(label), spectra[int(index)], plain.index("C")
        prefixes, mz = prefix_masses(form.residue_masses()), spectrum["m/z array"]
        ions = np.concatenate([terminal_masses(prefixes, "b")[at:], terminal_masses(prefixes, "y")[:at], [form.mass]])
        ions = (ions[:, None] + [0, -WATER, -AMMONIA, ISOTOPE_STEP]).ravel()
        carrying = np.zeros(len(mz), int)
        for z in range(int(charge), 0, -1):
            carrying[np.abs(mz[:, None] - ions / z - PROTON).min(axis=1) < reach] = z
        heights = spectrum["intensity array"] / spectrum["intensity array"].max()
        halves[place.start() + at + 1].append(_Half(form.mass - CARBAMIDOMETHYL, int(charge), mz, heights, carrying))
    return halves, re.findall(r"BEGIN IONS\n.*?END IONS\n", re.sub(r"(?m)^SCANS=.*\n", "", text), re.DOTALL)


def _joined(dice: np.random.Generator, halves: list[_Half], is_ion_trap: bool) -> str:
    """An ion that holds a cysteine takes on the other peptide and a charge, and two in three of them are lost."""
    mass, peaks = sum(each.mass for each in halves) - 2 * HYDROGEN, []
    for half, scale in zip(halves, (1e6, 3e5), strict=True):
        moved = ((half.mz - PROTON) * half.carrying + mass - half.mass - CARBAMIDOMETHYL) / (half.carrying + 1) + PROTON
        kept = (half.carrying == 0) | (dice.random(len(moved)) < 1 / 3)
        peaks += zip(np.where(half.carrying, moved, half.mz)[kept], scale * half.heights[kept], strict=True)
    charge = sum(each.charge for each in halves) - 1
    mass += dice.normal(0.5, 0.8) if is_ion_trap else dice.normal(0, 3e-6 * mass)
    lines = "".join(f"{x:.4f} {y:.1f}\n" for x, y in sorted(peaks))
    return f"BEGIN IONS\nPEPMASS={mass / charge + PROTON:.5f}\nCHARGE={charge}+\n{lines}END IONS\n"


def _without_cysteines(
    dice: np.random.Generator, folder: Path, spectra: list[str], chains: dict[str, str], is_ion_trap: bool
) -> list[str]:
    """A run's spectra, less those that show a cysteine of the chains. An ion trap's get rough precursors."""
    _search(folder, "".join(spectra), chains, [])
    shown = proteos.open(folder / "run.duckdb").sql(
        "SELECT spectrum_index FROM digest_matches JOIN spectra USING (spectrum_id)"
    )
    kept = np.delete(np.array(spectra, object), shown.spectrum_index.values).tolist()
    if is_ion_trap:
        return [
            re.sub(r"(?<=PEPMASS=)[\d.]+", lambda mz: f"{float(mz[0]) + dice.normal(0.2, 0.3):.4f}", each)
            for each in kept
        ]
    return kept


def _planted_runs(data: Path, folder: Path, name: str, is_ion_trap: bool) -> Iterator[tuple[str, list[Bond]]]:
    chains = _albumin(data)
    halves, background = _halves(data, name, chains["BSA"], 0.5 if is_ion_trap else 0.02)
    background = _without_cysteines(np.random.default_rng(0), folder, background, chains, is_ion_trap)
    for seed in range(_N_SEEDS):
        dice = np.random.default_rng(seed)
        sites = dice.permutation(sorted(halves)).tolist()
        pairs = list(zip(sites[::2], sites[1::2], strict=False))
        linked = [
            _joined(dice, [halves[at][dice.integers(len(halves[at]))] for at in pair], is_ion_trap) for pair in pairs
        ]
        yield Simulator(dice, chains).as_mgf(background + linked), [(("BSA", a), ("BSA", b)) for a, b in pairs]


def in_real_spectra(data: Path, folder: Path) -> str:
    rows = []
    for name, is_ion_trap in (("hcd_bsa", False), ("trap_bsa_library", True)):
        tallies = [
            _search(folder, text, _albumin(data), bonds)
            for text, bonds in _planted_runs(data, folder, name, is_ion_trap)
        ]
        rows.append((name, *np.sum(tallies, axis=0)))
    method = (
        "Bonds planted in real spectra of alkylated albumin. Two spectra are merged, the second at 30% of its height; "
        "a third of the ions that hold a cysteine take on the other peptide, and the rest of them go. Each bond has "
        "one such spectrum, amid the real run's spectra that show no cysteine."
    )
    return f"{method}\n\n{table(('Run', *_COLUMNS), rows)}"


def alkylated(data: Path, folder: Path) -> str:
    rows, chains = [], _write_chains(folder / "albumin.fasta", _albumin(data))
    for path in _ALKYLATED:
        project = proteos.open(folder / f"{Path(path).name}.duckdb")
        project.ingest(data / path)
        n_bonds = int(project.disulfides(chains, enzyme="trypsin").is_supported.sum())
        counts = project.sql(
            """SELECT count(*) FILTER (n_bonds = 0), count(*) FILTER (n_bonds > 0)
               FROM digest_matches WHERE q_value <= 0.01"""
        )
        rows.append((Path(path).name.split(".")[0], *counts.values[0], n_bonds))
    method = (
        "Real digests of albumin that was reduced and alkylated, at 1% FDR. The spectra with a bond are mostly of "
        "rings between neighbouring cysteines, which are [taken for traces](methods/links.md#reduced-samples)."
    )
    header = ("Run", "Spectra of cysteines with no bond", "With a bond", "Supported bonds")
    return f"{method}\n\n{table(header, rows)}"


def large(data: Path, folder: Path) -> str:
    chains, rows = _antibody(data), []
    copies = {f"{name}{copy}": chain for copy in (1, 2) for name, chain in chains.items()}
    for activation, is_ion_trap in (("HCD", False), ("CID", True)):
        simulator, db = (
            Simulator(np.random.default_rng(0), chains, activation, is_ion_trap, n_noise=150),
            folder / f"{activation}.duckdb",
        )
        spectra = hard_digest(simulator, 200, 0)
        text = simulator.as_mgf(spectra + simulator.unrelated(_N_LARGE - len(spectra)))
        (folder / "large.mgf").write_text(text, encoding="utf-8")
        command("ingest", folder / "large.mgf", "--activation", activation, "--db", db)
        cost = command(
            "disulfides", "--chains", _write_chains(folder / "igg.fasta", copies), "--enzyme", "trypsin", "--db", db
        )
        rows.append((activation, "low" if is_ion_trap else "high", f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}"))
    method = f"{_N_LARGE:,} simulated spectra against the antibody's four chains, with decoys; the command is timed."
    return f"{method}\n\n{table(('Activation', 'Resolution', 'Seconds', 'GB'), rows)}"
