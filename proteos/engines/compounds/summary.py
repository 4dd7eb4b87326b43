"""What the user is told of a run."""

from __future__ import annotations

from proteos import feedback
from proteos.engines.compounds.accuracy import QUOTED_MZ
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q

_SHOWN = 20
_LEVELS = ("structure", "monomers", "family")
_SQL = read_statements(__file__, "summary")


def warn_if_none(db: Database, run: Run, analysis_id: int, max_mods: int) -> None:
    sql = "SELECT count(*) FROM all_compound_answers WHERE analysis_id = ? AND family_q_value <= ?"
    if not db.value(sql, [analysis_id, CONFIDENT_Q]):
        advice = "Check the tolerances and the polarity" if max_mods else "To look for variants, give --max-mods 1"
        feedback.warn(
            f"{run.name}: no compound was found with confidence. {advice}; weaker matches are in compound_matches."
        )


def summary(db: Database, run: Run, analysis: Analysis) -> Summary:
    said = _compounds(db, run, analysis.parameters["max_mods"]) if analysis.findings["n_compounds"] else []
    counts = dict(db.rows(_SQL["counts"], {"run": run.run_id, "q": CONFIDENT_Q}))
    if levels := [f"the {level} for {counts[level]:,}" for level in _LEVELS if counts.get(level)]:
        said.append(f"At 1% FDR, the answer goes as far as {', '.join(levels)}: see compound_answers.")
    if analysis.findings["library_runs"]:
        said.append(f"{run.name}: {counted(counts['library'], 'spectrum', 'spectra')} matched a spectral library.")
    if counts["features"] < counts["spectra"]:
        said.append(
            f"{counts['spectra']:,} spectra were searched as {counted(counts['features'], 'feature')}; "
            "--no-together keeps them apart."
        )
    if counts["families"]:
        told = f"; {counts['differences']:,} differ from a confident neighbour" if counts["differences"] else ""
        families = counted(counts["families"], "molecular family", "molecular families")
        said.append(f"{counts['linked']:,} features form {families}{told}: see compound_features.")
    if counts["spectra"] and analysis.findings["n_compounds"]:
        offset, sigma = (1000 * analysis.findings[f"fragment_{name}"] for name in ("offset", "sigma"))
        said.append(
            f"Fragments were taken to err by {offset:+z.1f} ± {sigma:.1f} mDa at m/z {QUOTED_MZ:.0f}, "
            "within --fragment-tol."
        )
    return said


def _compounds(db: Database, run: Run, max_mods: int) -> Summary:
    """The compounds that were accepted. The known ones come first, and then the variants."""
    rows = db.rows(_SQL["compounds"], {"run": run.run_id, "q": CONFIDENT_Q})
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
