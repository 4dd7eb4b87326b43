"""What a calibration learned, in words and tables."""

from __future__ import annotations

from collections.abc import Sequence

from proteos.chem.mass_error import PPM, TYPICAL_MZ
from proteos.engines.calibration.tag_accuracy import Gain
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.tags import classic
from proteos.feedback import Summary, Table, counted

_SHOWN_MZ = (300.0, TYPICAL_MZ, 1400.0)
_LATEST_RUNS = 10
_GAIN_TITLE = "Spectra with a right tag (%), on peptides left out of the learning"
_GAIN_COLUMNS = ("tag length", "tags a spectrum", "before", "after")


def described(instrument: Instrument, gains: Sequence[Gain] | None, *, shows_criteria: bool) -> Summary:
    """`gains` is None where accuracy was not looked into, and empty where it could not be."""
    runs = f" from {counted(len(instrument.runs), 'run')}" if instrument.runs else ""
    summary: Summary = [
        f"{instrument.name}: calibrated on {counted(instrument.n_matches, 'identification')}{runs}, starting from the "
        f"preset {instrument.kind}. Tags are read with its {instrument.model} criteria.",
        *_mass_error(instrument),
    ]
    if learned := instrument.adaptation:
        summary.append(
            f"Fragment intensities: learned from {counted(learned.n_spectra, 'spectrum', 'spectra')}. On peptides left "
            f"out of the learning, the median spectral angle went from {learned.angle_before:.2f} to "
            f"{learned.angle_after:.2f}, over all kinds of ion."
        )
    if gains:
        summary.append(Table(_GAIN_COLUMNS, gains, _GAIN_TITLE))
    elif gains is not None:
        summary.append("\nThere are too few peptides to leave some out, so the accuracy of tags was not measured.")
    summary += _by_run(instrument)
    return summary + (_criteria(instrument) if shows_criteria else ["\nAdd --show-criteria to see the criteria."])


def _mass_error(instrument: Instrument) -> Summary:
    error, precursors, share_one_high = instrument.accuracy
    errors = [(mz, error.offset(mz), error.sigma(mz)) for mz in _SHOWN_MZ]
    rows = [(int(mz), _short(offset), _short(sigma), _ppm(offset, mz), _ppm(sigma, mz)) for mz, offset, sigma in errors]
    return [
        Table(("m/z", "offset (Da)", "sigma (Da)", "offset (ppm)", "sigma (ppm)"), rows, "Mass error of fragments"),
        f"Precursors: offset {precursors.offset_ppm:+z.1f} ppm, sigma {precursors.sigma_ppm:.1f} ppm; "
        f"{share_one_high:.0%} are one isotope high.",
    ]


def _by_run(instrument: Instrument) -> Summary:
    rows = [
        (name, n_matches, _ppm(own.fragments.offset(TYPICAL_MZ), TYPICAL_MZ), round(own.precursors.offset_ppm, 1))
        for name, n_matches, own, _ in instrument.runs.values()
        if own
    ]
    title = f"Offsets in the latest runs, of fragments at m/z {TYPICAL_MZ:g}"
    header = ("run", "matches", "fragments (ppm)", "precursors (ppm)")
    return [Table(header, rows[-_LATEST_RUNS:], title)] if len(rows) > 1 else []


def _criteria(instrument: Instrument) -> Summary:
    *nine, base_rate = instrument.criteria("classic")
    rows = [
        (each.name, label, round(float(signal), 4), round(float(noise), 4))
        for each in nine
        for label, signal, noise in zip(each.labels, each.p_signal, each.p_noise, strict=True)
        if each.name not in classic.PAIRS or label == "present"
    ]
    in_use = [each for each in instrument.criteria(instrument.model) if len(each.labels) > 1]
    bits = sorted(((each.name, round(each.information, 3)) for each in in_use), key=lambda row: -row[1])
    return [
        Table(("criterion", "bin", "P(A|H1)", "P(A|H2)"), rows, "The classic criteria (H1: the peak is a b or y ion)"),
        f"P(H1) is {base_rate.p_signal[0]:.3f}.",
        Table(("criterion", "bits"), bits, f"Information in each {instrument.model} criterion, taken alone"),
    ]


def _short(value: float) -> float:
    return float(f"{value:.2g}")


def _ppm(daltons: float, mz: float) -> float:
    return round(daltons / mz / PPM, 1)
