"""A run's spectra as features: the spectra of one precursor, at several energies or again and again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct, adducts_of
from proteos.chem.mass_error import MassError
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.compounds.accuracy import RunAccuracy, measure_accuracy
from proteos.engines.compounds.library import ranges
from proteos.engines.compounds.peaks import MAX_CHARGE, PickedPeaks, pick_peaks
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.engines.compounds.similarity import Sketches, joined_sketches, likeness, sketches_of, widths
from proteos.etl.batches import peak_batches
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SPECTRA_A_READ = 2000
_SAME_PEAK_SECONDS = 15.0  # from one spectrum of a chromatographic peak to the next, at the most
_COELUTION_SECONDS = 5.0  # between the spectra of two adducts
# The cosines that join two spectra of one m/z. Without times, only the peaks tell isomers apart.
_ALIKE_IF_COELUTING, _ALIKE = 0.4, 0.7
_FEWEST_SHARED = 4  # peaks
_MOST_COMPARED = 40  # of the next spectra with its m/z, for each spectrum; a background ion has thousands
_MOST_TOGETHER = 12  # features that are searched side by side, as adducts of each other perhaps


class Spectra(NamedTuple):
    """One element for each spectrum of a run. Labels are numbers that stand for texts, and 0 for none."""

    spectrum_id: Ints
    charges: Ints  # bit z is set for each size of charge to try
    sign: Ints
    seconds: Floats  # NaN if unknown
    stated_feature: Ints  # the label of a feature finder's id
    stated_name: Ints  # the label of the compound that the file names
    sketches: Sketches


class Spectrum(NamedTuple):
    spectrum_id: int
    precursor_mz: float
    mz: Floats
    intensity: Floats
    error: MassError

    def picked(self, tolerance: Tolerance) -> PickedPeaks:
        return pick_peaks(self.mz, self.intensity, self.precursor_mz, tolerance, self.error)


class Feature(NamedTuple):
    """As the search takes it. Its id is that of its first spectrum."""

    feature_id: int
    precursor_mz: float
    adducts: list[Adduct]
    spectra: list[Spectrum]
    partners: frozenset[int] = frozenset()  # the features that may be other adducts of its molecule


@dataclass(frozen=True)
class RunFeatures:
    """Features count from 0 here, in the order of their first spectra."""

    run: Run
    spectra: Spectra
    accuracy: RunAccuracy
    members: list[Ints]  # indexes into `spectra`
    settings: DereplicateSettings
    skipped: dict[str, int]  # the spectra of no feature, by reason

    @cached_property
    def firsts(self) -> Ints:
        return np.array([each[0] for each in self.members], np.int64)

    @cached_property
    def ids(self) -> Ints:
        return self.spectra.spectrum_id[self.firsts]

    @cached_property
    def adducts(self) -> list[list[Adduct]]:
        charges, signs = self.spectra.charges, self.spectra.sign
        keys = [
            (int(np.bitwise_and.reduce(charges[each]) or charges[each[0]]), signs[each[0]]) for each in self.members
        ]
        by_key = {key: _adducts(self.settings, *key) for key in set(keys)}
        return [by_key[key] for key in keys]

    @cached_property
    def sketches(self) -> Sketches:
        """Each feature's, from its spectra together."""
        parts = self.spectra.sketches.of(np.concatenate([np.empty(0, np.int64), *self.members]))
        owners = np.repeat(np.arange(len(self.members)), [len(each) for each in self.members])[parts.owners]
        precursor_mz = np.array([np.median(self.spectra.sketches.precursor_mz[each]) for each in self.members])
        return sketches_of(parts.mz, parts.height**2, owners, precursor_mz, self.settings.fragment_tol)

    def places(self, ids: Sequence[int]) -> list[int]:
        return np.searchsorted(self.ids, ids).tolist()

    def read(self, db: Database, groups: Iterable[Sequence[int]]) -> Iterator[list[Feature]]:
        """Each group of features with their peaks. Only a few thousand spectra are in memory at a time."""
        waiting: list[Sequence[int]] = []
        n_spectra = 0
        for group in groups:
            waiting.append(group)
            n_spectra += sum(len(self.members[feature]) for feature in group)
            if n_spectra >= _SPECTRA_A_READ:
                yield from self._read(db, waiting)
                waiting, n_spectra = [], 0
        yield from self._read(db, waiting) if waiting else ()

    def _read(self, db: Database, groups: Sequence[Sequence[int]]) -> Iterator[list[Feature]]:
        wanted = np.concatenate([self.members[feature] for group in groups for feature in group])
        spectra = {}
        for precursors, _, mz, intensity in peak_batches(db, self.run, 1, self.spectra.spectrum_id[wanted]):
            spectrum_id = int(precursors.spectrum_id[0])
            index = int(np.searchsorted(self.spectra.spectrum_id, spectrum_id))
            error = self.accuracy.of_spectrum(index)
            spectra[index] = Spectrum(spectrum_id, float(precursors.mz[0]), mz.copy(), intensity.copy(), error)
        for group in groups:
            yield [
                Feature(
                    int(self.ids[feature]), float(self.sketches.precursor_mz[feature]), self.adducts[feature],
                    [spectra[index] for index in self.members[feature].tolist()], self.partners[feature],
                )
                for feature in group
            ]  # fmt: skip

    @cached_property
    def partners(self) -> list[frozenset[int]]:
        """For each feature, the ids of those that elute with it, and have its neutral mass as another adduct."""
        partners: list[set[int]] = [set() for _ in self.members]
        if self.settings.together and self.members:
            for one, other in zip(*self._adduct_pairs(), strict=True):
                partners[one].add(int(self.ids[other]))
                partners[other].add(int(self.ids[one]))
        return list(map(frozenset, partners))

    def groups(self) -> list[list[int]]:
        """All features, with those that are partners side by side."""
        pairs = [(one, other) for one, own in enumerate(self.partners) for other in own]
        ones, others = np.array(pairs, np.int64).reshape(-1, 2).T
        linked = connected(len(self.members), ones, np.searchsorted(self.ids, others))
        return [
            each[at : at + _MOST_TOGETHER].tolist() for each in linked for at in range(0, len(each), _MOST_TOGETHER)
        ]

    def _adduct_pairs(self) -> tuple[Ints, Ints]:
        spectra, mz = self.spectra, self.sketches.precursor_mz
        first, last = np.array([(spectra.seconds[each].min(), spectra.seconds[each].max()) for each in self.members]).T
        stated = spectra.stated_feature[self.firsts]
        usable = np.flatnonzero(~np.isnan(first) | (stated > 0))
        rows = [(each, adduct.neutral_mass(mz[each]), adduct) for each in usable for adduct in self.adducts[each]]
        rows.sort(key=lambda row: row[1])
        features, masses = np.array([row[0] for row in rows], np.int64), np.array([row[1] for row in rows])
        is_protonated = np.array([row[2].carrier == "H" for row in rows], bool)
        one, other = _near_pairs(masses, self.settings.precursor_tol, len(masses))
        has_proton = is_protonated[one] | is_protonated[other]
        one, other = features[one[has_proton]], features[other[has_proton]]
        gaps = np.maximum(first[one] - last[other], first[other] - last[one])
        is_together = (gaps <= _COELUTION_SECONDS) | (np.isnan(gaps) & (stated[one] == stated[other]))
        is_together &= (np.abs(mz[one] - mz[other]) > 1) & ~_differ(spectra.stated_name[self.firsts], one, other)
        return one[is_together], other[is_together]


