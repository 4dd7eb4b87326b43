"""The steps that need a whole run: q-values, and what the user is told."""

from __future__ import annotations

import numpy as np

from proteos import feedback
from proteos.etl import bulk
from proteos.feedback import Summary, Table, counted
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.stats.qvalues import q_values_by_class

_ACCEPTED = 0.01
_SHOWN = 20


def store_q_values(db: Database, analysis_id: int) -> None:
    """Best matches compete with each other, and the lesser ones among themselves, apart for each number of changes.

    A few spectra have too few decoy matches to show a small error rate. So the chance that any of a spectrum's
    candidates does as well, which needs no decoys, sets a floor: the mean of it over the matches accepted.
    """
    columns = db.arrays(
        """SELECT spectrum_id, rank, score, is_decoy, 2 * n_mods + (rank > 1)::INTEGER AS class,
                  least(p_value * greatest(n_candidates, 1), 1) AS chance
           FROM all_compound_matches WHERE analysis_id = ? ORDER BY score DESC, spectrum_id, rank""",
        [analysis_id],
    )
    rates = q_values_by_class(columns["score"], columns["is_decoy"], columns["class"])
    for each in np.unique(columns["class"]):
        rows = (columns["class"] == each) & ~columns["is_decoy"]
        floor = np.cumsum(columns["chance"][rows]) / np.arange(1, rows.sum() + 1)
        rates[rows] = np.maximum(rates[rows], np.minimum.accumulate(floor[::-1])[::-1])
    with bulk.staged(db, "_rates", {"spectrum_id": columns["spectrum_id"], "rank": columns["rank"], "rate": rates}):
        db.execute(
            """UPDATE all_compound_matches m SET q_value = r.rate
               FROM (SELECT spectrum_id, rank, max(rate) OVER (PARTITION BY spectrum_id ORDER BY rank) AS rate
                     FROM _rates) r
               WHERE m.analysis_id = ? AND m.spectrum_id = r.spectrum_id AND m.rank = r.rank""",
            [analysis_id],
        )


def summary(db: Database, run: Run, analysis_id: int, max_mods: int) -> Summary:
    """The compounds that were accepted, each with its best spectrum."""
    rows = db.rows(
        """WITH changes AS (
               SELECT spectrum_id, string_agg(
                   format('{:+.3f} at {} ({})', mass_shift, node,
                          concat_ws(' ', kind, coalesce(new_monomer_name, new_monomer))),
                   ', ' ORDER BY node) AS changes
               FROM all_compound_changes WHERE analysis_id = $analysis AND rank = 1 GROUP BY ALL)
           SELECT compound_id, left(name, 40), changes, count(*), min(p_value), min(q_value)
           FROM all_compound_matches JOIN compounds USING (compound_id) LEFT JOIN changes USING (spectrum_id)
           WHERE analysis_id = $analysis AND rank = 1 AND NOT is_decoy AND q_value <= $accepted
           GROUP BY ALL ORDER BY max(score) DESC, compound_id, changes""",
        {"analysis": analysis_id, "accepted": _ACCEPTED},
    )
    n_matched = sum(row[3] for row in rows)
    said: Summary = [
        f"{run.name}: {n_matched:,} of {counted(run.n_spectra, 'spectrum', 'spectra')} matched "
        f"{counted(len({row[0] for row in rows}), 'compound')} at q <= {_ACCEPTED}."
    ]
    if not rows:
        advice = "Check the tolerances" if max_mods else "To look for variants, give --max-mods 1"
        feedback.warn(
            f"{run.name}: no compound was found with confidence. {advice}; weaker matches are in compound_matches."
        )
        return said
    title = f"The best {_SHOWN}; all are in compound_matches" if len(rows) > _SHOWN else ""
    return [*said, Table(("compound", "name", "changes", "spectra", "p-value", "q-value"), rows[:_SHOWN], title)]
