"""What each command does with its options. Each imports its engine only when it runs, so `--help` stays quick."""

from __future__ import annotations

from pathlib import Path

from proteos import feedback
from proteos.api.commands import analyses, results
from proteos.api.commands.base import Engine
from proteos.cli import terminal
from proteos.errors import ProteosError


def identify(db: Path, options: analyses.Identify) -> None:
    from proteos.api.peptides import has_proteins, identify

    summary, _, failures = identify(db, options)
    steps = ("view", "export xlsx --out results.xlsx", "export mzid --out results.mzid", 'sql "FROM protein_table"')
    of_reads = ("view", "export mztab --out reads.mztab", 'sql "FROM denovo_peptides"')
    terminal.conclude(summary, db, *(steps if options.fasta or has_proteins(db) else of_reads))
    if failures:
        raise ProteosError("\n".join(failures))


def search(db: Path, options: analyses.Search) -> None:
    from proteos.api.peptides import search

    terminal.show(search(db, options))


def quantify(db: Path, options: analyses.Quantify) -> None:
    from proteos.api.quantities import quantify

    terminal.show(quantify(db, options))


def ingest(db: Path, options: analyses.Ingest) -> None:
    from proteos.api.loading import ingest

    terminal.show(ingest(db, options))


def calibrate(db: Path, options: analyses.Calibrate) -> None:
    from proteos.api.calibration import calibrate

    terminal.show(calibrate(db, options))


def predict(db: Path, options: analyses.Predict) -> None:
    from proteos.api.prediction import predict

    terminal.show(predict(db, options))


def engine(db: Path, options: Engine) -> None:
    from proteos.api.session import run_engine

    terminal.show(run_engine(db, options))


def export(db: Path, options: results.Export) -> None:
    from proteos.api.results import export

    for line in export(db, options):
        feedback.note("%s", line)


def settings(db: Path, options: results.Settings) -> None:
    from proteos.api.settings import settings

    text = settings(db, options)
    if options.out:
        feedback.note("Wrote the settings to %s.", options.out)
    else:
        terminal.show([text.rstrip()])


def view(db: Path, options: results.View) -> None:
    from proteos.api.viewing import view

    view(db, options)


def report(db: Path, options: results.Report) -> None:
    from proteos.api.viewing import report

    report(db, options)
    terminal.show([f"Wrote {options.out}."])


def demo(db: Path, options: results.Demo) -> None:
    from proteos.api.demo.command import demo

    summary = demo(db, options.job, options.folder)
    apart = f"\nThe example is now in {db}. Give your own data another --db, or the two will be mixed."
    terminal.conclude([*summary, apart], db, "view", "query", "info")


def info(db: Path, options: results.Info) -> None:
    from proteos.api.contents import info

    terminal.show(info(db))


def drop(db: Path, options: results.Drop) -> None:
    from proteos.api.contents import drop

    terminal.show(drop(db, **options.given(results.Drop)))


def rename(db: Path, options: results.Rename) -> None:
    from proteos.api.contents import rename

    terminal.show(rename(db, options.run, options.name))


def compile(options: results.Compile) -> None:
    from proteos.api.compiling.command import compile_all

    terminal.show(compile_all(options.threads, options.memory)[0])
