"""What the MS1 scans of a large run cost, and how the time grows with the runs."""

import gzip
import re
from pathlib import Path

import numpy as np

import proteos
from benchmarks.measuring import command, scratch, table

SOURCE = "experiments/hek_2.mzML.gz"  # 321 MS2 and 33 MS1 scans
_MINUTES = 2.05  # that it spans
_N_RUNS = 20
# Runs that are searched together overlap in time, which counts once.
_STEPS = """
    SELECT kind, sum(greatest(epoch(finished_at - greatest(started_at, busy_until)), 0)) AS seconds
    FROM (
        SELECT *, max(finished_at) OVER (
            PARTITION BY kind ORDER BY started_at ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS busy_until FROM analyses
    )
    GROUP BY kind"""


def report(data: Path, copies: int = 312) -> str:
    source = gzip.decompress((data / SOURCE).read_bytes()).decode()
    fasta, rows, costs = data / "fasta/human_crap.fasta.gz", [], []
    with scratch() as folder:
        large = [repeated_scans(source, copies, folder / "large.mzML", 0)]
        study = [repeated_scans(source, max(copies // 10, 1), folder / f"{n}.mzML", n) for n in range(1, _N_RUNS + 1)]
        for number, files in enumerate((study[:1], large, study[:1], study)):
            path = folder / f"{number}.duckdb"
            costs.append(command("identify", *files, "--fasta", fasta, "--db", path))
            project = proteos.open(path)
            steps = dict(project.sql(_STEPS).to_numpy())
            counts = project.sql("SELECT (SELECT count(*) FROM spectra), (SELECT count(*) FROM ms1_scans)").iloc[0]
            quantifying = steps["areas"] + steps["quantify"]
            rows.append(
                (len(files), *(f"{each:,}" for each in counts), f"{costs[-1].seconds:.1f}", f"{steps['search']:.1f}",
                 f"{steps['precursors']:.1f}", f"{quantifying:.1f} ({quantifying / steps['search']:.0%})",
                 f"{costs[-1].gigabytes:.2f}")
            )  # fmt: skip
    header = (
        "Runs",
        "MS2 scans",
        "MS1 scans",
        "Seconds",
        "Search",
        "Precursors",
        "Quantities (of the search)",
        "Peak GB",
    )
    return (
        "`identify` on mzML files that repeat the scans of hek_2 along the gradient. Each of the smaller runs lacks "
        "another third of its MS2 scans. A repeated peptide is measured wherever it was fragmented, but transferred "
        "only once, so a real study has more transfers.\n\n"
        f"{table(header, rows[1:])}\n\n"  # the first may have compiled
        f"{_N_RUNS} runs take {costs[3].seconds / costs[2].seconds:.1f} times as long as one."
    )


def repeated_scans(source: str, copies: int, path: Path, seed: int) -> Path:
    """With a seed, a third of the MS2 scans is left out."""
    dice = np.random.default_rng(seed)
    scans = re.findall(r"<spectrum .*?</spectrum>", source, re.DOTALL)
    scans = [each for each in scans if not (seed and "<precursor" in each and dice.random() < 1 / 3)]
    parts = [re.match(r'<spectrum [^>]*>(.*?MS:1000016" value=")([\d.]+)(.*)', each, re.DOTALL) for each in scans]
    with path.open("w", encoding="utf-8") as out:
        out.write(source[source.index("<mzML") : source.index("<spectrum ")])
        for copy in range(copies):
            for number, part in enumerate(parts, 1 + copy * len(parts)):
                out.write(f'<spectrum id="scan={number}">{part[1]}{float(part[2]) + copy * _MINUTES:.5f}{part[3]}\n')
        out.write("</spectrumList></run></mzML>\n")
    return path
