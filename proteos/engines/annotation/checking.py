"""The one check of a sequence against the spectra, before `annotate`, `ladders` or `disulfides` rely on it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.masses import PROTON
from proteos.engines.annotation import recalibration
from proteos.engines.annotation.candidates import annotation_fragments, kinds_by_activation
from proteos.engines.annotation.chains import Protein
from proteos.engines.annotation.evidence import Evidence, evidence_of
from proteos.engines.annotation.intact_masses import Precursor, in_window, precursors_of
from proteos.engines.annotation.localising import has_ranges, localised
from proteos.engines.annotation.settings import MassSettings
from proteos.engines.annotation.sources import MassSource, ion_types_in
from proteos.engines.annotation.termini import doubts_about
from proteos.feedback import Summary
from proteos.schema.analyses import Analysis

_SAMPLE = 30  # the richest spectra, shared among the runs
_MOST_CHAINS = 24  # a longer list is not one molecule, and most of it is silent
_SAME_ION = 2.5  # Da within which the intact masses of several spectra are one, but for isotope errors
_NEARLY = 3.5  # Da; isotope errors and stray hydrogens explain no greater difference
_SOURCES = {"MS1": "the MS1 envelope", "precursor": "the stated precursor", "fragments": "complementary fragments"}


class Checked(NamedTuple):
    """`protein` has every range and unplaced modification on its likeliest residue."""

    protein: Protein
    said: list[str]
    warnings: list[str]
    findings: Mapping[str, object]

    def report(self, analysis: Analysis) -> Summary:
        """Warns, inside the analysis so that its log keeps the warnings, and gives the lines for its summary."""
        for warning in self.warnings:
            feedback.warn(warning)
        analysis.findings.update(self.findings)
        return [*self.said]


def check_sequence(
    protein: Protein, sources: Sequence[MassSource], settings: MassSettings, *, is_bonded: bool = False
) -> Checked:
    """`is_bonded` says that disulfide bonds are expected, which silence the ions that hold a cysteine."""
    spectra, precursors = _sample(protein, [source for source in sources if source.deconvolution], settings)
    if not spectra:
        unplaced = [
            f"{chain.name}: a modification on a range stays on the range's last residue, since only deconvolved "
            "masses of the intact chain can place it."
            for chain in protein.chains
            if has_ranges(chain)
        ]
        return Checked(protein, [], unplaced, {})
    chains, said = zip(*(localised(chain, spectra) for chain in protein.chains), strict=True)
    distinct = {chain.text: chain for chain in reversed(chains[:_MOST_CHAINS])}
    doubts = [doubts_about(chain, spectra, is_bonded) for chain in reversed(distinct.values())]
    observed, line = _intact_mass(Protein(chains), precursors, is_bonded)
    suggested = [each.proforma for each in doubts if each and each.proforma]
    findings: dict[str, object] = {"observed_mass": observed, "suggested": suggested}
    if protein.proteoform_ids:
        findings["proteoform_ids"] = list(protein.proteoform_ids)
    lines = [*(each for lines in said for each in lines), line]
    return Checked(Protein(chains), lines, [each.warning for each in doubts if each], findings)


def _sample(
    protein: Protein, sources: Sequence[MassSource], settings: MassSettings
) -> tuple[list[Evidence], list[Precursor]]:
    """Every terminal type of the activation is read, whichever ions the user asked to see."""
    if not sources:
        return [], []
    sources = _narrowed(sources, protein.own_spectra) or sources
    terminal = annotation_fragments(protein, ion_types_in(list(sources), ()))
    prefixes = protein.prefixes(recalibration.N_DECOYS, settings.seed)
    asked = [name for name in settings.ions if name != "internal"]
    kinds = kinds_by_activation((), always=asked, transfers=True)
    spectra: list[Evidence] = []
    precursors: list[Precursor] = []
    for source in sources:
        chosen = source.richest(max(_SAMPLE // len(sources), 1))
        batches = list(source.batches(kinds, int(source.sizes[chosen].sum()) + 1, chosen))
        measured = recalibration.measure(batches, terminal, prefixes)
        accuracy = recalibration.calibrated(*measured, None) if measured else recalibration.uncalibrated(settings.tol)
        own = [each for batch in batches for each in evidence_of(batch, accuracy, settings.isotope_errors)]
        spectra += own
        precursors += precursors_of(source.db, own, accuracy.offset_ppm) if own else ()
    return spectra, precursors


def _narrowed(sources: Sequence[MassSource], spectrum_ids: Sequence[int]) -> list[MassSource]:
    """To those spectra. The richest of a whole run may be of any protein."""
    own = (replace(each, chosen=each.chosen[np.isin(each.spectrum_ids[each.chosen], spectrum_ids)]) for each in sources)
    return [each for each in own if len(each.chosen)]


def _intact_mass(protein: Protein, precursors: Sequence[Precursor], is_bonded: bool) -> tuple[float | None, str]:
    """The commonest measured mass, which is chosen without a look at the calculated one, and both in words."""
    measured = [each.masses[0] for each in precursors if each.masses]
    masses = np.array([each.mass for each in measured])
    is_near = np.abs(masses[:, None] - masses) <= _SAME_ION
    chosen = np.flatnonzero(is_near[is_near.sum(axis=1).argmax()] if measured else [])
    observed = float(np.quantile(masses[chosen], 0.5, method="lower")) if measured else None

    options = {"all chains": sum(chain.form.mass for chain in protein.chains)} if len(protein.chains) > 1 else {}
    options |= {chain.name: chain.form.mass for chain in protein.chains}
    name = min(options, key=lambda each: abs(options[each] - observed) if observed else 0)
    line = f"Intact mass of {name}: calculated {options[name]:,.3f} Da"
    if is_bonded:
        line += " with free cysteines"
    if observed:
        source = Counter(measured[at].source for at in chosen).most_common(1)[0][0]
        share = f" in {len(chosen)} of the {len(precursors)} richest spectra" if len(precursors) > 1 else ""
        line += f", observed {observed:,.3f} Da ({observed - options[name]:+,.3f}) from {_SOURCES[source]}{share}."
        if abs(observed - options[name]) > _NEARLY and not is_bonded:
            line += " `proteos proteoforms` can tell what makes the difference."
        elif 1 / 2 < abs(observed - options[name]) <= _NEARLY:
            line += " Isotope errors, or hydrogens gained or lost, make such a difference."
        return observed, line
    line += ". None was measured"
    if stated := [each.mz for each in precursors if each.mz > 0]:
        mz = float(np.quantile(stated, 0.5, method="lower"))
        charge = round(options[name] / (mz - PROTON)) if in_window(np.array([options[name]]), mz)[0] else 0
        line += f"; the precursor's m/z of {mz:.2f} fits it at {f'charge {charge}' if charge else 'no charge'}"
    return None, f"{line}."
