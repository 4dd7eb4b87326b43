"""What `quantify` tells its user."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from proteos import feedback
from proteos.engines.quantities.settings import USUAL_FDR
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SHOWN = 20  # samples


def of_study(
    db: Database, analysis: Analysis, by_reporters: Mapping[Run, Analysis], by_areas: Mapping[Run, Analysis]
) -> Summary:
    n_proteins, n_samples = db.rows(
        "SELECT count(DISTINCT group_id), count(DISTINCT sample) FROM protein_quantities WHERE q_value <= ?",
        [USUAL_FDR],
    )[0]
    scale = "normalised" if analysis.parameters["normalise"] else "not normalised"
    lines: Summary = [
        f"\nQuantified {counted(n_proteins, 'protein group')} in {counted(n_samples, 'sample')}"
        + f", {scale}" * (n_samples > 1)
        + "."
    ]
    if not n_proteins:
        n_doubtful = db.value("SELECT count(DISTINCT group_id) FROM protein_quantities")
        lines = [
            "\nNo protein group at 1% FDR was quantified."
            + f" protein_quantities holds {n_doubtful:,} with higher q-values." * bool(n_doubtful)
        ]
    lines += [_of_reporters(db, run, each, analysis.parameters["min_purity"]) for run, each in by_reporters.items()]
    lines += [_of_areas(db, run, each) for run, each in by_areas.items()]
    if shared := analysis.findings["shared_samples"]:
        lines.append(f"  The {analysis.findings['n_plexes']} plexes were joined through {', '.join(shared)}.")
    rows = db.rows(
        """SELECT sample, condition, coalesce(n_proteins, 0), round(geomean(loading), 2)
           FROM assays LEFT JOIN (
               SELECT sample, count(*) AS n_proteins FROM protein_quantities WHERE q_value <= ? GROUP BY sample
           ) USING (sample)
           GROUP BY sample, condition, n_proteins ORDER BY min(sample_number)""",
        [USUAL_FDR],
    )
    if n_proteins and len(rows) > 1:
        title = "Samples" + f"; the first {_SHOWN}" * (len(rows) > _SHOWN)
        lines.append(Table(("sample", "condition", "proteins", "loading"), rows[:_SHOWN], title))
    return lines


def of_unquantified(reasons: Mapping[Run, str]) -> Summary:
    names = defaultdict(list)
    for run, reason in reasons.items():
        names[reason].append(run.name)
    return [f"\nNothing to quantify in {', '.join(own)}: {reason}." for reason, own in names.items()]


def warn_of_design(db: Database, runs: Sequence[Run], analysis: Analysis) -> None:
    """Plexes that hold the same mix of conditions have the same means anyway."""
    if analysis.findings["n_plexes"] == 1 or analysis.findings["shared_samples"]:
        return
    mixes = db.rows(
        """SELECT DISTINCT list(condition ORDER BY condition) FROM samples
           WHERE list_contains(?, run_id) GROUP BY run_id""",
        [[run.run_id for run in runs]],
    )
    if len(mixes) > 1 or None in mixes[0][0]:
        feedback.warn(
            f"The {analysis.findings['n_plexes']} plexes have no sample in common, so each protein was given the same "
            "mean in all of them. Compare samples within a plex. With --samples, give a reference the same name in "
            "every plex, and the fractions of a plex the same samples."
        )


def _of_reporters(db: Database, run: Run, analysis: Analysis, min_purity: float) -> str:
    channels = analysis.parameters["channels"]
    empty = {
        each for (each,) in db.rows("SELECT channel FROM run_channels WHERE run_id = ? AND is_empty", [run.run_id])
    }
    n_judged, n_impure = db.rows(
        """SELECT count(purity), count(*) FILTER (purity < ?)
           FROM psms JOIN spectra USING (spectrum_id) JOIN match_purities USING (spectrum_id)
           WHERE run_id = ? AND NOT is_coisolated AND rank = 1 AND NOT is_decoy AND q_value <= ?""",
        [min_purity, run.run_id, USUAL_FDR],
    )[0]
    facts = (
        f"{analysis.parameters['label']} in MS{analysis.findings['ms_level']} scans, {len(channels)} channels"
        + f" (empty: {', '.join(each for each in channels if each in empty)})" * bool(empty),
        "impurities corrected" if analysis.parameters["impurities"] else "no --impurities",
        f"{counted(n_impure, 'spectrum', 'spectra')} left out by --min-purity {min_purity:g}"
        if n_judged
        else "purity unknown without MS1 scans",
    )
    return f"  {run.name}: {'; '.join(facts)}."


def _of_areas(db: Database, run: Run, areas: Analysis) -> str:
    n_precursors, n_transferred = db.rows(
        """SELECT count(DISTINCT (proforma, charge)), count(DISTINCT (proforma, charge)) FILTER (is_transferred)
           FROM precursor_quantities WHERE run_id = ?""",
        [run.run_id],
    )[0]
    transferred = f", {n_transferred:,} of them identified only in other runs (see --no-transfer)" * bool(n_transferred)
    line = f"  {run.name}: MS1 areas of {counted(n_precursors, 'precursor')}{transferred}."
    for channel, share in areas.findings[str(run.run_id)].get("proline_conversion", {}).items():
        line += f" Corrected for the {share:.1%} of proline that was made from {channel} arginine."
    return line
