"""A simulated label-free study: three control and three treated samples, each a short run with MS1 scans."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from proteos import feedback
from proteos.api.commands.analyses import Identify
from proteos.api.demo.mixtures import VARIABLE_MODS, comparison, mixture, write_table
from proteos.api.demo.peptides import fragment_peaks
from proteos.api.peptides import identify
from proteos.chem import proforma
from proteos.chem.isotopes import averagine
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.compiled import Floats
from proteos.engines.facility.settings import NO_FILE
from proteos.feedback import Summary

_CYCLE, _PEAK_SIGMA, _GRADIENT = 2.0, 4.0, 400.0  # seconds
_N_ISOTOPES, _FAINTEST, _SHARE_PICKED = 4, 5e3, 0.75
_SECONDS = ' unitCvRef="UO" unitAccession="UO:0000010" unitName="second"'


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(2014)
    mixed = mixture(rng, folder, 3)
    apexes = rng.uniform(30, _GRADIENT - 30, len(mixed.peptides))
    files = [folder / f"{sample}.mzML" for sample, _ in mixed.samples]
    for file, amounts in zip(files, mixed.amounts.T, strict=True):
        file.write_text(unlabelled_run(rng, mixed.peptides, amounts, apexes), "ascii", newline="\n")
    rows = ((file.name, *sample) for file, sample in zip(files, mixed.samples, strict=True))
    samples = write_table(folder / "samples.tsv", ("file", "sample", "condition"), rows)
    feedback.note(
        "This example is simulated: three control and three treated samples of made-up proteins. The FASTA's headers "
        f"say what was planted.\nIt runs: proteos identify {folder / '*.mzML'} --fasta {mixed.fasta} "
        f"--samples {samples} --mode closed {' '.join(f'--variable-mod {each}' for each in VARIABLE_MODS)}"
    )
    summary = identify(
        db,
        Identify(
            files,
            fasta=[mixed.fasta],
            samples=samples,
            mode="closed",
            variable_mod=VARIABLE_MODS,
            instrument_file=NO_FILE,
        ),
    )[0]
    return [*summary, *comparison(db)]


def unlabelled_run(rng: np.random.Generator, peptides: Sequence[str], amounts: Floats, apexes: Floats) -> str:
    """An mzML file. Its gradient is a little early or late, and some peptides are never picked for MS2."""
    times = apexes * rng.normal(1, 0.01) + rng.normal(0, 4) + rng.normal(0, 0.5, len(apexes))
    return mzml_of(scans_of(rng, peptides, amounts * rng.lognormal(0, 0.1, len(amounts)), times))


def mzml_of(elements: Iterable[str]) -> str:
    scans = [f'<spectrum index="{at}" id="scan={at + 1}" {each}</spectrum>\n' for at, each in enumerate(elements)]
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">\n'
        f'<run id="simulated"><spectrumList count="{len(scans)}">\n{"".join(scans)}</spectrumList></run></mzML>\n'
    )


def scans_of(
    rng: np.random.Generator,
    peptides: Sequence[str],
    amounts: Floats,
    apexes: Floats,
    spectrum_of: Callable[[np.random.Generator, str, int], tuple[Floats, Floats]] = fragment_peaks,
    share_picked: float = _SHARE_PICKED,
) -> Iterator[str]:
    masses = np.array([proforma.parse(peptide).mass for peptide in peptides])
    charges = 2 + (masses > 1900)
    mz = (masses[:, None] + ISOTOPE_STEP * np.arange(_N_ISOTOPES)) / charges[:, None] + PROTON
    tallest = 1e6 * amounts[:, None] * averagine(masses, _N_ISOTOPES)
    is_picked = rng.random(len(peptides)) < share_picked
    for start in np.arange(0, _GRADIENT, _CYCLE):
        heights = tallest * np.exp(-0.5 * ((start - apexes[:, None]) / _PEAK_SIGMA) ** 2)
        heights = np.append(heights * rng.lognormal(0, 0.05, mz.shape), _FAINTEST * (1 + rng.exponential(1, 40)))
        measured = np.append(mz * (1 + 1e-6 * rng.normal(2, 1, mz.shape)), rng.uniform(350, 1400, 40))
        seen = np.flatnonzero(heights > _FAINTEST)
        seen = seen[np.argsort(measured[seen])]
        yield _scan(1, start, measured[seen], heights[seen])
        due = np.flatnonzero(is_picked & (apexes >= start) & (apexes < start + _CYCLE))
        for turn, at in enumerate(due.tolist(), 1):
            precursor = _precursor(mz[at, 0] * (1 + 1e-6 * rng.normal(2, 1.5)), charges[at])
            yield _scan(2, start + 0.1 * turn, *spectrum_of(rng, peptides[at], charges[at]), precursor)


def _term(number: int, name: str, value: object = "", unit: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="MS:{number}" name="{name}" value="{value}"{unit}/>'


def _scan(level: int, seconds: float, mz: Floats, heights: Floats, precursor: str = "") -> str:
    """A spectrum's element, from its last attribute on."""
    arrays = ""
    for values, kind in ((mz, _term(1000514, "m/z array")), (heights, _term(1000515, "intensity array"))):
        text = base64.b64encode(values.astype("<f4").tobytes()).decode()
        terms = _term(1000521, "32-bit float") + _term(1000576, "no compression") + kind
        arrays += f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary></binaryDataArray>'
    return (
        f'defaultArrayLength="{len(mz)}">{_term(1000511, "ms level", level)}{_term(1000127, "centroid spectrum")}'
        f'<scanList count="1"><scan>{_term(1000016, "scan start time", f"{seconds:.1f}", _SECONDS)}</scan></scanList>'
        f'{precursor}<binaryDataArrayList count="2">{arrays}</binaryDataArrayList>'
    )


def _precursor(mz: float, charge: int) -> str:
    window = (
        _term(1000827, "isolation window target m/z", f"{mz:.2f}")
        + _term(1000828, "isolation window lower offset", 0.8)
        + _term(1000829, "isolation window upper offset", 0.8)
    )
    ion = _term(1000744, "selected ion m/z", f"{mz:.5f}") + _term(1000041, "charge state", charge)
    return (
        f'<precursorList count="1"><precursor><isolationWindow>{window}</isolationWindow>'
        f'<selectedIonList count="1"><selectedIon>{ion}</selectedIon></selectedIonList>'
        f"<activation>{_term(1000422, 'beam-type collision-induced dissociation')}</activation>"
        "</precursor></precursorList>"
    )
