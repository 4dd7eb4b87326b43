"""Whole spectra from the b and y ions of a library, which holds no other peaks, and harder copies of real spectra.

The numbers are rough, and each is drawn anew for every spectrum from a wide range. So the networks learn which kinds of
evidence there are, and real spectra teach them what each is worth.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.isotopes import SECOND_PEAK_PER_DALTON
from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, PROTON, RESIDUES, WATER
from proteos.chem.modifications import parse_rule
from proteos.compiled import Floats, Ints
from proteos.engines.denovo.alphabet import CODES, LETTERS, Alphabet, alphabet_of
from proteos.engines.denovo.spectrum import BAND_SPACING, BY_COLLISIONS, BY_ELECTRONS, IonTable
from proteos.engines.fragments.intensities import Activation, predict_spectra
from proteos.engines.fragments.ions import IONS, Ion
from proteos.engines.fragments.peptides import Peptides
from proteos.engines.instruments.examples import Example

Y, B, Y2, B2, A, Y_WATER, Y_AMMONIA, B_WATER, B_AMMONIA, Y2_WATER, Y2_AMMONIA, B2_WATER, Y3, B3 = range(14)
_PREDICTED_AS = {
    Y: (Ion("y"), 1), B: (Ion("b"), 1), Y2: (Ion("y", 2), 1), B2: (Ion("b", 2), 1), Y3: (Ion("y", 3), 1),
    B3: (Ion("b", 3), 1), Y_WATER: (Ion("y", 1, "H2O"), 1), Y_AMMONIA: (Ion("y", 1, "NH3"), 1),
    B_WATER: (Ion("b", 1, "H2O"), 1), B_AMMONIA: (Ion("b", 1, "NH3"), 1), Y2_WATER: (Ion("y", 2), 0.1),
    Y2_AMMONIA: (Ion("y", 2), 0.08), B2_WATER: (Ion("b", 2), 0.15),
}  # fmt: skip
_FEWEST_PEAKS = 12
_ALKYLATION, _OXIDATION = "Carbamidomethyl@C", "Oxidation@M"
_USUAL_LENGTH = 12  # residues; longer peptides are drawn less often
_HARD = 0.7  # how much more often a peptide with an inner base is drawn
_UNSPECIFIC = 0.1  # the share of peptides that are turned, to end anywhere
_ANNOTATED = 0.004  # Da; a library gives calculated m/z


def _by_letter(default: float, **values: float) -> Floats:
    return np.array([values.get(letter, default) for letter in LETTERS])


# Heights beside the tallest b or y ion, for HCD.
_IMMONIUM = _by_letter(
    0.004, H=0.5, Y=0.3, F=0.25, W=0.15, L=0.1, V=0.06, P=0.08, E=0.04, Q=0.04, M=0.04, C=0.03, K=0.015, T=0.02, D=0.01
)
_IMMONIUM_LESS_AMMONIA = _by_letter(0.0, K=0.15, Q=0.03, R=0.015, W=0.01)
_BARE_RESIDUE = _by_letter(0.0, K=0.25, Q=0.02, H=0.02, R=0.01)
_STARTS_INTERNAL = _by_letter(1.0, P=3.5, H=1.8, G=1.3)
_MAKES_A = _by_letter(1.0, L=2.5, V=2.5, F=2.5, Y=2.5, P=1.5, G=0.4, D=0.3, N=0.4, S=0.5)
_LOSES_WATER, _LOSES_AMMONIA = _by_letter(0, S=1, T=1, E=1, D=0.4), _by_letter(0, N=1, Q=1, R=1, K=0.6)
_BASICITY = _by_letter(0.03, R=1, K=1, H=0.8)
_PLAIN = np.array([RESIDUES[letter] for letter in LETTERS[:-1]])
_COMMON_IONS = np.array(
    [147.1128, 175.119, 129.1022, 130.0863, 110.0713, 120.0808, 136.0757, 102.055, 101.0709, 86.0964]
)


class Known(NamedTuple):
    """A spectrum with its peptide."""

    mz: Floats
    intensity: Floats
    precursor_mz: float
    charge: int
    accuracy: MassAccuracy
    letters: Ints
    masses: Floats

    @property
    def is_tryptic(self) -> bool:
        return LETTERS[self.letters[-1]] in "KR"


class Pattern(NamedTuple):
    """A library's spectrum, as the heights of BY_COLLISIONS at each cleavage."""

    letters: Ints
    masses: Floats
    charge: int
    heights: Floats


