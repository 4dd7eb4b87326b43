"""`proteos.open`, and the object that it returns."""

from __future__ import annotations

from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from proteos import feedback
from proteos.api.commands import analyses, results
from proteos.api.contents import CONTENTS, drop, rename
from proteos.api.keywords import takes, takes_files
from proteos.api.location import default_db
from proteos.api.session import run_engine
from proteos.api.settings import settings
from proteos.errors import ProteosError
from proteos.options import PathLike, plain
from proteos.schema.database import Parameters, connect
from proteos.schema.runs import RunChoice, choose_runs
from proteos.stats.thresholds import USUAL_FDR

if TYPE_CHECKING:
    from pandas import DataFrame

_IS_EMPTY = "SELECT NOT EXISTS (FROM files) AND NOT EXISTS (FROM calibrations)"
_IDENTIFIED = f"(FROM psms WHERE q_value <= {USUAL_FDR} AND NOT is_decoy)"
_READS = "(FROM denovo_peptides WHERE rank = 1)"
_PROTEOFORMS = f"(FROM proteoform_matches WHERE q_value <= {USUAL_FDR} AND NOT is_decoy)"


def open(path: PathLike | None = None) -> Project:
    """Opens a database, and creates it if it is missing. The default is `$PROTEOS_DB`, else `proteos.duckdb`."""
    return Project(path or default_db())


