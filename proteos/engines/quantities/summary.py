"""What `quantify` tells its user."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from proteos import feedback
from proteos.chem.reporters import kit_name
from proteos.engines.quantities.normalisation import FEWEST_PROTEINS
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run, listed_names
from proteos.schema.sql_files import read_sql
from proteos.stats.thresholds import USUAL_FDR

_SHOWN = 20  # rows of the table of samples; a screen holds these with the rest of the summary
_NAMED = 6  # as many names as fit a line


def of_study(
    db: Database, analysis: Analysis, by_reporters: Mapping[Run, Analysis], by_areas: Mapping[Run, Analysis]
) -> Summary:
    n_proteins, n_samples = db.rows(
        "SELECT count(DISTINCT group_id), count(DISTINCT sample) FROM protein_quantities WHERE q_value <= ?",
        [USUAL_FDR],
    )[0]
    lines: Summary = [_headline(db, analysis, n_proteins, n_samples)]
    alike: dict[str, list[Run]] = defaultdict(list)
    for run, each in by_reporters.items():
        alike[_how_reporters_were_read(db, run, each)].append(run)
    lines += [_of_reporters(db, runs, how, analysis.parameters["min_purity"]) for how, runs in alike.items()]
    lines += _of_areas(db, by_areas)
    lines += _of_design(db, analysis)
    rows = db.rows(
        """SELECT sample, condition, coalesce(n_proteins, 0), round(geomean(loading), 2)
           FROM assays LEFT JOIN (
               SELECT sample, count(*) AS n_proteins FROM protein_quantities WHERE q_value <= ? GROUP BY sample
           ) USING (sample)
           GROUP BY sample, condition, n_proteins ORDER BY min(sample_number)""",
        [USUAL_FDR],
    )
    if n_proteins and len(rows) > 1:
        title = f"Samples; the first {_SHOWN}" if len(rows) > _SHOWN else "Samples"
        lines.append(
            Table(("sample", "condition", "proteins", "loading"), rows[:_SHOWN], title).without_empty_columns()
        )
    return lines


def _headline(db: Database, analysis: Analysis, n_proteins: int, n_samples: int) -> str:
    if not n_proteins:
        n_doubtful = db.value("SELECT count(DISTINCT group_id) FROM protein_quantities")
        doubtful = f" protein_quantities holds {n_doubtful:,} with higher q-values." if n_doubtful else ""
        return f"\nNo protein group at 1% FDR was quantified.{doubtful}"
    quantified = f"\nQuantified {counted(n_proteins, 'protein group')} in {counted(n_samples, 'sample')}"
    if n_samples == 1:
        return f"{quantified}."
    if not analysis.parameters["normalise"]:
        return f"{quantified}, not normalised."
    unnormalised = analysis.findings["unnormalised_samples"]
    if len(unnormalised) >= n_samples:
        return f"{quantified}, not normalised: that takes {FEWEST_PROTEINS} proteins that the samples share."
    if unnormalised:
        cause = f"with fewer than {FEWEST_PROTEINS} proteins in common with the others"
        return f"{quantified}, normalised but for those {cause}: {_some(unnormalised)}."
    return f"{quantified}, normalised."


def _of_design(db: Database, analysis: Analysis) -> Iterator[str]:
    bridges = []
    if shared_samples := analysis.findings["shared_samples"]:
        bridges.append(_some(shared_samples))
    if shared_conditions := analysis.findings["shared_conditions"]:
        bridges.append(f"the samples of {_some(shared_conditions)}")
    if bridges:
        yield f"  Plexes were joined through {', and the rest through '.join(bridges)}."
    n_conditions, n_proteins, n_testable = count_testable(db)
    if n_conditions > 1 and n_proteins:
        yield f"  {n_testable:,} of the {n_proteins:,} have two amounts in each of two conditions, as a t-test needs."
    paired = db.rows(
        "SELECT subject FROM assays WHERE subject IS NOT NULL GROUP BY subject HAVING count(DISTINCT condition) > 1"
    )
    if paired:
        subjects = counted(len(paired), "subject")
        yield f"  Samples are paired in {subjects}. To ignore that, give compare_conditions batches=false."


def count_testable(db: Database) -> tuple[int, int, int]:
    """The conditions, the quantified protein groups, and those of them with two amounts in two conditions."""
    n_conditions, n_proteins, n_testable = db.rows(read_sql(__file__, "testable"), [USUAL_FDR])[0]
    return n_conditions, n_proteins, n_testable


def _some(names: Sequence[str]) -> str:
    listed = ", ".join(names[:_NAMED])
    return f"{listed} and {len(names) - _NAMED:,} more" if len(names) > _NAMED else listed


def of_unquantified(reasons: Mapping[Run, str]) -> Summary:
    names = defaultdict(list)
    for run, reason in reasons.items():
        names[reason].append(run.name)
    return [f"\nNothing to quantify in {', '.join(own)}: {reason}." for reason, own in names.items()]


def warn_of_design(analysis: Analysis) -> None:
    if analysis.findings["has_equal_means"]:
        feedback.warn(
            "Some plexes have no sample in common with the others, and no condition, so each protein was given the "
            "same mean in them. Compare samples within a plex. With --samples, name the reference and the conditions, "
            "and give the fractions of a plex the same samples."
        )


def _how_reporters_were_read(db: Database, run: Run, analysis: Analysis) -> str:
    channels = analysis.parameters["channels"]
    empty = {
        each for (each,) in db.rows("SELECT channel FROM run_channels WHERE run_id = ? AND is_empty", [run.run_id])
    }
    empties = f" (empty: {', '.join(each for each in channels if each in empty)})" if empty else ""
    kit = kit_name(analysis.parameters["label"], channels)
    impurities = "impurities corrected" if analysis.parameters["impurities"] else "no --impurities"
    return f"{kit} in MS{analysis.findings['ms_level']} scans, {len(channels)} channels{empties}; {impurities}"


def _of_reporters(db: Database, runs: Sequence[Run], how: str, min_purity: float) -> str:
    run_ids = [run.run_id for run in runs]
    n_judged, n_impure = db.rows(
        """SELECT count(purity), count(*) FILTER (purity < ?)
           FROM psms JOIN spectra USING (spectrum_id) JOIN match_purities USING (spectrum_id)
           WHERE list_contains(?, run_id) AND NOT is_coisolated AND rank = 1 AND NOT is_decoy AND q_value <= ?""",
        [min_purity, run_ids, USUAL_FDR],
    )[0]
    purity = f"{counted(n_impure, 'spectrum', 'spectra')} left out by --min-purity {min_purity:g}"
    facts = (how, purity if n_judged else "purity unknown without MS1 scans", *_of_interference(db, run_ids))
    return f"  {listed_names(runs)}: {'; '.join(facts)}."


def _of_interference(db: Database, run_ids: list[int]) -> Iterator[str]:
    matched, interference, n_corrected = db.rows(
        """SELECT avg(matched_notches), median(interference), count(DISTINCT spectrum_id) FILTER (subtracted > 0)
           FROM reporter_spectra JOIN spectra USING (spectrum_id) WHERE list_contains(?, run_id)""",
        [run_ids],
    )[0]
    if matched is not None:
        yield f"spectra weighed by their SPS ions, of which {matched:.0%} are the peptide's"
    if interference is not None:
        corrected = counted(n_corrected, "spectrum", "spectra")
        yield f"median interference {interference:.0%}, subtracted in {corrected} (see --no-decompress)"


def _of_areas(db: Database, by_areas: Mapping[Run, Analysis]) -> Iterator[str]:
    if not by_areas:
        return
    n_areas, n_transferred = db.rows(
        """SELECT count(DISTINCT (run_id, proforma, charge)),
               count(DISTINCT (run_id, proforma, charge)) FILTER (is_transferred)
           FROM precursor_quantities WHERE list_contains(?, run_id)""",
        [[run.run_id for run in by_areas]],
    )[0]
    line = f"  {listed_names(list(by_areas))}: {counted(n_areas, 'MS1 area')}"
    if n_transferred:
        line += f", {n_transferred:,} of them of precursors identified only in other runs (see --no-transfer)"
    yield f"{line}."
    conversions: dict[str, list[float]] = defaultdict(list)
    for run, areas in by_areas.items():
        for channel, share in areas.findings[str(run.run_id)].get("proline_conversion", {}).items():
            conversions[channel].append(share)
    for channel, shares in conversions.items():
        extent = " to ".join(dict.fromkeys(f"{share:.1%}" for share in (min(shares), max(shares))))
        yield f"  Corrected for the {extent} of proline that was made from {channel} arginine."
