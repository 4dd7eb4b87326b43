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
from proteos.compiled import Bools
from proteos.engines.calibration.learning import THOROUGH, learned
from proteos.engines.calibration.tag_accuracy import check_tags, halves
from proteos.engines.instruments.detection import adapted
from proteos.engines.instruments.examples import Example, as_batch, varied
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.tags.preparation import reader_for
from proteos.engines.tags.reading import read_batch
from proteos.engines.tags.settings import TagSettings

SETTINGS = ((4, 5), (5, 5), (5, 20))
FEW = (10, 100)
SCORES = (0.05, 0.3, 0.5, 0.7, 0.9, 1.0)
Trials = Sequence[tuple[Instrument, list[Example]]]


def report(data: Path) -> str:
    sets, accuracy, little, holding, speed, checked = known_sets(data), [], [], [], [], []
    for name, entry in data_sets(data, "peptides").items():
        if "pepnovo" not in entry:
            continue
        examples, preset = sets[name].examples, preset_without(data, name)
        one, other = halves(examples)
        unlearned = [(adapted(preset, as_batch(examples)), other + one)]
        *from_few, trials = (
            [(learned(varied(a, most), preset, THOROUGH), b) for a, b in ((one, other), (other, one))]
            for most in (*FEW, len(examples))
        )
        peer = " / ".join(f"{figure:.1f}" for figure in entry["pepnovo"])
        before, *after = (found(each, "full") for each in (unlearned, *from_few, trials))
        by_model, holds = (after[-1], found(trials, "classic")), held(trials)
        accuracy.append((name, len(examples), *map(percents, by_model), peer))
        little.append((name, percents(before), *(f"{percents(each)} {changes(before, each)}" for each in after)))
        holding.append((name, *(percents(each, holds) for each in by_model)))
        speed.append((name, *timings(trials[0][0], examples)))
        checked += [check_tags(half, instrument, TagSettings()) for instrument, half in trials]
    score, is_right = (np.concatenate([each[column] for each in checked]) for column in (1, 2))
    classes = [np.searchsorted(SCORES, score) == at for at in range(len(SCORES))]
    honesty = [(f"{score[each].mean():.3f}", f"{is_right[each].mean():.3f}", int(each.sum())) for each in classes]
    return "\n\n".join([
        "Percent of labelled spectra with a right tag, for length 4, top 5 / length 5, top 5 / length 5, top 20. Each "
        "set's preset was built without that set, then calibrated on half of its peptides and judged on the rest, "
        "both ways round. PepNovo+'s figures are its best over the models and tolerances tried.",
        table(("Set", "Spectra", "Full", "Classic", "PepNovo+"), accuracy),
        "The full model, by the number of identifications that it was calibrated on. In brackets are the spectra that "
        "gain and that lose their right tag (length 5, top 5); a difference under twice the root of their sum may be "
        "chance. Most of qtof_hela's peptides are deamidated, and its labels do not say so: a true tag that spans "
        "such a residue counts as wrong here.",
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


def found(trials: Trials, model: str) -> Bools:
    """Whether each spectrum has a right tag: a row for each of SETTINGS."""
    rows = []
    for length, top in SETTINGS:
        row = []
        for instrument, examples in trials:
            checked = check_tags(examples, instrument, TagSettings(length=length, top=top, criteria=model))
            row.extend(np.isin(np.arange(len(examples)), checked.example[checked.is_right]))
        rows.append(row)
    return np.array(rows)


def held(trials: Trials) -> Bools:
    pairs = [(each, instrument) for instrument, examples in trials for each in examples]
    return np.array([[holds_tag(*pair, length) for pair in pairs] for length, _ in SETTINGS])


def percents(is_found: Bools, counts: Bools | bool = True) -> str:
    return " / ".join(f"{100 * share:.1f}" for share in is_found.mean(axis=1, where=counts))


def changes(before: Bools, after: Bools) -> str:
    row = SETTINGS.index((5, 5))
    return f"(+{np.sum(after[row] > before[row])} -{np.sum(after[row] < before[row])})"


def holds_tag(example: Example, instrument: Instrument, length: int) -> bool:
    error = instrument.accuracy.fragments
    for series in "by":
        expected = terminal_masses(example.prefixes, series) + PROTON
        misses = np.abs(example.mz - (expected + error.offset(expected))[:, None]).min(axis=1)
        if b"\x01" * (length + 1) in (misses <= 3 * error.sigma(expected)).tobytes():
            return True
    return False


def timings(instrument: Instrument, examples: list[Example]) -> list[str]:
    batch, tagger = as_batch(examples), Tagger(instrument.kind)
    choices = [TagSettings(top=top, criteria=model) for top, model in ((10, "full"), (20, "full"), (20, "classic"))]
    tasks = [lambda reader=reader_for(instrument, each): read_batch(reader, batch) for each in choices]  # noqa: B008
    tasks.append(lambda: [tagger.tags(each.mz, each.intensity, each.precursor_mz, each.charge) for each in examples])
    seconds = np.empty((3, len(tasks)))
    for repeat, task in np.ndindex(seconds.shape):
        start = time.perf_counter()
        tasks[task]()
        seconds[repeat, task] = time.perf_counter() - start
    return [f"{1000 * best / len(examples):.3f}" for best in seconds.min(axis=0)]
