"""What the user is told of a run."""

from __future__ import annotations

from proteos import feedback
from proteos.feedback import Summary, Table, counted
from proteos.schema.database import Database
from proteos.schema.runs import Run

_ACCEPTED = 0.01
_SHOWN = 20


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
