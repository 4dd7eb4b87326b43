"""How long the viewer's pages take on a database of 200,000 spectra."""

import statistics
import time
from pathlib import Path

from benchmarks.measuring import command, data_sets, scratch, table
from proteos.schema.database import connect
from tests.viewer.browsing import chromium, get, launched, served

SPECTRA = 200_000
REPEATS = 5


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


def pages(path: Path) -> dict[str, str]:
    with connect(path) as db:
        protein = db.value("SELECT protein_id FROM protein_groups WHERE rank = 1")
        peptide = db.value("SELECT peptide FROM peptides ORDER BY n_spectra DESC, peptide")
        spectrum = db.value("SELECT max(spectrum_id) FROM psms WHERE q_value <= 0.001 AND NOT is_decoy")
    return {
        "Overview": "/",
        "A run's summary": "/peptides",
        "The same, its spectra filtered and sorted": "/peptides?spectra.find=oxidation&spectra.sort=precursor_mz",
        "The same, at its 4,000th page of spectra": "/peptides?spectra.page=4000",
        "Proteins": "/proteins",
        "The best protein": f"/protein?id={protein}",
        "The commonest peptide": f"/peptide?sequence={peptide}",
        "A spectrum": f"/spectrum?id={spectrum}",
        "An instrument": "/instruments",
        "SQL: all matches": "/sql?q=FROM+psms",
    }


def median_seconds(action, *arguments) -> str:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        action(*arguments)
        times.append(time.perf_counter() - start)
    return f"{statistics.median(times):.2f}"


def fetch(base: str, url: str) -> None:
    if (status := get(base, url)[0]) != 200:
        raise RuntimeError(f"{url} gave the status {status}")


def page_times(path: Path) -> list[list[str]]:
    addresses = pages(path)
    with served(path) as base:
        rows = [[name, median_seconds(fetch, base, url)] for name, url in addresses.items()]
        if not chromium():
            return [[*row, "no Chromium"] for row in rows]
        with launched() as browser:
            page = browser.new_page()
            page.goto(base)
            drawn = [median_seconds(page.evaluate, "url => visit(url)", url) for url in addresses.values()]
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