class Project:
    """One database, with a method for each command.

    A method's keyword options are its command's, with underscores for dashes: `fragment_tol="0.02Da"`. An
    option that can be repeated takes a list.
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

    @takes_files(analyses.Identify)
    def identify(self, options: analyses.Identify) -> DataFrame:
        """The main job, from files to peptides and proteins. Returns the identifications at 1% FDR, from `psms`.

        With no proteins to search, it returns what `denovo` does.
        """
        from proteos.api.peptides import has_proteins, identify

        _, run_ids, failures = identify(self.path, options)
        if failures:
            raise ProteosError("\n".join(failures))
        return self._of_runs(_IDENTIFIED if has_proteins(self.path) else _READS, "rank", run_ids)

    @takes(analyses.Search)
    def search(self, options: analyses.Search) -> DataFrame:
        """Searches for peptides and proteins. Returns the identifications at 1% FDR, from `psms`."""
        from proteos.api.peptides import search

        search(self.path, options)
        return self._of_runs(_IDENTIFIED, "rank", options.run)

    @takes(analyses.Quantify)
    def quantify(self, options: analyses.Quantify) -> DataFrame:
        """Measures proteins and sites in every sample. Returns `protein_quantities`."""
        from proteos.api.quantities import quantify

        quantify(self.path, options)
        return self.sql("FROM protein_quantities ORDER BY group_id, sample")

    @takes_files(analyses.Ingest)
    def ingest(self, options: analyses.Ingest) -> DataFrame:
        """Loads spectra, proteins or structures. Returns the table `files`."""
        from proteos.api.loading import ingest

        ingest(self.path, options)
        return self.sql("FROM files ORDER BY file_id")

    @takes(analyses.Deconvolve)
    def deconvolve(self, options: analyses.Deconvolve) -> DataFrame:
        """Turns peaks into neutral monoisotopic masses. Returns `ions`."""
        run_engine(self.path, options)
        return self._of_runs("ions", "ion_id", options.run)

    @takes(analyses.Calibrate)
    def calibrate(self, options: analyses.Calibrate) -> DataFrame:
        """Learns an instrument's criteria from confident identifications. Returns its rows of `criteria`."""
        from proteos.api.calibration import calibrate

        calibrate(self.path, options)
        return self.sql("FROM criteria WHERE lower(instrument) = lower(?)", [options.instrument])

    @takes(analyses.Predict)
    def predict(self, options: analyses.Predict) -> DataFrame:
        """Predicts the spectra and iRT of a table's peptides, or a FASTA file's. Returns `predicted_peptides`."""
        from proteos.api.prediction import predict

        predict(self.path, options)
        return self.sql("FROM predicted_peptides ORDER BY prediction_id")

    @takes(analyses.Tags)
    def tags(self, options: analyses.Tags) -> DataFrame:
        """Reads sequence tags. Returns `tags`."""
        run_engine(self.path, options)
        return self._of_runs("tags", "rank", options.run)

    @takes(analyses.Denovo)
    def denovo(self, options: analyses.Denovo) -> DataFrame:
        """Reads whole peptides without a database. Returns each spectrum's best, from `denovo_peptides`."""
        run_engine(self.path, options)
        return self._of_runs(_READS, "rank", options.run)

    @takes(analyses.Assemble)
    def assemble(self, options: analyses.Assemble) -> DataFrame:
        """Calls the sample's own sequence of each related protein. Returns them, from `assembled_proteins`."""
        run_engine(self.path, options)
        return self.sql("FROM assembled_proteins WHERE sequence IS NOT NULL ORDER BY rank")

    @takes(analyses.Proteoforms)
    def proteoforms(self, options: analyses.Proteoforms) -> DataFrame:
        """Finds each top-down spectrum's proteoform. Returns those at 1% FDR, from `proteoform_matches`."""
        run_engine(self.path, options)
        return self._of_runs(_PROTEOFORMS, "rank", options.run)

    @takes(analyses.Annotate)
    def annotate(self, options: analyses.Annotate) -> DataFrame:
        """Explains masses by the fragments of a known protein, a FASTA file or ProForma. Returns `annotations`."""
        run_engine(self.path, options)
        return self._of_runs("annotations", "ion_id", options.run)

    @takes(analyses.Ladders)
    def ladders(self, options: analyses.Ladders) -> DataFrame:
        """Finds ladders of ions with a common end. Returns `ladders`."""
        run_engine(self.path, options)
        return self._of_runs("ladders", "side, position", options.run)

    @takes(analyses.Disulfides)
    def disulfides(self, options: analyses.Disulfides) -> DataFrame:
        """Locates the disulfide bonds of the chains in a FASTA file. Returns `disulfide_bonds`."""
        run_engine(self.path, options)
        return self.sql("FROM disulfide_bonds ORDER BY p_value, chain_a, position_a, chain_b, position_b")

    @takes(analyses.Crosslinks)
    def crosslinks(self, options: analyses.Crosslinks) -> DataFrame:
        """Finds cross-linked peptides. Returns the pairs of residues at 1% FDR, from `crosslinks`."""
        run_engine(self.path, options)
        return self.sql(
            f"FROM crosslinks WHERE q_value <= {USUAL_FDR} ORDER BY accession_a, position_a, accession_b, position_b"
        )

    @takes(analyses.Dereplicate)
    def dereplicate(self, options: analyses.Dereplicate) -> DataFrame:
        """Matches spectra to the loaded structures and their variants. Returns `compound_matches`."""
        run_engine(self.path, options)
        return self._of_runs("compound_matches", "rank", options.run)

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

    @takes(results.Export)
    def export(self, options: results.Export) -> Path:
        """Writes a format such as xlsx or mzid, a view or a named query to the file `out`, and returns its path."""
        from proteos.api.results import export

        self._warn_if_empty()
        export(self.path, options)
        return options.out

    @takes(results.Settings)
    def settings(self, options: results.Settings) -> str:
        """The settings of one analysis, or of each command's latest, as TOML. They are also written to `out`."""
        return settings(self.path, options)

    @takes(results.Report)
    def report(self, options: results.Report) -> Path:
        """Writes one HTML file that works offline, and returns its path."""
        from proteos.api.viewing import report

        self._warn_if_empty()
        report(self.path, options)
        return options.out

    def figure(self, name: str, /, **parameters: Any) -> Any:
        """One of the viewer's figures, for a notebook."""
        from proteos.api.viewing import figure

        return figure(self.path, name, **_plain(parameters))

    @takes(results.View)
    def view(self, options: results.View) -> None:
        """Serves the viewer on this computer until it is interrupted."""
        from proteos.api.viewing import view

        view(self.path, options)

    def info(self) -> DataFrame:
        """What the database holds: one row for each file and each analysis."""
        return self.sql(CONTENTS)

    @takes(results.Drop)
    def drop(self, options: results.Drop) -> DataFrame:
        """Removes a `run`, `analysis` or `file` with all that was made from it, or the `older`. Returns `info`."""
        drop(self.path, **options.given(results.Drop))
        return self.info()

    @takes(results.Rename)
    def rename(self, options: results.Rename) -> DataFrame:
        """Gives a run another name. Returns `runs`."""
        rename(self.path, options.run, options.name)
        return self.sql("FROM runs ORDER BY run_id")

    @takes(results.Demo)
    def demo(self, options: results.Demo) -> DataFrame:
        """Simulates an example of a job, writes it into `folder` as ordinary files, and runs it. Returns `info`."""
        from proteos.api.demo.command import demo

        demo(self.path, options.job, options.folder)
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

    def _of_runs(self, view: str, order: str, runs: RunChoice) -> DataFrame:
        with connect(self.path) as db:
            run_ids = [run.run_id for run in choose_runs(db, runs)]
            chosen = "FROM spectra WHERE list_contains(?, run_id)"
            (ends,) = db.rows(f"SELECT min(spectrum_id), max(spectrum_id) {chosen}", [run_ids])
        wanted = f"spectrum_id BETWEEN ? AND ? AND spectrum_id IN (SELECT spectrum_id {chosen})"  # a range is quicker
        return self.sql(f"FROM {view} WHERE {wanted} ORDER BY spectrum_id, {order}", [*ends, run_ids])


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    return {name: plain(value) for name, value in parameters.items()}