def letters_of(example: Example) -> Ints:
    return np.array([LETTERS.index(each) for each in example.proteoform.sequence.replace("I", "L")])


def known_of(example: Example, accuracy: MassAccuracy) -> Known:
    peaks, masses = (example.mz, example.intensity), np.diff(example.prefixes)
    return Known(*peaks, example.precursor_mz, example.charge, accuracy, letters_of(example), masses)


def pattern_of(example: Example) -> Pattern:
    mz = BY_COLLISIONS.mz(example.prefixes[1:-1], example.prefixes[-1])
    at = np.minimum(np.searchsorted(example.mz, mz - _ANNOTATED), len(example.mz) - 1)
    heights = example.intensity[at] * (np.abs(example.mz[at] - mz) < _ANNOTATED) / example.intensity.max()
    return Pattern(letters_of(example), np.diff(example.prefixes), example.charge, heights)


def drawn_peptides(sequences: Sequence[str], n: int, rng: np.random.Generator) -> list[str]:
    """From those that were seen in real digests. Short ones with missed cleavages make the hardest spectra."""
    odds = np.array([
        (1 + _HARD * bool(re.search("[KRH].", each))) * min(1, (_USUAL_LENGTH / len(each)) ** 2.5) for each in sequences
    ])  # fmt: skip
    drawn = [sequences[at] for at in rng.choice(len(sequences), n, replace=False, p=odds / odds.sum())]
    n_unspecific = int(n * _UNSPECIFIC)
    turned = [each[at:] + each[:at] for each in drawn[:n_unspecific] for at in [rng.integers(1, len(each))]]
    return turned + drawn[n_unspecific:]


def predicted_patterns(peptides: Sequence[str], rng: np.random.Generator) -> list[Pattern]:
    """A library has too few peptides, and a network would learn them by heart."""
    n, lengths = len(peptides), np.array([len(each) for each in peptides])
    offsets = np.append(0, np.cumsum(lengths))
    letters = np.array([LETTERS.index(letter) for each in peptides for letter in each])
    masses = _PLAIN[letters]
    for text, share in ((_ALKYLATION, 1.0), (_OXIDATION, 0.2)):
        is_its_letter = letters == LETTERS.index(text[-1])
        masses += parse_rule(text).mass * is_its_letter * (rng.random(len(letters)) < share)
    n_basic = np.add.reduceat(_BASICITY[letters] > 0.5, offsets[:-1], dtype=int)
    charges = np.clip(np.rint(0.75 + 0.5 * n_basic + lengths / 15 + rng.normal(0, 0.35, n)), 2, 5).astype(np.int64)
    charges[(rng.random(n) < 0.05) & (lengths < 11)] = 1
    predicted = predict_spectra(Peptides(offsets, CODES[letters], masses, charges), Activation()).intensity
    heights = np.zeros((len(predicted), len(BY_COLLISIONS.charge)))
    for column, (ion, share) in _PREDICTED_AS.items():
        heights[:, column] = share * predicted[:, IONS.index(ion)]
    heights *= np.exp(
        (0.4 + 0.6 * (1 - np.sqrt(heights))) * rng.standard_normal(heights.shape)
    )  # what it cannot foresee
    return [
        Pattern(letters[first:stop], masses[first:stop], int(charge), heights[first : stop - 1])
        for first, stop, charge in zip(offsets[:-1], offsets[1:], charges, strict=True)
    ]


