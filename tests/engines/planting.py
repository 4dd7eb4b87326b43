"""Planted spectra for the engines of intact proteins. Fragment masses come from pyteomics."""

import numpy as np
from pyteomics import mass

import proteos
from tests.databases import empty_database


def random_protein(length, seed):
    return "".join(np.random.default_rng(seed).choice(list("ADEFGHKLMNPQRSTVWY"), length))


def ion(sequence, ion_type, first, last):
    name = {"internal": "b", "whole": "M", "z": "z-dot"}.get(ion_type, ion_type)
    return mass.fast_mass(sequence[first - 1 : last], ion_type=name)


def measured(masses, seed, n_noise=40, ppm=0.0):
    dice = np.random.default_rng(seed)
    return [*(np.array(masses) * dice.normal(1 + ppm * 1e-6, 1e-6, len(masses))), *dice.uniform(500, 12_000, n_noise)]


def empty_project(folder):
    return proteos.open(empty_database(folder / "p.duckdb"))


def project_with(folder, spectra, activation="HCD", precursors=None):
    """A database with one msalign run, whose scans count from 1."""
    blocks = []
    for scan, masses in enumerate(spectra, 1):
        precursor = f"PRECURSOR_MZ={precursors[scan - 1] / 10 + 1.007276}\nPRECURSOR_CHARGE=10\n" if precursors else ""
        lines = "".join(f"{each:.6f}\t100\t1\n" for each in masses)
        blocks.append(f"BEGIN IONS\nID={scan}\nSCANS={scan}\nACTIVATION={activation}\n{precursor}{lines}END IONS\n")
    (folder / "run.msalign").write_text("".join(blocks))
    project = empty_project(folder)
    project.ingest(folder / "run.msalign")
    return project


def terminal_ions(sequence, first, last, added, types=("b", "y")):
    """Both series of a stretch whose residues carry the masses `added`, and its whole mass."""

    def weigh(ion_type, start, stop):
        return ion(sequence, ion_type, start, stop) + sum(each for at, each in added.items() if start <= at <= stop)

    cuts = range(first + 1, last - 1)
    ions = [weigh(types[0], first, cut) for cut in cuts] + [weigh(types[1], cut + 1, last) for cut in cuts]
    return ions, weigh("whole", first, last)
