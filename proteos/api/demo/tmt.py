"""A simulated study of two conditions in one TMT 10-plex."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from proteos import feedback
from proteos.api.commands.analyses import Identify
from proteos.api.demo.mixtures import VARIABLE_MODS, Mixture, comparison, mixture, write_table
from proteos.api.demo.peptides import fragment_peaks
from proteos.api.peptides import identify
from proteos.chem import proforma
from proteos.chem.masses import PROTON
from proteos.chem.reporters import LABELS, reporter_mz
from proteos.engines.facility.settings import NO_FILE
from proteos.feedback import Summary

CHANNELS = LABELS[0].plexes[1]
FIXED_MODS = ("Carbamidomethyl@C", "TMT6plex@K,N-term")


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(2003)
    mixed, mgf = mixture(rng, folder, len(CHANNELS) // 2), folder / "tmt.mgf"
    mgf.write_text(labelled_run(rng, mixed), "ascii", newline="\n")
    rows = ((mgf.name, channel, *sample) for channel, sample in zip(CHANNELS, mixed.samples, strict=True))
    samples = write_table(folder / "channels.tsv", ("file", "channel", "sample", "condition"), rows)
    mods = [*(f"--fixed-mod {each}" for each in FIXED_MODS), *(f"--variable-mod {each}" for each in VARIABLE_MODS)]
    feedback.note(
        "This example is simulated: five control and five treated samples of made-up proteins. The FASTA's headers "
        "say what was planted.\n"
        f"It runs: proteos identify {mgf} --fasta {mixed.fasta} --samples {samples} --mode closed {' '.join(mods)}"
    )
    summary, *_ = identify(
        db,
        Identify(
            [mgf],
            fasta=[mixed.fasta],
            samples=samples,
            mode="closed",
            fixed_mod=FIXED_MODS,
            variable_mod=VARIABLE_MODS,
            instrument_file=NO_FILE,
        ),
    )
    return [*summary, *comparison(db)]


def labelled_run(rng: np.random.Generator, mixed: Mixture) -> str:
    """An MGF file with a spectrum of each peptide."""
    reporters = np.array([reporter_mz(channel) for channel in CHANNELS])
    spectra = []
    for scan, (plain, amounts) in enumerate(zip(mixed.peptides, mixed.amounts, strict=True), 1):
        peptide = "[TMT6plex]-" + plain.replace("K", "K[TMT6plex]")
        mz, heights = fragment_peaks(rng, peptide, 2)
        mz = np.append(reporters + rng.normal(0, 3e-4, len(reporters)), mz)
        heights = np.append(2e4 * amounts * rng.lognormal(0, 0.08, len(reporters)), heights)
        precursor = proforma.parse(peptide).mass * (1 + 1e-6 * rng.normal(0, 1.5)) / 2 + PROTON
        peaks = "".join(f"{mz[peak]:.4f} {heights[peak]:.0f}\n" for peak in np.argsort(mz))
        spectra.append(
            f"BEGIN IONS\nTITLE={peptide}\nSCANS={scan}\nRTINSECONDS={600 + 2.5 * scan}\n"
            f"PEPMASS={precursor:.5f}\nCHARGE=2+\n{peaks}END IONS\n"
        )
    return "".join(spectra)
