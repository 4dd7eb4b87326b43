"""Sequence tags beside PepNovo+ and the paper: accuracy, honesty of the scores, and speed."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.held_out import known_sets, preset_without
from benchmarks.measuring import data_sets, table
from proteos import Tagger
from proteos.chem.ions import terminal_masses
from proteos.chem.masses import PROTON
from proteos.engines.calibration.detection import adapted
from proteos.engines.calibration.examples import Example, as_batch, varied
from proteos.engines.calibration.instrument import Instrument
from proteos.engines.calibration.judging import halves, judged
from proteos.engines.calibration.learning import THOROUGH, learned
from proteos.engines.tags.reading import read_batch
from proteos.engines.tags.settings import TagSettings, reader_for

SETTINGS = ((4, 5), (5, 5), (5, 20))
FEW = (10, 100)
SCORES = (0.05, 0.3, 0.5, 0.7, 0.9, 1.0)
Trials = Sequence[tuple[Instrument, list[Example]]]


def report(data: Path) -> str:
    sets, accuracy, little, holding, speed, verdicts = known_sets(data), [], [], [], [], []
    for name, entry in data_sets(data, "peptides").items():
        if "pepnovo" not in entry:
            continue
        examples, preset = sets[name].examples, preset_without(data, name)
        one, other = halves(examples)
        unlearned = [(adapted(preset, as_batch(examples)), examples)]
        *from_few, trials = (
            [(learned(varied(a, most), preset, THOROUGH), b) for a, b in ((one, other), (other, one))]
            for most in (*FEW, len(examples))
        )
        peer = " / ".join(f"{figure:.1f}" for figure in entry["pepnovo"])
        accuracy.append((name, len(examples), right(trials, "full"), right(trials, "classic"), peer))
        little.append((name, *(right(each, "full") for each in (unlearned, *from_few, trials))))
        holding.append((name, right(trials, "full", if_held=True), right(trials, "classic", if_held=True)))
        speed.append((name, *timings(trials[0][0], examples)))
        verdicts += [judged(half, instrument, TagSettings()) for instrument, half in trials]
    score, is_right = (np.concatenate([each[column] for each in verdicts]) for column in (1, 2))
    classes = [np.searchsorted(SCORES, score) == at for at in range(len(SCORES))]
    honesty = [(f"{score[each].mean():.3f}", f"{is_right[each].mean():.3f}", int(each.sum())) for each in classes]
    return "\n\n".join([
        "Percent of labelled spectra with a right tag, for length 4, top 5 / length 5, top 5 / length 5, top 20. Each "
        "set's preset was built without that set, then calibrated on half of its peptides and judged on the rest, "
        "both ways round. PepNovo+'s figures are its best over the models and tolerances tried.",
        table(("Set", "Spectra", "Full", "Classic", "PepNovo+"), accuracy),
        "The full model, by the number of identifications that it was calibrated on:",
        table(("Set", "Preset alone", *map(str, FEW), "Half of the set"), little),
        "The paper's own measure counts only spectra that hold a whole tag, as singly charged peaks of one series. On "
        "its three instruments it reports 73.9-98.1 / 70.8-97.8 / 82.8-98.4 (Lyutvinsky 2007, table 2).",
        table(("Set", "Full", "Classic"), holding),
        "Scores against how often the tags are right (full model, length 5, top 10, all sets):",
        table(("Mean score", "Share right", "Tags"), honesty),
        "Milliseconds a spectrum on one core at length 5, scoring of peaks included. The paper took 0.64-0.85 ms for "
        "the top 20 on a computer of 2007, and PepNovo+ measured 18-72 ms.",
        table(("Set", "Full, top 10", "Full, top 20", "Classic, top 20", "`Tagger`, top 10"), speed),
    ])  # fmt: skip


def right(trials: Trials, model: str, *, if_held: bool = False) -> str:
    figures = []
    for length, top in SETTINGS:
        n_found = n_judged = 0
        for instrument, examples in trials:
            counted = [each for each in examples if not if_held or holds_tag(each, instrument, length)]
            n_found += judged(counted, instrument, TagSettings(length, top, model)).n_found
            n_judged += len(counted)
        figures.append(f"{100 * n_found / n_judged:.1f}")
    return " / ".join(figures)


def holds_tag(example: Example, instrument: Instrument, length: int) -> bool:
    error = instrument.mass_error
    for series in "by":
        expected = terminal_masses(example.prefixes, series) + PROTON
        misses = np.abs(example.mz - (expected + error.offset(expected))[:, None]).min(axis=1)
        if b"\x01" * (length + 1) in (misses <= 3 * error.sigma(expected)).tobytes():
            return True
    return False


def timings(instrument: Instrument, examples: list[Example]) -> list[str]:
    batch, tagger = as_batch(examples), Tagger(instrument.kind)
    choices = (TagSettings(5, 10, "full"), TagSettings(5, 20, "full"), TagSettings(5, 20, "classic"))
    tasks = [lambda reader=reader_for(instrument, each): read_batch(reader, batch) for each in choices]  # noqa: B008
    tasks.append(lambda: [tagger.tags(each.mz, each.intensity, each.precursor_mz, each.charge) for each in examples])
    seconds = np.empty((3, len(tasks)))
    for repeat, task in np.ndindex(seconds.shape):
        start = time.perf_counter()
        tasks[task]()
        seconds[repeat, task] = time.perf_counter() - start
    return [f"{1000 * best / len(examples):.3f}" for best in seconds.min(axis=0)]