@cache
def training_alphabet(is_tryptic: bool) -> Alphabet:
    enzyme = enzyme_named("trypsin" if is_tryptic else "none")
    return alphabet_of([parse_rule(_ALKYLATION)], [parse_rule(_OXIDATION)], enzyme)


def simulated(pattern: Pattern, other: Pattern, kind: str, rng: np.random.Generator) -> Known:
    """`other` is isolated with it, more or less faintly."""
    is_blurred = kind == "ion-trap" or (kind == "etd" and rng.random() < 0.6)
    is_resonant = rng.random() < (0.8 if kind == "ion-trap" else 0.06)  # either analyser records both
    pattern = _varied(pattern, rng)
    precursor_mz = (pattern.masses.sum() + WATER) / pattern.charge + PROTON
    mz, height, charge = _ions(pattern, kind, is_resonant, rng)
    isotope_share = rng.uniform(0.1, 1.1) * (rng.random() < 0.75)
    second = height * SECOND_PEAK_PER_DALTON * mz * charge * isotope_share * _spread(rng, 0.35, len(mz))
    third = 0.5 * second**2 / (height + 1e-9) * rng.random()
    mz = np.concatenate([mz + step * ISOTOPE_STEP / charge for step in range(3)])
    height = np.concatenate([height, second, third])
    floor = _between(rng, 0.004, 0.05) if is_blurred else _between(rng, 0.006, 0.2)
    other_mz, other_height, _ = _ions(other, kind, is_resonant, rng)
    noise_mz, noise_height = _noise(precursor_mz * pattern.charge, floor, is_blurred, rng)
    mz = np.concatenate([mz, other_mz, noise_mz])
    height = np.concatenate([height, other_height * _between(rng, 0.01, 0.6), noise_height])
    lowest = 0.28 * precursor_mz if is_resonant else rng.choice([60, 100, 100, 110, 120, 140])
    kept = (height > floor * _spread(rng, 0.2, len(mz))) & (mz > lowest) & (mz < 2000)
    kept[np.argsort(height)[-_FEWEST_PEAKS:]] = True
    accuracy = _accuracy(is_blurred, rng)
    precursor_mz += accuracy.precursors.sigma(precursor_mz) * rng.standard_t(5)
    precursor_mz += ISOTOPE_STEP / pattern.charge * (rng.random() < accuracy.share_one_high)
    mz, height = _measured(mz[kept], height[kept], accuracy.fragments, rng)
    return Known(mz, height, precursor_mz, pattern.charge, accuracy, pattern.letters, pattern.masses)


def degraded(known: Known, other: Known, kind: str, rng: np.random.Generator) -> Known:
    """A real spectrum as if the peptide were fainter, another were isolated with it, or the analyser were worse."""
    mz, height, accuracy = known.mz, known.intensity / known.intensity.max(), known.accuracy
    height = height * _spread(rng, 0.25, len(mz)) * np.exp(rng.normal(0, 0.6) * mz / known.masses.sum())
    floor = np.quantile(height, rng.uniform(0, 0.7) * (len(mz) > 40))
    if rng.random() < 0.3:
        mz = np.append(mz, other.accuracy.fragments.corrected(other.mz) + accuracy.fragments.offset(other.mz))
        height = np.append(height, other.intensity / other.intensity.max() * _between(rng, 0.03, 0.5))
    kept = height >= floor
    blur = _accuracy(kind == "ion-trap", rng).fragments if kind == "ion-trap" or rng.random() < 0.3 else MassError()
    own = accuracy.fragments
    both = own._replace(
        sigma_da=np.hypot(own.sigma_da, blur.sigma_da), sigma_ppm=np.hypot(own.sigma_ppm, blur.sigma_ppm)
    )
    mz, height = _measured(mz[kept], height[kept], blur, rng)
    return known._replace(mz=mz, intensity=height, accuracy=accuracy._replace(fragments=both))


