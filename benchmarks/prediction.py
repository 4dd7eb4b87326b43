"""How well spectra and retention are predicted, how fast, and what that adds to a search."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import proteos
from benchmarks.held_out import known_sets
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import plain
from proteos.api.presets import sets_of
from proteos.engines.calibration.intensities import adaptation_from
from proteos.engines.confidence import scores
from proteos.engines.fragments.intensities import Predictor, predict_spectra
from proteos.engines.fragments.ions import IONS, Ion
from proteos.engines.fragments.peptides import Peptides, peptides_of
from proteos.engines.fragments.retention import predict_irt
from proteos.engines.instruments.examples import Example
from proteos.engines.instruments.files import preset
from proteos.engines.search import rescoring
from proteos.etl.batches import ACTIVATIONS

_ANGLE_SETS = {"hcd_human": 0.02, "hcd_qe": 0.02, "tims_hela": 0.03, "qtof_24mix": 0.05, "trap_plastid": 0.5}  # Da
_UNTRAINED_SETS = {  # what the model was not trained on: the kind of instrument, the tolerance in Da, and the series
    "tmt10_profile": ("orbitrap-hcd", 0.02, "by"),
    "tmt10_sps": ("ion-trap", 0.5, "by"),
    "etd_yeast": ("ion-trap", 0.5, "cz"),
}
_SMALL_SET_FOLDS = 6
_HUMAN = ["fasta/human_crap.fasta.gz"]
_NO_ENZYME = {"mode": "closed", "enzyme": "none", "min_length": 8, "max_length": 15, "fixed_mod": "none"}
_RUNS = {  # the files, the FASTA files and the options
    "timsTOF, closed": ("peptides/tims_hela.mgf.gz", _HUMAN, {"mode": "closed"}),
    "timsTOF, open": ("peptides/tims_hela.mgf.gz", _HUMAN, {}),
    "Q-TOF, open": ("peptides/qtof_24mix.mgf.gz", ["fasta/mix24_ecoli_crap.fasta.gz"], {}),
    "Ion trap, closed": ("peptides/trap_plastid.mgf.gz", ["fasta/plastid_crap.fasta.gz"], {"mode": "closed"}),
    "Orbitrap with mixed spectra, open": ("experiments/hek_?.mzML.gz", _HUMAN, {}),
    "Small Orbitrap run, open": ("experiments/lowinput_J3.mzML.gz", _HUMAN, {}),
    "HLA, no enzyme": ("experiments/hla_synthetic.mgf.gz", [*_HUMAN, "fasta/hla_library.fasta.gz"], _NO_ENZYME),
}


def _peptides(examples: list[Example]) -> Peptides:
    return peptides_of([each.proteoform for each in examples], [each.charge for each in examples])


def _angles(
    examples: list[Example], predictor: Predictor, tolerance: float, series: str = "by", activation: str | None = None
) -> Iterator[float]:
    peptides, ions = _peptides(examples), [IONS.index(Ion(each)) for each in series]
    spectra = predictor.spectra(peptides, activation)
    for first, stop, example in zip(peptides.offsets[:-1], peptides.offsets[1:], examples, strict=True):
        mz, predicted = (each[first : stop - 1, ions].ravel() for each in (spectra.mz, spectra.intensity))
        measured = ((np.abs(mz[:, None] - example.mz) < tolerance) * example.intensity).max(axis=1)
        cosine = measured @ predicted / (np.linalg.norm(measured) * np.linalg.norm(predicted) + 1e-12)
        yield 1 - 2 * np.arccos(min(cosine, 1)) / np.pi


def _accuracy(data: Path, sets: dict[str, Any]) -> Iterator[list[object]]:
    for name, tolerance in _ANGLE_SETS.items():
        kind, examples = known_sets(data, tuple(_ANGLE_SETS))[name]
        half = _peptides(examples).sequence_keys() % 2
        halves = [[each for each, own in zip(examples, half, strict=True) if own == side] for side in (0, 1)]
        medians = []
        for most in (0, 100, len(examples)):
            angles: list[float] = []
            for taught, judged in (halves, halves[::-1]):
                instrument = replace(preset(kind), adaptation=adaptation_from(taught, preset(kind), most))
                angles += _angles(judged, instrument.predictor, tolerance)
            medians.append(f"{np.median(angles):.2f}")
        yield [name, len(examples), *medians, sets[name].get("angle", "")]


def _small_set_accuracy(data: Path) -> Iterator[list[object]]:
    for name, (kind, tolerance, series) in _UNTRAINED_SETS.items():
        files = {"spectra": f"experiments/{name}.mzML.gz", "labels": f"experiments/{name}.labels.tsv"}
        examples = list(sets_of(data, {name: files | {"instrument": kind}})[name].examples)
        folds, activation = _peptides(examples).sequence_keys() % _SMALL_SET_FOLDS, ACTIVATIONS[examples[0].activation]
        medians = []
        for most in (0, len(examples)):
            angles: list[float] = []
            for fold in np.unique(folds):
                taught = [each for each, own in zip(examples, folds, strict=True) if own != fold]
                judged = [each for each, own in zip(examples, folds, strict=True) if own == fold]
                instrument = replace(preset(kind), adaptation=adaptation_from(taught, preset(kind), most))
                angles += _angles(judged, instrument.predictor, tolerance, series, activation)
            medians.append(f"{np.median(angles):.2f}")
        yield [name, activation, len(examples), *medians]


def _speeds(data: Path) -> tuple[float, float]:
    """Each copy weighs a little more, so that none is skipped as a repeat."""
    once = _peptides(list(known_sets(data, tuple(_ANGLE_SETS))["hcd_human"].examples))
    peptides = once.take(np.tile(np.arange(len(once.charge)), 10))
    peptides.masses[peptides.offsets[:-1]] += np.repeat(np.arange(10) * 2e-4, len(once.charge))
    rates = []
    for predict in (predict_spectra, predict_irt):
        start = time.process_time()
        predict(peptides)
        rates.append(round(len(peptides.charge) / (time.process_time() - start), -3))
    return rates[0], rates[1]


def _sequences(data: Path, files: str, fasta: list[str], options: dict[str, Any], *, predicts: bool) -> str:
    with scratch() as folder, ExitStack() as stack:
        if not predicts:
            stack.enter_context(mock.patch.object(rescoring, "_in_doubt", lambda _: np.zeros(0, int)))
            stack.enter_context(mock.patch.object(scores, "retention_scores", _no_retention))
        project = proteos.open(folder / "run.duckdb")
        first = project.identify(
            *sorted(data.glob(files)), fasta=[data / each for each in fasta], quantify=False, **options
        )
        second = project.sql("FROM coisolated_psms WHERE q_value <= 0.01 AND NOT is_decoy")
    n_first, n_second = (len(set(map(plain, each.peptide))) for each in (first, second))
    return f"{n_first:,} ({n_second:,})" if n_second else f"{n_first:,}"


def _no_retention(matches: Any, _teachers: Any) -> tuple[Any, Any]:
    return np.zeros(len(matches.runs)), np.full(len(matches.runs), np.nan)


def _gains(data: Path) -> Iterator[list[object]]:
    peer = data_sets(data, "depth")["tims_hela"]["peptides"]["closed"]["beside"].split()[-1]
    for name, run in _RUNS.items():
        counts = [_sequences(data, *run, predicts=predicts) for predicts in (False, True)]
        yield [name, *counts, peer if name == "timsTOF, closed" else ""]


def report(data: Path) -> str:
    spectra, retention = _speeds(data)
    accuracy = ("Set", "Spectra", "Pretrained", "After 100 matches", "After half of the set", "MS2PIP")
    return "\n\n".join(
        [
            "The median spectral angle over the singly charged b and y ions; 1 is perfect. No labelled peptide was "
            "trained on, and an adapted model is judged on the half of the peptides that it did not see. MS2PIP 4.1.1 "
            "is not adapted.",
            table(accuracy, _accuracy(data, data_sets(data, "peptides"))),
            "TMT and ETD, on which it was not trained. For ETD the ions are c and z. These sets are far below the "
            f"hundred matches that adapting wants. Each peptide is judged by a model that learned from the other "
            f"{_SMALL_SET_FOLDS - 1} of {_SMALL_SET_FOLDS} folds.",
            table(("Set", "Activation", "Spectra", "Pretrained", "Adapted"), _small_set_accuracy(data)),
            f"In a second of one core, the networks predict {spectra:,.0f} spectra, or {retention:,.0f} retention "
            "times, of hcd_human's peptides.",
            "Distinct sequences among the matches at 1% FDR, with those of co-isolated matches in brackets. Without "
            "predictions, the search has neither predicted spectra nor retention, and is still rescored. The peer is "
            "the best of Comet with mokapot (with and without MS2PIP's features), MetaMorpheus and Sage. The weights "
            "of the predictions in the score were chosen on these runs, but for the last.",
            table(("Run", "Without predictions", "With them", "Best rescored peer"), _gains(data)),
        ]
    )
