"""What the MS1 scans add on real runs: mended precursors, areas that agree, and transfers with an honest FDR."""

from itertools import combinations
from pathlib import Path

import numpy as np
from pyteomics import mass, parser

import proteos
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import proteins
from proteos.api.session import job_on, writing
from proteos.engines.quantities.areas.extraction import ms1_run, with_scatter_of
from proteos.engines.quantities.areas.matches import identified
from proteos.engines.quantities.areas.pairs import Labelling
from proteos.engines.quantities.areas.transfers import transferred
from proteos.engines.running.workers import Resources
from proteos.schema.runs import all_runs

_MENDED = """
    SELECT count(*) AS n, count(*) FILTER (is_corrected) AS corrected, median(purity) AS purity,
           count(proforma) AS matches,
           count(*) FILTER (
               match_class = 'misread' OR (abs(mass_shift) BETWEEN 0.02 AND 4.2 AND contains(proforma, '?'))
           ) AS misread
    FROM precursors LEFT JOIN (FROM psms WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01) USING (spectrum_id)"""
_PAIRS = """
    WITH areas AS (FROM precursor_quantities JOIN runs USING (run_id))
    SELECT log2(a.intensity) AS a, log2(b.intensity) AS b, a.is_transferred OR b.is_transferred AS is_transferred
    FROM areas a JOIN areas b USING (proforma, charge) WHERE a.name = ? AND b.name = ?"""
_ABSENT_FOR_EACH, _DRAWS = 2, 5


def report(data: Path) -> str:
    sets = data_sets(data, "experiments")
    bsa = ["peptides/trap_bsa.mzML.gz", "experiments/trap_bsa_2.mzML.gz", "experiments/trap_bsa_3.mzML.gz"]
    studies = {"hek": sets["hek"], "lowinput": sets["lowinput"], "trap_bsa": sets["trap_bsa_2"] | {"runs": bsa}}
    foreign = _foreign_masses(data / "fasta/yeast.fasta.gz")
    mended, agreement, entrapment = [], [], []
    with scratch() as folder:
        for name, study in studies.items():
            files, fastas = [data / each for each in study["runs"]], [data / each for each in study["fasta"]]
            counts = []
            for corrects in (False, True):
                project = proteos.open(folder / f"{name}-{corrects}.duckdb")
                project.identify(*files, fasta=fastas, correct_precursors=corrects)
                counts.append(next(project.sql(_MENDED).itertuples()))
            before, after = counts
            mended.append(
                (name, after.n, after.corrected, f"{after.purity:.2f}", f"{before.matches} → {after.matches}",
                 f"{before.misread / before.matches:.1%} → {after.misread / after.matches:.1%}")
            )  # fmt: skip
            if name != "hek":  # its runs are fractions
                agreement += _agreement(project)
            entrapment.append((name, *_entrapment(project.path, foreign)))
    return (
        "`identify` with `--no-correct-precursors`, and then with no options. A small shift is one of 0.02 to 4.2 Da "
        "that no fragment carries, which is how a misread precursor shows.\n\n"
        f"{table(('Set', 'Spectra', 'Corrected', 'Median purity', 'Identified', 'With a small shift'), mended)}\n\n"
        "The areas of precursors in two real runs. The deviation is the median distance of the log2 ratios from their "
        "median. The BSA runs differ in load, in peak shape and in their cysteine adducts, so it holds more than our "
        "own error. The two lowinput cuts cover the same clock time but hardly the same peptides, so they cannot be "
        "compared, and nothing is transferred between them.\n\n"
        f"{table(('Runs', 'Found by', 'Precursors', 'Correlation of logs', 'Deviation'), agreement)}\n\n"
        "Is 1% FDR among transfers 1%? Each real run is searched for its own precursors as if they were transferred, "
        f"among {_ABSENT_FOR_EACH} times as many yeast peptides planted at the same times, in {_DRAWS} draws.\n\n"
        f"{table(('Set', 'Own precursors found', 'Accepted', 'Of those, yeast'), entrapment)}"
    )


def _agreement(project: proteos.Project) -> list[tuple[object, ...]]:
    rows = []
    for names in combinations(project.sql("SELECT name FROM runs ORDER BY name")["name"], 2):
        pairs = project.sql(_PAIRS, list(names))
        for how, own in (("both runs", pairs[~pairs.is_transferred]), ("transfer", pairs[pairs.is_transferred])):
            ratios = own.a - own.b
            figures = (own.a.corr(own.b), (ratios - ratios.median()).abs().median()) if len(own) >= 10 else ()
            rows.append((", ".join(names), how, len(own), *([f"{each:.2f}" for each in figures] or ["", ""])))
    return rows


def _foreign_masses(fasta: Path) -> np.ndarray:
    """Sorted masses of tryptic peptides."""
    peptides = {each for body in proteins(fasta).values() for each in parser.cleave(body, "trypsin", min_length=7)}
    return np.sort([mass.fast_mass(each) for each in peptides if set(each) <= set(parser.std_amino_acids)])


def _entrapment(path: Path, foreign: np.ndarray) -> tuple[str, int, str]:
    dice, n_sought, n_accepted, n_false = np.random.default_rng(0), 0, 0, 0
    with writing(path, Resources()) as db, job_on(db, all_runs(db), Resources()) as job:
        for run, matches in zip(job.runs, identified(db, job.runs, Labelling())[1], strict=True):
            measured = ms1_run(job, run, matches)
            peaks = measured.with_peaks(matches[np.unique(matches["precursor"], return_index=True)[1]])
            peaks = peaks[peaks["area"] > 0]
            measured, spread = with_scatter_of(measured, peaks), measured.usual.width / 2
            for _ in range(_DRAWS):
                absent = np.repeat(peaks, _ABSENT_FOR_EACH)
                wanted = absent["mz"] * absent["charge"] * dice.uniform(0.9, 1.1, len(absent))
                absent["mz"] = foreign[np.searchsorted(foreign, wanted)] / absent["charge"] + mass.nist_mass["H+"][0][0]
                absent["precursor"] = -1
                sought = np.concatenate([peaks, absent])
                sought["seconds"] += dice.normal(0, spread, len(sought))
                found = transferred(measured, sought, spread, peaks[:0])
                accepted = found["precursor"][found["q_value"] <= 0.01]
                n_sought, n_accepted = n_sought + len(peaks), n_accepted + len(accepted)
                n_false += int(np.sum(accepted < 0))
    return f"{(n_accepted - n_false) / n_sought:.0%}", n_accepted, f"{n_false / max(n_accepted, 1):.1%}"
