"""`proteos.open`, and the object that it returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from proteos import feedback
from proteos.api.contents import CONTENTS, Ids, drop, rename
from proteos.api.location import default_db
from proteos.api.session import run_engine
from proteos.api.settings import save, take_settings, written
from proteos.engines.job import Job
from proteos.errors import ProteosError
from proteos.feedback import Summary
from proteos.schema.database import Parameters, connect
from proteos.schema.runs import RunChoice, choose_runs

if TYPE_CHECKING:
    from pandas import DataFrame

PathLike = str | os.PathLike[str]
Files = PathLike | Iterable[PathLike]

_IS_EMPTY = "SELECT NOT EXISTS (FROM files) AND NOT EXISTS (FROM calibrations)"
_IDENTIFIED = "(FROM psms WHERE q_value <= 0.01 AND NOT is_decoy)"


def open(path: PathLike | None = None) -> Project:
    """Opens a database, and creates it if it is missing. The default is `$PROTEOS_DB`, else `proteos.duckdb`."""
    return Project(path or default_db())


@take_settings
class Project:
    """One database, with a method for each command.

    A method's keyword options are its command's, with underscores for dashes: `fragment_tol="0.02Da"`. An
    option that can be repeated takes a list. Engines also take `run`, `threads`, `cluster` and `memory`,
    and `settings`, a TOML file of options.
    The file is held only while a method runs, so commands and the viewer can use it in between.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser().absolute()
        with connect(self.path, create=True) as db:
            self._may_be_misspelt = bool(db.value(_IS_EMPTY))

    def __repr__(self) -> str:
        return f"proteos.open({str(self.path)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        """Nothing is held between calls, so there is nothing to release."""

    def identify(self, *spectra: Files, fasta: Files | None = None, **options: Any) -> DataFrame:
        """The main job, from files to peptides and proteins. Returns the identifications at 1% FDR, from `psms`."""
        from proteos.api.peptides import identify

        _, run_ids, failures = identify(self.path, _paths(spectra), fasta=_paths([fasta]), **_plain(options))
        if failures:
            raise ProteosError("\n".join(failures))
        return self._of_runs(_IDENTIFIED, "rank", run_ids)

    def search(self, fasta: Files | None = None, **options: Any) -> DataFrame:
        """Searches for peptides and proteins. Returns the identifications at 1% FDR, from `psms`."""
        from proteos.api.peptides import search

        options = _plain(options)
        search(self.path, fasta=_paths([fasta]), **options)
        return self._of_runs(_IDENTIFIED, "rank", options.get("run"))

    def quantify(self, **options: Any) -> DataFrame:
        """Measures proteins and sites in every sample. Returns `protein_quantities`."""
        from proteos.api.quantities import quantify

        quantify(self.path, **_plain(options))
        return self.sql("FROM protein_quantities ORDER BY group_id, sample")

    def ingest(self, *files: Files, **options: Any) -> DataFrame:
        """Loads spectra, proteins or structures. Returns the table `files`."""
        from proteos.api.loading import ingest

        ingest(self.path, _paths(files), **_plain(options))
        return self.sql("FROM files ORDER BY file_id")

    def deconvolve(self, **options: Any) -> DataFrame:
        """Turns peaks into neutral monoisotopic masses. Returns `ions`."""
        from proteos.engines.deconvolution.command import DeconvolveSettings, deconvolve

        return self._run(deconvolve, DeconvolveSettings, "ions", "ion_id", options)

    def calibrate(self, instrument: str, **options: Any) -> DataFrame:
        """Learns an instrument's criteria from trusted identifications. Returns its rows of `criteria`."""
        from proteos.api.calibration import calibrate

        calibrate(self.path, instrument=instrument, **_plain(options))
        return self.sql("FROM criteria WHERE lower(instrument) = lower(?)", [instrument])

    def tags(self, **options: Any) -> DataFrame:
        """Reads sequence tags. Returns `tags`."""
        from proteos.engines.tags.command import TagSettings, tags

        return self._run(tags, TagSettings, "tags", "rank", options)

    def proteoforms(self, fasta: Files | None = None, **options: Any) -> DataFrame:
        """Finds each top-down spectrum's proteoform. Returns those at 1% FDR, from `proteoform_matches`."""
        from proteos.engines.proteoforms.command import proteoforms
        from proteos.engines.proteoforms.settings import ProteoformSettings

        accepted = "(FROM proteoform_matches WHERE q_value <= 0.01 AND NOT is_decoy)"
        options |= {"fasta": [str(path) for path in _paths([fasta])]}
        return self._run(proteoforms, ProteoformSettings, accepted, "rank", options)

    def annotate(self, protein: PathLike = "proteoform:best", **options: Any) -> DataFrame:
        """Explains masses by the fragments of a known protein, a FASTA file or ProForma. Returns `annotations`."""
        from proteos.engines.annotation.command import AnnotateSettings, annotate

        return self._run(annotate, AnnotateSettings, "annotations", "ion_id", options | {"protein": str(protein)})

    def ladders(self, protein: PathLike = "proteoform:best", **options: Any) -> DataFrame:
        """Finds ladders of ions with a common end. Returns `ladders`."""
        from proteos.engines.ladders.command import LadderSettings, ladders

        return self._run(ladders, LadderSettings, "ladders", "side, position", options | {"protein": str(protein)})

    def disulfides(self, chains: PathLike, **options: Any) -> DataFrame:
        """Locates the disulfide bonds of the chains in a FASTA file. Returns `disulfide_bonds`."""
        from proteos.engines.disulfides.command import DisulfideSettings, disulfides

        run_engine(self.path, disulfides, DisulfideSettings, chains=str(chains), **_plain(options))
        return self.sql("FROM disulfide_bonds ORDER BY p_value, chain_a, position_a, chain_b, position_b")

    def dereplicate(self, **options: Any) -> DataFrame:
        """Matches spectra to the loaded structures and their variants. Returns `compound_matches`."""
        from proteos.engines.compounds.command import DereplicateSettings, dereplicate

        return self._run(dereplicate, DereplicateSettings, "compound_matches", "rank", options)

    def sql(self, query: str, parameters: Parameters = (), *, write: bool = False) -> DataFrame:
        """The answer to a query. `?` and `$name` stand for `parameters`. It can change the database if `write`."""
        from proteos.api.results import sql_frame

        self._warn_if_empty()
        return sql_frame(self.path, query, parameters, write=write)

    def query(self, name: str | None = None, /, **parameters: object) -> DataFrame:
        """The answer to a named query, or without a name, the list of them."""
        from proteos.api.results import query_frame

        if name is not None:
            self._warn_if_empty()
        return query_frame(self.path, name, _plain(parameters))

    def export(self, what: str, out: PathLike, **options: Any) -> Path:
        """Writes a format such as xlsx or mzid, a view or a named query to the file `out`, and returns its path."""
        from proteos.api.results import export

        self._warn_if_empty()
        export(self.path, what, Path(out), **_plain(options))
        return Path(out).expanduser()

    def settings(
        self, analysis: int | None = None, *, run: RunChoice = None, out: PathLike | None = None, force: bool = False
    ) -> str:
        """The settings of one analysis, or of each command's latest, as TOML. They are also written to `out`."""
        text = written(self.path, **_plain({"analysis": analysis, "run": run}))
        if out is not None:
            save(self.path, text, Path(out), force)
        return text

    def report(self, out: PathLike = "report.html", **options: Any) -> Path:
        """Writes one HTML file that works offline, and returns its path."""
        from proteos.api.viewing import report

        self._warn_if_empty()
        report(self.path, Path(out), **_plain(options))
        return Path(out).expanduser()

    def figure(self, name: str, /, **parameters: Any) -> Any:
        """One of the viewer's figures, for a notebook."""
        from proteos.api.viewing import figure

        return figure(self.path, name, **_plain(parameters))

    def view(self, **options: Any) -> None:
        """Serves the viewer on this computer until it is interrupted."""
        from proteos.api.viewing import view

        view(self.path, **options)

    def info(self) -> DataFrame:
        """What the database holds: one row for each file and each analysis."""
        return self.sql(CONTENTS)

    def drop(self, *, run: RunChoice = None, analysis: Ids = None, file: Ids = None, older: bool = False) -> DataFrame:
        """Removes a `run`, `analysis` or `file` with all that was made from it, or the `older`. Returns `info`."""
        drop(self.path, **_plain({"run": run, "analysis": analysis, "file": file}), older=older)
        return self.info()

    def rename(self, run: int | str | Path, name: str) -> DataFrame:
        """Gives a run another name. Returns `runs`."""
        rename(self.path, **_plain({"run": run, "name": name}))
        return self.sql("FROM runs ORDER BY run_id")

    def demo(self, job: str = "peptides", folder: PathLike = "proteos-demo") -> DataFrame:
        """Simulates an example of a job, writes it into `folder` as ordinary files, and runs it. Returns `info`."""
        from proteos.api.demo.command import demo

        demo(self.path, job, Path(folder).expanduser())
        return self.info()

    def _warn_if_empty(self) -> None:
        """Once. `open` creates what is missing, so a misspelt path answers every question with no rows."""
        if not self._may_be_misspelt:
            return
        self._may_be_misspelt = False
        with connect(self.path) as db:
            if not db.value(_IS_EMPTY):
                return
        others = [each.name for each in self.path.parent.glob("*.duckdb") if each != self.path]
        near = "".join(f" Did you mean {name}?" for name in get_close_matches(self.path.name, others, 1))
        feedback.warn(f"{self.path} is empty: `proteos.open` creates a database where it finds none.{near}")

    def _run(
        self, engine: Callable[[Job, Any], Summary], kind: type, view: str, order: str, options: dict[str, Any]
    ) -> DataFrame:
        options = _plain(options)
        run_engine(self.path, engine, kind, **options)
        return self._of_runs(view, order, options.get("run"))

    def _of_runs(self, view: str, order: str, runs: RunChoice) -> DataFrame:
        with connect(self.path) as db:
            run_ids = [run.run_id for run in choose_runs(db, runs)]
        chosen = "SELECT spectrum_id FROM spectra WHERE list_contains(?, run_id)"
        return self.sql(f"FROM {view} WHERE spectrum_id IN ({chosen}) ORDER BY spectrum_id, {order}", [run_ids])


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    """An id or a column taken from one of our frames is numpy's or pandas's, not an int or a list."""
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in options.items()}


def _paths(given: Iterable[Files | None]) -> list[Path]:
    groups = ([each] if isinstance(each, str | os.PathLike) else each for each in given if each is not None)
    return [Path(path).expanduser() for group in groups for path in group]
