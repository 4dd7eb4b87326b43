"""Sage's closed search and its discriminant. Run by a Python that has sagepy: `sage.py PEAKS.npz FASTA PPM DA`."""

import os
import sys
from pathlib import Path

import numpy as np
from sagepy.core import (
    EnzymeBuilder,
    Precursor,
    RawSpectrum,
    SageSearchConfiguration,
    Scorer,
    SpectrumProcessor,
    Tolerance,
)
from sagepy.core.fdr import assign_initial_spectrum_q_psms, lda_rescore_psms

MODIFICATIONS = {"static_mods": {"C": "[UNIMOD:4]"}, "variable_mods": {"M": ["[UNIMOD:35]"]}}


def spectra_in(path: Path) -> list[object]:
    run, processor = dict(np.load(path)), SpectrumProcessor(deisotope=True)
    peaks = zip(
        *(np.split(run[name].astype(np.float32), run["ends"][:-1]) for name in ("mz", "intensity")), strict=True
    )
    precursors = (
        Precursor(float(mz), charge=int(charge) or None)
        for mz, charge in zip(run["precursor_mz"], run["charge"], strict=True)
    )
    return [
        processor.process(RawSpectrum(0, str(number), float(heights.sum()), [precursor], mz, heights))
        for number, (precursor, (mz, heights)) in enumerate(zip(precursors, peaks, strict=True))
    ]


def search(peaks: Path, fasta: Path, ppm: float, da: float) -> None:
    digest = EnzymeBuilder(missed_cleavages=2, min_len=6, max_len=50, cleave_at="KR", restrict="P", c_terminal=True)
    configuration = SageSearchConfiguration(fasta.read_text(), enzyme_builder=digest, **MODIFICATIONS)
    by_precursor, by_fragment = Tolerance(ppm=(-ppm, ppm)), Tolerance(da=(-da, da))
    scorer = Scorer(
        by_precursor, by_fragment, min_matched_peaks=4, min_isotope_err=0, max_isotope_err=1, **MODIFICATIONS
    )
    by_spectrum = scorer.score_collection_psm(
        configuration.generate_indexed_database(), spectra_in(peaks), os.cpu_count()
    )
    matches = [match for each in by_spectrum.values() for match in each]
    assign_initial_spectrum_q_psms(matches)
    lda_rescore_psms(matches, by_precursor)


if __name__ == "__main__":
    search(Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4]))
