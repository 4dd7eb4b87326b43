"""Simulated spectra of known peptides, for the tests of tags and calibration."""

from dataclasses import replace

import numpy as np

from proteos.api.demo.peptides import mgf_spectrum, random_protein, tryptic_peptides
from proteos.chem import proforma
from proteos.engines.instruments.examples import Example


def simulated(n, seed=1, series="by"):
    dice, examples = np.random.default_rng(seed), []
    while len(examples) < n:
        for peptide in tryptic_peptides(random_protein(dice)):
            text = peptide.replace("C", "C[+57.021464]")
            lines = mgf_spectrum(dice, text, 1, series).splitlines()
            fields = dict(line.split("=") for line in lines if "=" in line)
            mz, intensity = np.array([line.split() for line in lines if line[0].isdigit()], float).T.copy()
            charge = int(fields["CHARGE"].rstrip("+"))
            examples.append(Example(mz, intensity, float(fields["PEPMASS"]), charge, proforma.parse(text)))
    return examples[:n]


def blurred(examples, offset, sigma, seed=2):
    """As another instrument would measure them."""
    dice = np.random.default_rng(seed)
    moved = [each.mz + dice.normal(offset, sigma, len(each.mz)) for each in examples]
    pairs = zip(examples, moved, strict=True)
    return [replace(each, mz=np.sort(mz), intensity=each.intensity[np.argsort(mz)]) for each, mz in pairs]


def write_mgf(path, examples, label="SCANS={}"):
    """`label` is the line that names each spectrum by its number from 1."""
    blocks = (
        f"BEGIN IONS\n{label.format(scan)}\nPEPMASS={each.precursor_mz}\nCHARGE={each.charge}+\n"
        + "".join(f"{mz:.5f} {height}\n" for mz, height in zip(each.mz, each.intensity, strict=True))
        + "END IONS\n"
        for scan, each in enumerate(examples, 1)
    )
    path.write_text("".join(blocks))
    return path


def write_ids(path, examples, first=0, cysteine="C[+57.021464]"):
    rows = (
        f"{index}\t{each.charge}\t{each.proteoform.sequence.replace('C', cysteine)}\n"
        for index, each in enumerate(examples, first)
    )
    path.write_text("spectrum_index\tcharge\tpeptide\n" + "".join(rows))
    return path
