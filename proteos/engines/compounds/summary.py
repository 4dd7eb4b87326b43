"""What the user is told of a run."""

from __future__ import annotations

from proteos import feedback
from proteos.feedback import Summary, Table, counted
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql
from proteos.stats.qvalues import CONFIDENT_Q

_SHOWN = 20


def warn_if_none(db: Database, run: Run, analysis_id: int, max_mods: int) -> None:
    if not db.value(
        """SELECT count(*) FROM all_compound_matches
           WHERE analysis_id = ? AND rank = 1 AND NOT is_decoy AND q_value <= ?""",
        [analysis_id, CONFIDENT_Q],
    ):
        advice = "Check the tolerances and the polarity" if max_mods else "To look for variants, give --max-mods 1"
        feedback.warn(
            f"{run.name}: no compound was found with confidence. {advice}; weaker matches are in compound_matches."
        )


def summary(db: Database, run: Run, max_mods: int) -> Summary:
    """The compounds that were accepted. The known ones come first, and then the variants."""
    rows = db.rows(read_sql(__file__, "summary"), {"run": run.run_id, "q": CONFIDENT_Q})
    n_matched = sum(row[3] for row in rows)
    said: Summary = [
        f"{run.name}: {n_matched:,} of {counted(run.n_spectra, 'spectrum', 'spectra')} matched "
        f"{counted(len({row[0] for row in rows}), 'compound')} at q <= {CONFIDENT_Q}."
    ]
    if not rows:
        return said
    if max_mods:
        n_variants = sum(row[3] for row in rows if row[2])
        said.append(f"{n_matched - n_variants:,} of them show a compound of the library, and {n_variants:,} a variant.")
    title = f"The best {_SHOWN}; all are in compound_matches" if len(rows) > _SHOWN else ""
    said.append(Table(("compound", "name", "changes", "spectra", "q-value", "undecided"), rows[:_SHOWN], title))
    if any(row[-1] for row in rows):
        said.append("`proteos query natural_products` says what each spectrum leaves undecided.")
    return said
