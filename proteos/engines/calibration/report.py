"""What a calibration learned, in words and tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from proteos.engines.instruments.instrument import Instrument
from proteos.engines.tags import classic
from proteos.feedback import Summary, Table, counted

_SHOWN_MZ = (300.0, 700.0, 1400.0)


class Gain(NamedTuple):
    """Percent of left-out spectra that have a right tag among the `top`, with the preset and with the calibration."""

    length: int
    top: int
    before: float
    after: float


def described(instrument: Instrument, gains: Sequence[Gain] | None) -> Summary:
    """`gains` is None where accuracy was not looked into, and empty where it could not be."""
    (error, precursors, share_one_high), paper = instrument.accuracy, instrument.criteria("classic")
    rows = [
        (each.name, label, round(float(signal), 4), round(float(noise), 4))
        for each in paper[:-1]
        for label, signal, noise in zip(each.labels, each.p_signal, each.p_noise, strict=True)
        if each.name not in classic.PAIRS or label == "present"
    ]
    in_use = [each for each in instrument.criteria(instrument.model) if len(each.labels) > 1]
    bits = sorted(((each.name, round(each.information, 3)) for each in in_use), key=lambda row: -row[1])
    errors = [(int(mz), _short(error.offset(mz)), _short(error.sigma(mz))) for mz in _SHOWN_MZ]
    summary: Summary = [
        f"{instrument.name}: calibrated on {counted(instrument.n_matches, 'identification')}, starting from the preset "
        f"{instrument.kind}. Tags are read with its {instrument.model} criteria.",
        Table(("criterion", "bin", "P(A|H1)", "P(A|H2)"), rows, "The classic criteria (H1: the peak is a b or y ion)"),
        f"P(H1) is {paper[-1].p_signal[0]:.3f}.",
        Table(("criterion", "bits"), bits, f"Information in each {instrument.model} criterion, taken alone"),
        Table(("m/z", "offset (Da)", "sigma (Da)"), errors, "Mass error of fragments"),
        f"Precursors: offset {precursors.offset_ppm:+.1f} ppm, sigma {precursors.sigma_ppm:.1f} ppm; "
        f"{share_one_high:.0%} are one isotope high.",
    ]
    if gains:
        summary.append(Table(Gain._fields, gains, "Spectra with a right tag (%), on peptides left out of the learning"))
    elif gains is not None:
        summary.append("\nThere are too few peptides to leave some out, so the accuracy of tags was not measured.")
    return summary


def _short(value: float) -> float:
    return float(f"{value:.2g}")