def misread(known: Known, rng: np.random.Generator) -> Known:
    """With the precursor of another ion, or with peaks that are no peptide's. Much of a real run is like this."""
    if rng.random() < 0.7:
        return known._replace(precursor_mz=known.precursor_mz + rng.uniform(-1.5, 1.5))
    mz = known.mz + rng.integers(-8, 9, len(known.mz)) * BAND_SPACING
    order = np.argsort(mz)
    return known._replace(mz=mz[order], intensity=known.intensity[order])


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _spread(rng: np.random.Generator, sigma: float, shape: int | tuple[int, ...]) -> Floats:
    return np.exp(sigma * rng.standard_normal(shape))


def _varied(pattern: Pattern, rng: np.random.Generator) -> Pattern:
    """Some peptides bear a modification that nobody named."""
    masses = pattern.masses.copy()
    if rng.random() < 0.05:
        masses[rng.integers(len(masses)) * (rng.random() < 0.7)] += rng.integers(10, 160) * BAND_SPACING - rng.uniform(
            0, 0.05
        )
    return pattern._replace(masses=masses)


def _ions(pattern: Pattern, kind: str, is_resonant: bool, rng: np.random.Generator) -> tuple[Floats, Floats, Ints]:
    """The m/z, height and charge of all that a peptide gives. The tallest ion of a cleavage has a height of 1."""
    _, masses, charge, _ = pattern
    prefixes = np.cumsum(masses)
    table: IonTable = BY_ELECTRONS if kind == "etd" else BY_COLLISIONS
    mz = table.mz(prefixes[:-1], prefixes[-1])
    heights = _by_electrons(pattern, rng) if kind == "etd" else _by_collisions(pattern, is_resonant, rng)
    tilt = rng.normal(0.7, 0.9) if is_resonant else rng.normal(-0.2, 1.1)  # in a beam, heavy fragments break again
    heights *= np.exp(tilt * mz * table.charge / prefixes[-1]) * (table.charge <= charge)
    heights /= heights.max()
    parts = [(mz.ravel(), heights.ravel(), np.tile(table.charge, len(mz)))]
    whole = prefixes[-1] + WATER + charge * PROTON - np.array([0, WATER, AMMONIA, 2 * WATER, 44.0, 59.05])
    if kind == "etd":  # electrons take charges away, and the radicals shed side chains
        for left in range(1, charge + 1):
            shares = np.array([3, 0.2, 0.8, 0.05, 0.3, 0.3]) if left < charge else np.eye(6)[0]
            parts.append((whole / left, shares * _spread(rng, 1.0, 6), np.full(6, left)))
    else:
        shares = [0.003, 0.4, 0.15, 0.08, 0.01, 0] if is_resonant else [0.04, 0.01, 0.005, 0.001, 0, 0]
        parts.append((whole / charge, shares * _spread(rng, 1.4, 6), np.full(6, charge)))
        inner_mz, inner_height = _inner_ions(pattern, heights, rng)
        parts.append((inner_mz, inner_height * (0.12 if is_resonant else 1), np.ones(len(inner_mz), np.int64)))
    all_mz, all_heights, charges = map(np.concatenate, zip(*parts, strict=True))
    return all_mz, all_heights, charges


