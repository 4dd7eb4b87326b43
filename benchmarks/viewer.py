"""How long the viewer's pages take on a database of 200,000 spectra."""

import statistics
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import command, data_sets, scratch, table
from proteos.schema.database import connect
from tests.viewer.browsing import chromium, get, launched, served

SPECTRA = 200_000
REPEATS = 5
VISIT = "([url, table]) => visit(url, { table: document.getElementById(table) })"


class Visit(NamedTuple):
    """With a `table`, it is a click there, which replaces that table alone."""

    url: str
    table: str = ""


def multiply(path: Path, n_spectra: int) -> int:
    """Copies every spectrum, with all of its rows, until the run holds `n_spectra`. Gives how many it then holds."""
    with connect(path, write=True) as db:
        size = db.value("SELECT max(spectrum_id) FROM spectra")
        copies = -(-n_spectra // size)
        tables = db.rows(
            "SELECT table_name FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid) "
            "WHERE column_name = 'spectrum_id'"
        )
        for (name,) in tables:
            db.execute(
                f"""INSERT INTO {name} SELECT t.* REPLACE (spectrum_id + copy * {size} AS spectrum_id)
                    FROM {name} t, range(1, {copies}) AS copies(copy) ORDER BY copy, t.rowid"""
            )
        return size * copies


def pages(path: Path) -> dict[str, Visit]:
    with connect(path) as db:
        protein = db.value("SELECT protein_id FROM protein_groups WHERE rank = 1")
        peptide = db.value("SELECT peptide FROM peptides ORDER BY n_spectra DESC, peptide")
        spectrum = db.value("SELECT max(spectrum_id) FROM psms WHERE q_value <= 0.001 AND NOT is_decoy")
    filtered, deep = "/peptides?spectra.find=oxidation&spectra.sort=precursor_mz", "/peptides?spectra.page=4000"
    return {
        "Overview": Visit("/"),
        "The study": Visit("/study"),
        "A run's summary": Visit("/peptides"),
        "Filtering and sorting its spectra": Visit(filtered, "spectra"),
        "Turning to their 4,000th page": Visit(deep, "spectra"),
        "The whole summary, opened at that page": Visit(deep),
        "Proteins": Visit("/proteins"),
        "The best protein": Visit(f"/protein?id={protein}"),
        "The commonest peptide": Visit(f"/peptide?sequence={peptide}"),
        "A spectrum": Visit(f"/spectrum?id={spectrum}"),
        "An instrument": Visit("/instruments"),
        "SQL: all matches": Visit("/sql?q=FROM+psms"),
    }


def median_seconds(action, *arguments) -> str:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        action(*arguments)
        times.append(time.perf_counter() - start)
    return f"{statistics.median(times):.2f}"


def fetch(base: str, visit: Visit) -> None:
    if (status := get(base, visit.url, {"Proteos-Table": visit.table})[0]) != 200:
        raise RuntimeError(f"{visit.url} gave the status {status}")


def page_times(path: Path) -> list[list[str]]:
    visits = pages(path)
    with served(path) as base:
        rows = [[name, median_seconds(fetch, base, visit)] for name, visit in visits.items()]
        if not chromium():
            return [[*row, "no Chromium"] for row in rows]
        with launched() as browser:
            page = browser.new_page()
            page.goto(base.printed)
            drawn = [median_seconds(page.evaluate, VISIT, list(visit)) for visit in visits.values()]
    return [[*row, seconds] for row, seconds in zip(rows, drawn, strict=True)]


def report(data: Path) -> str:
    chosen = data_sets(data, "peptides")["qtof_24mix"]
    with scratch() as folder:
        path = folder / "large.duckdb"
        command("identify", data / chosen["spectra"], "--fasta", data / chosen["fasta"], "--db", path)
        n_spectra = multiply(path, SPECTRA)
        rows = page_times(path)
        cost = command("report", "--out", folder / "report.html", "--db", path)
        megabytes = (folder / "report.html").stat().st_size / 1e6
    return (
        f"The open search of qtof_24mix was copied, peaks and all, into one run of {n_spectra:,} spectra. So it has "
        "a large run's rows, but only a small one's distinct peptides and proteins. Each time is the median of "
        f"{REPEATS}: until the server has answered, and from a click until headless Chromium has drawn every figure. "
        "The aim is under 0.5 s.\n\n"
        + table(["Page", "Served (s)", "Drawn (s)"], rows)
        + f"\n\n`proteos report` took {cost.seconds:.1f} s, and wrote {megabytes:.1f} MB."
    )
