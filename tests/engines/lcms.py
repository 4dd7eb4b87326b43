"""Simulated LC-MS runs. Isotope envelopes are Poisson, and so do not share the engines' averagine."""

import math
from typing import NamedTuple

import numpy as np

from fuzz.samples import arrays, mzml, mzml_precursor, mzml_scan, term
from proteos.api.demo.peptides import fragment_peaks
from proteos.chem import proforma
from proteos.chem.masses import ISOTOPE_STEP, PROTON

CYCLE, SIGMA, GRADIENT, FLOOR = 2.0, 4.0, 300.0, 1e3


class Eluting(NamedTuple):
    proforma: str
    seconds: float
    height: float
    is_picked: bool = True
    voltage: float | None = None


def envelope(mz, charge, height, n=6):
    """Rows of m/z and intensity, which add up to about `height`."""
    mean = mz * charge / 1850
    shares = [math.exp(-mean) * mean**k / math.factorial(k) for k in range(n)]
    return np.c_[mz + np.arange(n) * (ISOTOPE_STEP - 0.0004) / charge, height * np.array(shares)]


def survey(dice, name, seconds, peaks, ppm=1.0, voltage=None, windows=()):
    """An MS1 scan of the peaks that rise above the floor, among noise. It covers all m/z, or only the `windows`."""
    noise = np.c_[dice.uniform(350, 1400, 60), FLOOR * (1 + dice.exponential(0.5, 60))]
    mz, heights = np.concatenate([peaks, noise]).T
    mz, heights = mz * (1 + 1e-6 * dice.normal(2, ppm, len(mz))), heights * dice.lognormal(0, 0.05, len(mz))
    is_seen = (heights > FLOOR) & np.any([(low <= mz) & (mz <= high) for low, high in windows or [(0, 1e4)]], axis=0)
    stated = "".join(f"<scanWindow>{term(1000501, low)}{term(1000500, high)}</scanWindow>" for low, high in windows)
    return mzml_scan(name, 1, seconds, arrays(mz[is_seen], heights[is_seen]), faims(voltage) + stated)


def faims(voltage):
    return "" if voltage is None else term(1001581, voltage)


def write_run(path, ions, seed=0, ppm=1.0, cycle=((),)):
    """Every ion is doubly charged, and its area is `height` × SIGMA × √(2π). `cycle` has each MS1 scan's windows."""
    dice, scans = np.random.default_rng(seed), []
    shapes = np.array([envelope(proforma.parse(each.proforma).mass / 2 + PROTON, 2, each.height) for each in ions])
    apexes = np.array([each.seconds for each in ions])
    for start in np.arange(0, GRADIENT, CYCLE):
        for voltage in sorted({each.voltage for each in ions}):
            is_own = np.array([each.voltage == voltage for each in ions])
            for number, windows in enumerate(cycle):
                now, seconds = shapes.copy(), start + 0.1 * number
                now[:, :, 1] *= (is_own * np.exp(-0.5 * ((seconds - apexes) / SIGMA) ** 2))[:, None]
                scans.append(survey(dice, f"scan={len(scans) + 1}", seconds, now.reshape(-1, 2), ppm, voltage, windows))
            for at in np.flatnonzero(is_own & (start <= apexes - 2) & (apexes - 2 < start + CYCLE)):
                if ions[at].is_picked:
                    body = arrays(*fragment_peaks(dice, ions[at].proforma, 2))
                    precursor = mzml_precursor(shapes[at, 0, 0] * (1 + 2e-6), 2)
                    scans.append(mzml_scan(f"scan={len(scans) + 1}", 2, start + 0.5, body, faims(voltage), precursor))
    path.write_text(mzml("".join(scans)))
    return path