def read_spectra(db: Database, run: Run, settings: DereplicateSettings) -> Spectra:
    """Ions are positive unless something says otherwise, and have any charge unless the file states some."""
    rows = db.rows(
        """SELECT spectrum_id, coalesce(possible_charges, [charge]), polarity, coalesce(rt_seconds, 'NaN'),
                  CASE WHEN regexp_full_match(feature_id, '[0-9]+') THEN feature_id END, lower(stated_compound)
           FROM spectra WHERE run_id = ? ORDER BY spectrum_id""",
        [run.run_id],
    )
    ids, stated, polarities, seconds, features, names = zip(*rows, strict=True)
    sizes = [{abs(charge) for charge in each if charge} for each in stated]
    charges = [sum(1 << size for size in range(1, MAX_CHARGE + 1) if size in own or not own) for own in sizes]
    signs = [-1 if (settings.polarity or each) == "negative" else 1 for each in polarities]
    parts = [
        sketches_of(mz, intensity, ranges(offsets[:-1], offsets[1:])[0], precursors.mz, settings.fragment_tol)
        for precursors, offsets, mz, intensity in peak_batches(db, run, _SPECTRA_A_READ)
    ]
    columns = map(np.array, (ids, charges, signs, seconds, _labels(features), _labels(names)))
    return Spectra._make([*columns, joined_sketches(parts)])


