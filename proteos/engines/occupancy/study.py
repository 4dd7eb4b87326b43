"""The peaks of every form in every run: where the run identified it, and where only another run did."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON
from proteos.engines.occupancy.forms import Cluster, Form, Sighting
from proteos.engines.occupancy.peaks import Peak, peaks_of, windows_of
from proteos.engines.occupancy.traces import traces_in
from proteos.engines.quantities.areas.alignment import Warp
from proteos.engines.quantities.areas.extraction import ION, Ms1Run
from proteos.engines.quantities.areas.transfers import transferred
from proteos.stats.qvalues import CONFIDENT_Q

_SAME_APEX = 0.25  # of the usual width; what forms in the source has its parent's very peak
_BESIDE_MAIN = 2.0  # widths; so close to its peptide's main peak, a form keeps its distance from run to run

_Species = Mapping[str, tuple[int, int]]  # each form's cluster and step, which isomers share


class MappedRun(NamedTuple):
    """`spread` is that of its times about the other runs', and None if it could not be aligned with them."""

    measured: Ms1Run
    sample: str
    fraction: str
    warp: Warp
    spread: float | None
    sightings: list[Sighting]

    def is_comparable(self, other: MappedRun) -> bool:
        return other is not self and self.fraction == other.fraction and bool(self.spread and other.spread)

    def time_of(self, other: MappedRun, seconds: float) -> float:
        """When what elutes in the `other` run at that time does so here."""
        return float(self.warp.to_own(other.warp.to_common(np.array([seconds])))[0])


def peaks_by_run(
    runs: Sequence[MappedRun], clusters: Sequence[Cluster], best_charges: Mapping[str, int], transfers: bool
) -> Iterator[list[Peak]]:
    """`best_charges` has each form's commonest charge."""
    species = {form: (number, step) for number, each in enumerate(clusters) for form, step in each.steps.items()}
    own = [_measured(run, clusters, run.sightings) for run in runs]
    for run, peaks in zip(runs, own, strict=True):
        donors = [pair for pair in zip(runs, own, strict=True) if transfers and run.is_comparable(pair[0])]
        borrowed = _found(run, species, best_charges, list(_expected(run, peaks, donors, species)))
        yield _with_sources_marked(_measured(run, clusters, run.sightings + borrowed) if borrowed else peaks, run)


def _measured(run: MappedRun, clusters: Sequence[Cluster], sightings: Sequence[Sighting]) -> list[Peak]:
    number_of = {proforma: number for number, cluster in enumerate(clusters) for proforma in cluster.steps}
    by_cluster = defaultdict(list)
    for sighting in sightings:
        by_cluster[number_of[sighting.form.proforma]].append(sighting)
    width = run.measured.usual.width
    all_traces = traces_in(
        run.measured, [windows_of(clusters[number], own, width) for number, own in by_cluster.items()]
    )
    return [
        peak
        for (number, own), traces in zip(by_cluster.items(), all_traces, strict=True)
        for peak in peaks_of(clusters[number], own, traces, width)
    ]


def _with_sources_marked(peaks: Sequence[Peak], run: MappedRun) -> list[Peak]:
    by_peptide = defaultdict(list)
    for peak in peaks:
        by_peptide[peak.form.peptide].append(peak)

    def is_in_source(peak: Peak) -> bool:
        return any(
            abs(peak.seconds - other.seconds) <= _SAME_APEX * run.measured.usual.width
            and peak.form.may_come_from(other.form)
            for other in by_peptide[peak.form.peptide]
        )

    return [peak._replace(is_in_source=is_in_source(peak)) for peak in peaks]


class _Expected(NamedTuple):
    form: Form
    seconds: float
    is_beside_main: bool


def _expected(
    run: MappedRun, peaks: Sequence[Peak], donors: Sequence[tuple[MappedRun, Sequence[Peak]]], species: _Species
) -> Iterator[_Expected]:
    """The other runs' peaks that this one lacks. A form that both have ties their times for its whole peptide."""
    width, own = run.measured.usual.width, _largest(peaks)
    known = defaultdict(list)
    for peak in peaks:
        known[species[peak.form.proforma]].append(peak.seconds)
    for donor, theirs in donors:
        ties = {}
        for proforma, peak in sorted(_largest(theirs).items(), key=lambda item: item[1].area):
            if proforma in own and abs(own[proforma].seconds - run.time_of(donor, peak.seconds)) <= 3 * (
                run.spread or 0
            ):
                ties[peak.form.peptide] = peak.seconds, own[proforma].seconds
        for peak in theirs:
            seconds, is_beside_main = run.time_of(donor, peak.seconds), False
            if peak.form.peptide in ties:
                there, here = ties[peak.form.peptide]
                seconds += here - run.time_of(donor, there)
                is_beside_main = abs(peak.seconds - there) <= _BESIDE_MAIN * donor.measured.usual.width
            reach = width if is_beside_main else width + (run.spread or 0)
            if all(abs(seconds - each) > reach for each in known[species[peak.form.proforma]]):
                known[species[peak.form.proforma]].append(seconds)
                yield _Expected(peak.form, seconds, is_beside_main)


def _largest(peaks: Sequence[Peak]) -> dict[str, Peak]:
    return {peak.form.proforma: peak for peak in sorted(peaks, key=lambda peak: peak.area)}


def _found(
    run: MappedRun, species: _Species, best_charges: Mapping[str, int], expected: Sequence[_Expected]
) -> list[Sighting]:
    """At 1% FDR among the run's transfers. A form under its parent's isotope peaks is left to the test of its bell."""
    hidden = [each for each in expected if each.is_beside_main and species[each.form.proforma][1]]
    found = [Sighting(each.form, each.seconds, 1.0, np.nan, is_transferred=True) for each in hidden]
    sought = [each for each in expected if each not in hidden]
    if sought and run.spread:
        ions = np.zeros(len(sought), ION)
        ions["precursor"] = np.arange(len(sought))
        ions["charge"] = [best_charges[each.form.proforma] for each in sought]
        ions["mz"] = np.array([each.form.mass for each in sought]) / ions["charge"] + PROTON
        ions["seconds"] = [each.seconds for each in sought]
        ions = transferred(run.measured, ions, run.spread, ions[:0])
        for number, seconds, q_value in ions[ions["q_value"] <= CONFIDENT_Q][
            ["precursor", "seconds", "q_value"]
        ].tolist():
            found.append(Sighting(sought[number].form, seconds, 1.0, q_value, is_transferred=True))
    return found
