"""`annotate`: which fragment of a known protein each mass is, and how confident that is."""

from __future__ import annotations

import numpy as np

from proteos import feedback
from proteos.chem.masses import PROTON
from proteos.engines.annotation import rows
from proteos.engines.annotation.candidates import (
    ION_TYPES,
    annotation_fragments,
    kinds_by_activation,
)
from proteos.engines.annotation.chains import chosen_protein
from proteos.engines.annotation.checking import check_sequence
from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.interpretations import Accuracy, Observed, interpret
from proteos.engines.annotation.losses import lost_masses
from proteos.engines.annotation.scoring import FragmentSearch, Scored, Tally, match_columns, score_keys
from proteos.engines.annotation.settings import AnnotateSettings
from proteos.engines.annotation.sources import (
    LIKELY_CAUSES,
    MassSource,
    batch_size,
    deconvolutions,
    ion_types_in,
    open_sources,
    report_accuracy,
)
from proteos.engines.deconvolution.settings import HIGHEST_INTACT_CHARGE
from proteos.engines.running.job import Job
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import logged
from proteos.stats.nulls import SIGNIFICANT, null_quantiles, p_values

KIND = "annotate"
_PAIRS_A_BATCH = 1.5e9  # masses times fragments
_CANDIDATES_AN_INSERT = 250_000  # bounds the memory
_FEWEST_CONFIDENT = 3  # fragments; each class passes one or two now and then


def annotate(job: Job, settings: AnnotateSettings) -> Summary:
    protein = chosen_protein(job, settings.protein)
    sources = open_sources(job, settings, (settings.max_charge or HIGHEST_INTACT_CHARGE) if settings.raw else 0)
    checked = check_sequence(protein, sources, settings)
    protein = checked.protein
    fragments = annotation_fragments(protein, ion_types_in(sources, settings.ions, transfers=True), settings.min_length)
    search = FragmentSearch(fragments, fragments.kind, protein.prefixes(settings.decoys, settings.seed, settings.null))
    terminal_types = tuple(name for name in settings.ions if name != "internal")
    terminal = annotation_fragments(protein, ion_types_in(sources, terminal_types))
    with logged(
        job.db, KIND, [source.run for source in sources], settings, made_from=deconvolutions(sources)
    ) as analysis:
        protein.store(job.db, analysis)
        summary = checked.report(analysis)
        writer = rows.Writer(job.db, analysis, protein, settings.neutral_changes)
        first_id = _store_candidates(writer, search)
        for source in sources:
            kinds = kinds_by_activation(terminal_types)
            accuracy = source.accuracy(settings, kinds, terminal, search.prefixes)
            _annotate_run(job, settings, source, accuracy, search, writer, first_id)
            summary.append(report_accuracy(analysis, source.run, accuracy, settings))
        return summary + _summary(writer, "peak" if settings.raw else "mass")


def _store_candidates(writer: rows.Writer, search: FragmentSearch) -> int:
    """Gives the first id. Each fragment has one row without a loss, and then one for each loss."""
    first_id, masses = writer.db.next_id("all_fragment_candidates", "candidate_id"), search.masses(0)
    lost = lost_masses(writer.losses)
    for start in range(0, len(masses) * len(lost), _CANDIDATES_AN_INSERT):
        numbers = np.arange(start, min(start + _CANDIDATES_AN_INSERT, len(masses) * len(lost)))
        fragment, loss = np.divmod(numbers, len(lost))
        columns = {"candidate_id": first_id + numbers, "loss": loss, "mass": masses[fragment] - lost[loss]}
        writer.insert("all_fragment_candidates", columns | writer.stretch_columns(search.fragments, fragment))
    return first_id


def _annotate_run(
    job: Job,
    settings: AnnotateSettings,
    source: MassSource,
    accuracy: Accuracy,
    search: FragmentSearch,
    writer: rows.Writer,
    first_id: int,
) -> None:
    tally = Tally(search)
    size = batch_size(search.fragments, _PAIRS_A_BATCH)

    def store(table: str, observed: Observed, matcher: Matcher, scored: Scored) -> None:
        fragment, interpretation = scored.hits.fragment, scored.hits.interpretation
        columns = match_columns(observed, matcher, interpretation, search.masses(0)[fragment])
        columns |= writer.stretch_columns(search.fragments, fragment)
        columns |= {"score": scored.score, "key": score_keys(scored), "fragment": fragment}
        columns["candidate_id"] = first_id + fragment.astype(np.int64) * (len(writer.losses) + 1) + columns["loss"]
        if settings.raw:
            columns["mz"] = columns["mass"] / columns["charge"] + PROTON
            columns["is_precursor"] = observed.peak[matcher.interpretations.source[interpretation]] < 0
        writer.insert(table, columns)

    total = len(source.chosen) * len(search.prefixes)
    with rows.pending_annotations(job.db) as table, feedback.progress("Annotating", total) as advance:
        for observed in source.batches(kinds_by_activation(settings.ions, transfers=True), size):
            n_spectra, counts = len(observed.spectrum_ids), []
            matcher = Matcher(interpret(observed, accuracy, writer.losses, settings.isotope_errors), n_spectra)
            for sequence, scored in enumerate(tally.add(job.workers, matcher)):
                if sequence == 0:
                    store(table, observed, matcher, scored)
                counts.append(observed.count_by_spectrum(matcher.interpretations.source[scored.hits.interpretation]))
                advance(n_spectra)
            null = np.array(counts[1:])
            columns = {
                "spectrum_id": observed.spectrum_ids,
                "n_masses": observed.count_by_spectrum(np.arange(len(observed.mass))),
                "n_explained": counts[0],
                "null_quantile": null_quantiles(null),
                "p_value": p_values(counts[0], null),
            }
            writer.insert("all_annotated_spectra", columns)
        rows.publish(job.db, tally.match_q_values(), tally.fragment_q_values())


def _summary(writer: rows.Writer, unit: str) -> Summary:
    db, chosen = writer.db, {"id": writer.analysis.analysis_id, "level": SIGNIFICANT}
    ((n_spectra, n_significant, n_masses, n_explained),) = db.rows(
        """SELECT count(*), count(*) FILTER (p_value <= $level), sum(n_masses), sum(n_explained)
           FROM all_annotated_spectra WHERE analysis_id = $id""",
        chosen,
    )
    by_type = db.rows(
        """SELECT ion_type, count(*), count(*) FILTER (q_value <= $level),
                  count(DISTINCT (chain, first_residue, last_residue)) FILTER (q_value <= $level)
           FROM all_annotations WHERE analysis_id = $id GROUP BY ion_type""",
        chosen,
    )
    by_type.sort(key=lambda row: ION_TYPES.index(row[0]))
    if sum(row[3] for row in by_type if row[0] != "whole") < _FEWEST_CONFIDENT:
        feedback.warn(f"Next to no fragment is matched better than by chance. {LIKELY_CAUSES}")
    header = ("ion type", "matches", f"at q <= {SIGNIFICANT}", "their distinct fragments")
    return [
        f"{n_explained:,} of {counted(n_masses, unit, 'masses' if unit == 'mass' else '')} have an explanation. "
        f"{n_significant:,} of {counted(n_spectra, 'spectrum', 'spectra')} beat chance at p <= {SIGNIFICANT}.",
        *([Table(header, by_type, "Annotations")] if by_type else []),
    ]
