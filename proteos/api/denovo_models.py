"""Rebuilds the models of `denovo` that ship with Proteos: `python -m proteos.api.denovo_models DATA`.

They learn from the libraries in DATA/training, and from the runs of a few `[experiments.NAME]` of DATA/sets.toml. Every
peptide of a labelled `[peptides.NAME]`, and of the ETD run, is left out: those judge the models.
"""

from __future__ import annotations

import csv
import gzip
import re
import sys
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from pyteomics import mgf

from proteos.api.commands.analyses import Ingest
from proteos.api.loading import ingest
from proteos.chem import proforma
from proteos.engines.calibration.known import known_matches
from proteos.engines.denovo import models
from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS
from proteos.engines.denovo.training.building import Sources, build_models
from proteos.engines.denovo.training.simulation import Y, known_of, pattern_of
from proteos.engines.fragments.training.held_out import bare
from proteos.engines.instruments.examples import Example, examples_of
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.measurement import measure
from proteos.engines.running.job import Job
from proteos.engines.running.workers import Resources, start_workers
from proteos.schema.database import connect
from proteos.schema.runs import all_runs

_LIBRARIES = ("hcd_velos_pdeep", "hcd_hela_qpx", "proteometools_dlomix")  # those that keep the weak and the short ions
_EXPERIMENTS = ("hek", "lowinput", "hla_synthetic")  # whole spectra, with their noise
_SEQUENCES = "swath_dia.rt.tsv.gz"
_USABLE = re.compile(f"[{LETTERS[:GAP_LETTER]}]{{6,30}}")
_FEWEST_Y_IONS = 3


def sources_in(data: Path) -> Sources:
    sets = tomllib.loads((data / "sets.toml").read_text(encoding="utf-8"))
    judges = [each["labels"] for each in sets["peptides"].values() if "labels" in each]
    judges += sets["experiments"]["etd_yeast"]["runs"].values()
    held_out = {peptide for labels in judges for peptide in _peptides(data / labels)}

    def is_free(sequence: str) -> bool:
        return bare(sequence) not in held_out and bool(_USABLE.fullmatch(bare(sequence)))

    library = (each for name in _LIBRARIES for each in _library(data / "training" / f"{name}.mgf.gz"))
    patterns = (pattern_of(each) for each in library if is_free(each.proteoform.sequence))
    runs = {
        data / run: data / labels for name in _EXPERIMENTS for run, labels in sets["experiments"][name]["runs"].items()
    }
    real = []
    for examples in known_examples(runs):
        accuracy = measure(examples, preset("orbitrap-hcd").accuracy)
        real += [known_of(each, accuracy) for each in examples if is_free(each.proteoform.sequence)]
    return Sources(
        [each for each in patterns if np.count_nonzero(each.heights[:, Y]) >= _FEWEST_Y_IONS],
        real,
        sorted(filter(is_free, set(_peptides(data / "training" / _SEQUENCES)))),
    )


def _peptides(table: Path) -> Iterable[str]:
    with gzip.open(table, "rt") if table.suffix == ".gz" else table.open(encoding="utf-8") as text:
        return [bare(row["peptide"]) for row in csv.DictReader(text, delimiter="\t")]


def _library(path: Path) -> Iterator[Example]:
    with gzip.open(path, "rt") as text:
        for spectrum in mgf.MGF(text, read_charges=False):
            stated = spectrum["params"]
            if not stated["seq"].startswith("["):  # the models are trained with free N-termini
                peaks = spectrum["m/z array"], spectrum["intensity array"]
                yield Example(*peaks, stated["pepmass"][0], int(stated["charge"][0]), proforma.parse(stated["seq"]))


def known_examples(runs: dict[Path, Path]) -> list[list[Example]]:
    """Of each run, by its table of labels."""
    with tempfile.TemporaryDirectory() as folder, start_workers(Resources(threads=1)) as workers:
        path = Path(folder) / "runs.duckdb"
        ingest(path, Ingest(list(runs), threads=1))
        with connect(path) as db:
            jobs = [Job(db, [run], workers) for run in all_runs(db)]
            return [
                examples_of(job, known_matches(job, labels)) for job, labels in zip(jobs, runs.values(), strict=True)
            ]


def rebuild(data: Path) -> None:
    for kind, model in build_models(sources_in(data)):
        models.save(model, kind)
        print(f"{kind}: learned")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rebuild(Path(sys.argv[1]))
