"""Intact proteins: deconvolution beside TopFD and IsoDec, and annotation and ladders beside Filippov 2023."""

import random
from pathlib import Path

import numpy as np

import proteos
from benchmarks.measuring import command, data_sets, scratch, table
from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.ions import terminal_masses
from proteos.chem.masses import STANDARD_RESIDUES
from proteos.engines.annotation.chains import read_protein

_FRAGMENTS = "SELECT count(DISTINCT (ion_type, first_residue, last_residue)) FROM annotations WHERE q_value <= 0.05"
_LADDERS = """
    SELECT count(*), count(DISTINCT spectrum_id), count(*) FILTER (is_internal AND side = 'left'),
           count(*) FILTER (is_internal AND side = 'left' AND sequence[position + 1] = 'P')
    FROM ladders JOIN chains USING (chain) WHERE kind = 'ladders' AND p_value <= 0.05"""
_SECONDS = "SELECT epoch(finished_at - started_at) FROM analyses ORDER BY analysis_id DESC"


def report(data: Path) -> str:
    with scratch() as folder:
        return "\n\n".join(part(data, folder) for part in (_deconvolution, _annotation, _ladders, _long_protein))


def _first_row(project: proteos.Project, sql: str) -> list:
    return project.sql(sql).iloc[0].tolist()


def _shuffled(fasta: Path) -> str:
    sequence = read_protein(str(fasta)).chains[0].form.sequence
    return "".join(random.Random(1).sample(sequence, len(sequence)))


def _deconvolution(data: Path, folder: Path) -> str:
    rows = []
    for name, each in data_sets(data, "deconvolution").items():
        project = proteos.open(folder / f"{name}.duckdb")
        project.ingest(data / each["spectra"], activation=each["activation"])
        project.deconvolve()  # loads the kernels
        masses = project.deconvolve(max_charge=each["max_charge"]).nlargest(each["masses"], "score").mass.to_numpy()
        prefixes = read_protein(str(data / each["protein"])).prefixes(0, 0)[0]
        ions = np.concatenate([terminal_masses(prefixes, kind) for kind in ACTIVATION_IONS[each["activation"]]])
        found = (np.abs(masses[:, None] - ions) <= 1e-5 * ions).any(axis=0).sum()
        rows.append((name, each["masses"], found, each["target"]["beside"], f"{_first_row(project, _SECONDS)[0]:.2f}"))
    return (
        "Terminal ions of the known protein, at 10 ppm and with no isotope error, among as many of our best masses "
        "as the better peer reports. The time is that of the step, without starting Python.\n\n"
        + table(("Spectrum", "Masses", "Proteos", "Peers", "Seconds"), rows)
    )


def _annotation(data: Path, folder: Path) -> str:
    published, rows = [], []
    for name, each in data_sets(data, "published_counts").items():
        project, options = proteos.open(folder / f"{name}.duckdb"), ["--scans", ",".join(map(str, each["scans"]))]
        project.ingest(data / each["spectra"])
        options += ["--losses", "H2O,NH3", "--tol", "10ppm", "--isotope-errors", 0, "--no-recalibrate"]
        command("annotate", "--protein", data / each["protein"], *options, *each["options"], "--db", project.path)
        ours = project.sql("FROM annotated_spectra ORDER BY spectrum_id")
        lists = (ours.n_explained, each["counts"], ours.null_quantile)
        published.append((name, *(", ".join(map(str, counts)) for counts in lists)))
    for name, each in data_sets(data, "annotation").items():
        project, counts = proteos.open(folder / f"{name}.duckdb"), []
        command("ingest", data / each["spectra"], *each.get("ingest", []), "--db", project.path)
        for protein in (data / each["protein"], _shuffled(data / each["protein"])):
            project.annotate(protein)
            counts += _first_row(project, _FRAGMENTS)
        rows.append((name, counts[0], each["fragments"], counts[1]))
    return "\n\n".join([
        "Masses explained in the seven scans of Filippov's Tables 2 and 3, at the paper's settings.",
        table(("Table", "Proteos", "The paper", "0.95 quantile of shuffles"), published),
        "Distinct fragments at q <= 0.05, with the default settings.",
        table(("Run", "Proteos", "Plain matching with decoys", "Proteos, shuffled protein"), rows),
    ])  # fmt: skip


def _ladders(data: Path, folder: Path) -> str:
    each, project, rows = data_sets(data, "ladders")["cah2_hcd"], proteos.open(folder / "ladders.duckdb"), []
    project.ingest(data / each["spectra"])
    project.ladders(data / each["protein"], scans=2329)  # compiles the kernels
    for name, protein in (("Proteos", data / each["protein"]), ("shuffled protein", _shuffled(data / each["protein"]))):
        cost = command("ladders", "--protein", protein, "--db", project.path)
        rows.append((name, *_first_row(project, _LADDERS), f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}"))
    rows.append(("Filippov's method", 330, 116, 72, 63, "4-32 a spectrum", ""))
    header = ("", "Ladders", "Scans with one", "Internal left ladders", "Of those, at proline", "Seconds", "GB")
    method = (
        "Ladders at p <= 0.05 in all 3,437 scans of carbonic anhydrase, with 100 decoys; the whole command is timed."
    )
    return f"{method}\n\n{table(header, rows)}"


def _long_protein(data: Path, folder: Path) -> str:
    project, each = proteos.open(folder / "long.duckdb"), data_sets(data, "deconvolution")["cah2_etd_raw"]
    project.ingest(data / each["spectra"], activation=each["activation"])
    protein = "".join(random.Random(1).choices(STANDARD_RESIDUES, k=1500))
    cost = command(
        "annotate", "--protein", protein, "--ions", "c,z,internal", "--losses", "H2O,NH3", "--db", project.path
    )
    (n_candidates,) = _first_row(project, "SELECT count(*) FROM fragment_candidates")
    return (
        f"Annotating one spectrum by the {n_candidates:,} terminal and internal candidates of a random protein of "
        f"1,500 residues, with 100 decoys, took {cost.seconds:.1f} s and {cost.gigabytes:.2f} GB."
    )