def _by_collisions(pattern: Pattern, is_resonant: bool, rng: np.random.Generator) -> Floats:
    letters, _, charge, measured = pattern
    n = len(measured)
    heights = measured * _spread(rng, 0.25, measured.shape) * _spread(rng, 0.3, (n, 1))
    drifts = np.cumsum(rng.normal(0, 0.2, (n, 2, 3)), axis=0)  # a series fades or swells over a stretch
    heights *= np.exp(drifts - drifts.mean(axis=0))[:, BY_COLLISIONS.is_c_terminal, BY_COLLISIONS.charge - 1]
    faint = (
        max(measured[measured > 0].min(), 0.002) * 0.2 * _spread(rng, 1.0, (n, 2))
    )  # what the library's instrument missed
    faint *= measured[:, [Y, B]].max(axis=0) ** 0.5
    faint[0] *= [0.4, 0.01]  # b1 is not stable
    heights[:, [Y, B]] = np.where(measured[:, [Y, B]] > 0, heights[:, [Y, B]], faint)
    if is_resonant:  # b ions do not break again, and heavy fragments keep two charges
        complement = (heights[:, Y] + heights[:, Y2]) * _between(rng, 0.2, 0.8) * _spread(rng, 0.8, n)
        complement[0] = 0
        heights[:, B] = 0.5 * heights[:, B] + complement
        heavy = np.linspace(0, 1, n) ** 2 * (1.5 if charge > 2 else 0.04)
        heights[:, B2] += heights[:, B] * heavy * _spread(rng, 1.0, n)
        heights[:, Y2] += heights[:, Y] * heavy[::-1] * 2 * _spread(rng, 1.0, n)
        for loss, parent, share in ((B_WATER, B, 0.25), (B_AMMONIA, B, 0.1), (B2_WATER, B2, 0.2), (Y2_WATER, Y2, 0.1)):
            heights[:, loss] += heights[:, parent] * share * _spread(rng, 1.1, n)
    else:
        heights[:, [B, B_WATER, B_AMMONIA]] *= _between(rng, 0.4, 1.5)
    heights[:, [Y2, B2, Y2_WATER, Y2_AMMONIA, B2_WATER, Y3, B3]] *= _spread(rng, 0.5, 1)
    a_share = 0.08 * _MAKES_A[letters[:-1]] * _spread(rng, 1.0, n)
    a_share[1] *= 3 if is_resonant else 8
    heights[:, A] = heights[:, B] * a_share
    return heights


def _by_electrons(pattern: Pattern, rng: np.random.Generator) -> Floats:
    """No library holds ETD. Every bond but that before proline breaks, and a fragment shows if it keeps a charge."""
    letters, _, charge, _ = pattern
    n = len(letters) - 1
    basic = np.cumsum(_BASICITY[letters])
    share_before = (basic[:-1] + 0.4) / (basic[-1] + 0.4)
    broken = _spread(rng, 0.7, n) * np.where(letters[1:] == LETTERS.index("P"), 0.01, 1)
    kept = np.column_stack([1 - share_before, share_before]) ** (2.5 if charge == 2 else 0.8)
    single = broken[:, None] * kept * _spread(rng, 0.6, (n, 2))
    double = single * kept**2 * 0.3 * (charge - 2) * _spread(rng, 0.9, (n, 2))
    moved = _between(rng, 0.2, 1.5) if charge == 2 else _between(rng, 0.05, 0.5)  # hydrogen, from c to z
    collided = 0.06 if rng.random() < 0.6 else _between(rng, 0.2, 1.5)  # as in EThcD
    (z, c), (z2, c2) = single.T, double.T
    y = _spread(rng, 0.7, n) * kept[:, 0] * collided
    minor = [0.06 * c, moved * z, y, 0.4 * moved * c, 0.4 * collided * c, moved * z2, collided * z2, 0.2 * moved * c2]
    triple = double * kept**2 * 0.3 * (charge > 3)
    return np.column_stack([single, double, np.array(minor).T * _spread(rng, 0.8, (n, 8)), triple])


