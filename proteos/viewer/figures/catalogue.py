"""The figures by name, for notebooks."""

from __future__ import annotations

from collections.abc import Callable

from proteos.viewer.figures import (
    amounts,
    compounds,
    criteria,
    disulfides,
    intact,
    link_maps,
    maps,
    mirror,
    networks,
    proteins,
    proteoforms,
    quality,
    reads,
    runs,
    samples,
    spectra,
    study,
)
from proteos.viewer.figures.charts import Chart
from proteos.viewer.figures.drawings import Drawing

_FUNCTIONS: list[Callable[..., Chart | Drawing]] = [
    runs.identifications, runs.scores, runs.precursor_errors, runs.fragment_errors, runs.mass_shifts,
    proteins.coverage, spectra.spectrum, criteria.criteria, intact.fragment_map, intact.cleavages, intact.ladders,
    disulfides.disulfide_bonds, compounds.structure, compounds.variant, proteoforms.proteoform_map,
    study.identified_by_run, study.errors_over_time, study.missed_cleavages, study.loading, study.volcano,
    samples.principal_components, samples.correlations, samples.variation, samples.missing_values, samples.heat_map,
    amounts.protein_amounts, amounts.peptide_profiles, amounts.traces, amounts.reporters, mirror.mirror,
    quality.quality,
    networks.network, reads.reads, reads.assembly,
    maps.chromatogram, maps.occupancy, maps.glycans,
    link_maps.crosslink_map,
]  # fmt: skip
FIGURES = {function.__name__: function for function in _FUNCTIONS}