def find_features(db: Database, run: Run, settings: DereplicateSettings) -> RunFeatures:
    spectra = read_spectra(db, run, settings)
    sketches = spectra.sketches
    has_adducts = {sign: bool(adducts_of(tuple(settings.adducts), sign)) for sign in (1, -1)}
    is_below = sketches.mz < MAX_CHARGE * sketches.precursor_mz[sketches.owners]
    faults = {
        "no precursor m/z": ~(sketches.precursor_mz > 0),
        f"a charge outside -{MAX_CHARGE} to +{MAX_CHARGE}": spectra.charges == 0,
        "a polarity that none of --adducts has": np.where(spectra.sign > 0, not has_adducts[1], not has_adducts[-1]),
        "no fragment peaks": np.bincount(sketches.owners, is_below, len(spectra.sign)) == 0,
    }
    is_usable, skipped = np.ones(len(spectra.sign), bool), {}
    for reason, is_faulty in faults.items():
        if n := int(np.count_nonzero(is_faulty & is_usable)):
            skipped[reason] = n
        is_usable &= ~is_faulty
    usable = np.flatnonzero(is_usable)
    one, other = _same_precursor(spectra, usable, settings) if settings.together else (usable[:0], usable[:0])
    members = [each for each in connected(len(is_usable), one, other) if is_usable[each[0]]]
    accuracy = measure_accuracy(sketches.mz, sketches.owners, spectra.sign, settings.fragment_tol)
    return RunFeatures(run, spectra, accuracy, members, settings, skipped)


def connected(n: int, ones: Ints, others: Ints) -> list[Ints]:
    """The connected parts of the graph with these edges. Each is sorted, and so are their firsts."""
    labels = np.arange(n)
    while (labels[ones] != labels[others]).any():
        low = np.minimum(labels[ones], labels[others])
        np.minimum.at(labels, np.maximum(labels[ones], labels[others]), low)
        while (labels[labels] != labels).any():
            labels = labels[labels]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if n else []


def _same_precursor(spectra: Spectra, usable: Ints, settings: DereplicateSettings) -> tuple[Ints, Ints]:
    """The pairs of spectra that are of one feature. A feature finder's ids decide, where a file has them."""
    mz, tolerance = spectra.sketches.precursor_mz, settings.precursor_tol
    by_mz = usable[np.argsort(mz[usable], kind="stable")]
    stretches = np.cumsum(np.diff(mz[by_mz], prepend=0) > widths(tolerance, mz[by_mz]))
    order = by_mz[np.lexsort((spectra.seconds[by_mz], spectra.stated_feature[by_mz], stretches))]
    one, other = (order[each] for each in _near_pairs(stretches.astype(float), Tolerance(), _MOST_COMPARED))
    apart = np.abs(spectra.seconds[one] - spectra.seconds[other])
    is_stated = (spectra.stated_feature[one] == spectra.stated_feature[other]) & (spectra.stated_feature[one] > 0)
    is_possible = (np.abs(mz[one] - mz[other]) <= widths(tolerance, mz[one])) & (
        is_stated | ~(apart > _SAME_PEAK_SECONDS)
    )
    is_possible &= (spectra.sign[one] == spectra.sign[other]) & (spectra.charges[one] & spectra.charges[other] > 0)
    is_possible &= ~_differ(spectra.stated_feature, one, other) & ~_differ(spectra.stated_name, one, other)
    pairs = likeness(spectra.sketches, spectra.sketches, one[is_possible], other[is_possible], settings.fragment_tol)
    least = np.where(np.isnan(apart[is_possible]), _ALIKE, _ALIKE_IF_COELUTING)
    pairs = pairs.where(is_stated[is_possible] | ((pairs.cosine >= least) & (pairs.n_peaks >= _FEWEST_SHARED)))
    return pairs.one, pairs.other


def _near_pairs(rising: Floats, tolerance: Tolerance, most: int) -> tuple[Ints, Ints]:
    """Each element with the next ones within tolerance, but with `most` of them at the most."""
    starts = np.arange(len(rising)) + 1
    stops = np.searchsorted(rising, rising + widths(tolerance, rising), "right")
    return ranges(starts, np.minimum(stops, starts + most))


def _differ(labels: Ints, one: Ints, other: Ints) -> Bools:
    return (labels[one] != labels[other]) & (labels[one] > 0) & (labels[other] > 0)


def _labels(texts: Sequence[str | None]) -> list[int]:
    numbers: dict[str | None, int] = {None: 0}
    return [numbers.setdefault(text, len(numbers)) for text in texts]


def _adducts(settings: DereplicateSettings, charges: int, sign: int) -> list[Adduct]:
    sizes = [size for size in range(1, MAX_CHARGE + 1) if charges >> size & 1]
    return [adduct for size in sizes for adduct in adducts_of(tuple(settings.adducts), int(sign) * size)]