def _inner_ions(pattern: Pattern, heights: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Internal ions, which need two bonds that break readily, and immonium ions."""
    letters, masses, _, _ = pattern
    n, prefixes = len(letters), np.append(0, np.cumsum(masses))
    first, stop = np.nonzero(np.tri(n, k=6, dtype=bool) & ~np.tri(n, k=1, dtype=bool) & (np.arange(n) > 0)[:, None])
    broken = np.append(0, heights[:, :4].sum(axis=1)) + 0.03
    size = _between(rng, 0.05, 0.4) * broken[first] ** 0.6 * broken[stop] ** 0.3 * _STARTS_INTERNAL[letters[first]]
    size *= np.exp(-0.65 * (stop - first - 2)) * _spread(rng, 0.9, len(first))
    mz = prefixes[stop] - prefixes[first] + PROTON
    water, ammonia = (np.append(0, np.cumsum(each[letters])) for each in (_LOSES_WATER, _LOSES_AMMONIA))
    shares = np.array([
        0.25 * _MAKES_A[letters[stop - 1]] * np.where(stop - first == 2, 1, 0.35),
        0.3 * (water[stop] - water[first]),
        0.2 * (ammonia[stop] - ammonia[first]),
    ]) * _spread(rng, 0.9, (3, len(first)))  # fmt: skip
    single = np.array([_IMMONIUM[letters], _IMMONIUM_LESS_AMMONIA[letters], _BARE_RESIDUE[letters]])
    single[:2, 0] *= 3.5  # that of the first residue is also a1
    single *= _between(rng, 0.2, 1.5) * _spread(rng, 0.7, single.shape)
    lost = np.array([[CARBON_MONOXIDE], [WATER], [AMMONIA]])
    single_mz = masses + PROTON - np.array([[CARBON_MONOXIDE], [CARBON_MONOXIDE + AMMONIA], [0]])
    return (
        np.concatenate([mz, (mz - lost).ravel(), single_mz.ravel()]),
        np.concatenate([size, (size * shares).ravel(), single.ravel()]),
    )


def _noise(heaviest: float, floor: float, is_blurred: bool, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The light ions that every digest gives, fragments of other peptides, and the detector's noise."""
    is_crowded = is_blurred or rng.random() < 0.15  # as a time-of-flight analyser's
    n_light, n_other = rng.integers(2, 30), int(_between(rng, 40, 300) if is_crowded else _between(rng, 3, 60))
    light = rng.choice(_PLAIN, (n_light, 2)).sum(axis=1) + PROTON + rng.choice([0, 0, -CARBON_MONOXIDE, WATER], n_light)
    other = np.rint(heaviest * rng.beta(2, 2 if is_crowded else 3.5, n_other)) * BAND_SPACING + rng.normal(
        0, 0.05, n_other
    )
    mz = np.concatenate([_COMMON_IONS, light, other, heaviest * rng.beta(1.2, 3, rng.integers(2, 25))])
    height = floor * np.exp(rng.exponential(0.6, len(mz)))
    height[: len(_COMMON_IONS)] = floor * _between(rng, 0.4, 4) * _spread(rng, 1.0, len(_COMMON_IONS))
    return mz, height


def _accuracy(is_blurred: bool, rng: np.random.Generator) -> MassAccuracy:
    if is_blurred:
        scale, precursor_ppm = _between(rng, 0.6, 1.5), 3.0 if rng.random() < 0.6 else _between(rng, 30, 300)
        fragments = MassError(sigma_da=0.07 * scale, sigma_ppm=60 * scale)
    else:
        scale = _between(rng, 0.4, 1.6) if rng.random() < 0.7 else _between(rng, 1.5, 5)
        fragments = MassError(sigma_da=_between(rng, 0.0004, 0.002) * scale, sigma_ppm=3.5 * scale)
        precursor_ppm = _between(rng, 1.2, 4) * scale
    return MassAccuracy(fragments, MassError(sigma_ppm=precursor_ppm), 0.06)


def _measured(mz: Floats, height: Floats, error: MassError, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Sorted, with their errors, which weak peaks have more of. Peaks that the analyser does not part are one."""
    order = np.argsort(mz)
    mz, height = mz[order], height[order]
    starts = np.flatnonzero(np.diff(mz, prepend=0) > np.maximum(3 * error.sigma(mz), 1e-5 * mz))
    summed = np.add.reduceat(height, starts)
    mz = np.add.reduceat(mz * height, starts) / summed
    weakness = (np.median(summed) / summed) ** 0.2 if len(summed) else 1.0
    mz += error.sigma(mz) * weakness * rng.standard_t(6, len(mz))
    order = np.argsort(mz)
    return mz[order], summed[order]
