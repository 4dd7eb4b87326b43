"""`ladders`: ions with a common end, and the stretch of the protein that each spectrum came from."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from proteos import feedback
from proteos.chem.masses import PROTON
from proteos.engines.annotation.candidates import (
    annotation_fragments,
    kinds_by_activation,
)
from proteos.engines.annotation.chains import chosen_protein
from proteos.engines.annotation.checking import check_sequence
from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.interpretations import Accuracy, Observed, interpret
from proteos.engines.annotation.losses import LOSS_CLASSES, loss_classes
from proteos.engines.annotation.rows import Writer
from proteos.engines.annotation.scoring import FragmentSearch, match_columns
from proteos.engines.annotation.sources import (
    LIKELY_CAUSES,
    batch_size,
    deconvolutions,
    ion_types_in,
    open_sources,
    report_accuracy,
)
from proteos.engines.ladders.pieces import PrecursorFragment, infer_piece
from proteos.engines.ladders.search import Ladder, find_ladders, ladder_fragments, ladder_matcher, loss_tally
from proteos.engines.ladders.settings import LadderSettings
from proteos.engines.running.job import Job
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import logged
from proteos.stats.nulls import SIGNIFICANT

KIND = "ladders"
_PAIRS_A_BATCH = 5e9  # masses times fragments
_CHANCE_SIGMAS = 3  # of a Poisson count, within which the spectra that have a ladder may all be chance


def ladders(job: Job, settings: LadderSettings) -> Summary:
    protein, sources = chosen_protein(job, settings.protein), open_sources(job, settings)
    checked = check_sequence(protein, sources, settings)
    protein, kinds = checked.protein, kinds_by_activation(settings.ions, always=["b"], transfers=True)
    fragments = ladder_fragments(protein, ion_types_in(sources, settings.ions, transfers=True))
    terminal = annotation_fragments(protein, ion_types_in(sources, settings.ions))
    search = FragmentSearch(fragments, fragments.kind, protein.prefixes(settings.decoys, settings.seed, settings.null))
    size = batch_size(fragments, _PAIRS_A_BATCH)
    with logged(
        job.db, KIND, [source.run for source in sources], settings, made_from=deconvolutions(sources)
    ) as analysis:
        protein.store(job.db, analysis)
        summary, tally = checked.report(analysis), np.zeros((2, len(LOSS_CLASSES)))
        writer, expected = Writer(job.db, analysis, protein, settings.neutral_changes), 0.0
        for source in sources:
            accuracy = source.accuracy(settings, kinds_by_activation(settings.ions), terminal, search.prefixes)
            rich = source.chosen[source.sizes[source.chosen] >= settings.min_size]
            with feedback.progress("Finding ladders", len(rich)) as advance:
                for observed in source.batches(kinds, size, rich):
                    interpretations = interpret(observed, accuracy, writer.losses, settings.isotope_errors)
                    matcher = ladder_matcher(interpretations, len(observed.spectrum_ids))
                    found, null = find_ladders(job.workers, search, matcher, settings.min_size)
                    expected += np.minimum((null.size > 0).mean(axis=0), SIGNIFICANT).sum()
                    if found:
                        tally += loss_tally(search, matcher, found)
                        pieces = _pieces(writer, search, observed, found, accuracy)
                        _store(writer, search, observed, matcher, found, pieces)
                    advance(len(observed.spectrum_ids))
            summary.append(report_accuracy(analysis, source.run, accuracy, settings))
        analysis.findings["spectra_expected_by_chance"] = round(float(expected), 2)
        tried = np.unique(loss_classes(writer.losses)).tolist()
        by_class = [(LOSS_CLASSES[each], int(tally[0, each]), round(float(tally[1, each]), 1)) for each in tried]
        analysis.findings["ions_by_loss"] = by_class
        table = Table(("with", "masses", "by chance"), by_class, f"Masses that fit a ladder at p <= {SIGNIFICANT}")
        return summary + _summary(writer, expected) + ([table] if tally.any() else [])


def _pieces(
    writer: Writer, search: FragmentSearch, observed: Observed, found: list[Ladder], accuracy: Accuracy
) -> dict[int, PrecursorFragment]:
    precursors = dict(
        writer.db.rows(
            """SELECT spectrum_id, coalesce((precursor_mz - ?) * abs(charge), 'NaN') FROM spectra
               WHERE spectrum_id BETWEEN ? AND ?""",
            [PROTON, int(observed.spectrum_ids[0]), int(observed.spectrum_ids[-1])],
        )
    )
    significant = (ladder for ladder in found if ladder.p_value <= SIGNIFICANT)
    return {
        spectrum: infer_piece(
            list(own), search.fragments, writer.protein, search.prefixes[0],
            precursors[observed.spectrum_ids[spectrum]], accuracy,
        )
        for spectrum, own in groupby(significant, lambda ladder: ladder.spectrum)
    }  # fmt: skip


def _store(
    writer: Writer,
    search: FragmentSearch,
    observed: Observed,
    matcher: Matcher,
    found: list[Ladder],
    pieces: dict[int, PrecursorFragment],
) -> None:
    ids = writer.db.next_id("all_ladders", "ladder_id") + np.arange(len(found))
    slots = np.array([ladder.slot for ladder in found])
    chain, position = writer.protein.locate(slots)
    at_terminus = (position == 0) | np.isin(slots + 1, writer.protein.first_slots)
    columns = {
        "spectrum_id": observed.spectrum_ids[[ladder.spectrum for ladder in found]],
        "ladder_id": ids,
        "chain": chain,
        "side": ["right" if ladder.is_right else "left" for ladder in found],
        "position": position,
        "size": [ladder.size for ladder in found],
        "is_internal": [
            not terminal and (ladder.spectrum not in pieces or pieces[ladder.spectrum].has_inside(ladder))
            for ladder, terminal in zip(found, at_terminus, strict=True)
        ],
        "score": [ladder.score for ladder in found],
        "p_value": [ladder.p_value for ladder in found],
    }
    writer.insert("all_ladders", columns)

    fragment, interpretation = np.hstack([(ladder.fragments, ladder.interpretations) for ladder in found])
    members = match_columns(observed, matcher, interpretation, search.masses(0)[fragment])
    members["ladder_id"] = np.repeat(ids, [len(ladder.interpretations) for ladder in found])
    writer.insert("all_ladder_ions", members | writer.stretch_columns(search.fragments, fragment))

    if pieces:
        start, stop, basis, difference, p_value = map(np.array, zip(*pieces.values(), strict=True))
        chain, before = writer.protein.locate(start)
        columns = {"spectrum_id": observed.spectrum_ids[list(pieces)], "chain": chain, "first_residue": before + 1}
        columns |= {"last_residue": before + stop - start, "basis": basis, "mass_shift": difference}
        writer.insert("all_precursor_fragments", columns | {"p_value": p_value})


def _summary(writer: Writer, expected: float) -> Summary:
    chosen = {"id": writer.analysis.analysis_id, "level": SIGNIFICANT}
    ((n_ladders, n_internal, n_spectra),) = writer.db.rows(
        """SELECT count(*), count(*) FILTER (is_internal), count(DISTINCT spectrum_id)
           FROM all_ladders WHERE analysis_id = $id AND p_value <= $level""",
        chosen,
    )
    commonest = writer.db.rows(
        """SELECT chain, first_residue || '-' || last_residue, count(*) AS n FROM all_precursor_fragments
           WHERE analysis_id = ? AND basis <> 'extent' GROUP BY ALL ORDER BY n DESC, 1, 2 LIMIT 8""",
        [writer.analysis.analysis_id],
    )
    if n_spectra <= expected + _CHANCE_SIGMAS * np.sqrt(expected):
        feedback.warn(f"No more spectra have a ladder than chance would give. {LIKELY_CAUSES}")
    return [
        f"{counted(n_ladders, 'ladder')} at p <= {SIGNIFICANT}, {n_internal:,} of them internal, in "
        f"{counted(n_spectra, 'spectrum', 'spectra')}. Chance alone would give one to about {expected:.1f} spectra.",
        *(
            [Table(("chain", "residues", "spectra"), commonest, "The stretches that most spectra came from")]
            if commonest
            else []
        ),
    ]
