"""The quantities of an mzTab file. An assay is a sample, and a study variable a condition."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean, stdev
from typing import NamedTuple

from proteos import feedback
from proteos.queries.exports import vocabulary
from proteos.queries.exports.selection import Selection

_STATISTICS = ("", "stdev_", "std_error_")


class _Assay(NamedTuple):
    """`ms_run` is the number of the sample's first run: mzTab 1.0 gives an assay only one."""

    sample: str
    condition: str
    ms_run: int
    channel: str | None


class Quantities:
    """False if there are none to write. They are of all runs together, so an export of only some runs has none."""

    def __init__(self, selection: Selection) -> None:
        numbers = {search.run.run_id: number for number, search in enumerate(selection.searches, 1)}
        rows = selection.db.rows("SELECT sample, coalesce(condition, sample), run_id, channel FROM assays")
        if any(run_id not in numbers for _, _, run_id, _ in rows):
            feedback.note("The quantities are of all runs together, so an export of some runs leaves them out.")
            rows = []
        assays: dict[str, _Assay] = {}
        self._conditions = defaultdict(list)
        for sample, condition, run_id, channel in rows:
            if sample not in assays:
                assays[sample] = _Assay(sample, condition, numbers[run_id], channel)
                self._conditions[condition].append(len(assays))
        self._assays = list(assays.values())
        self._amounts: dict[int, dict[str, float]] = defaultdict(dict)
        for group_id, sample, intensity in selection.db.rows(
            "SELECT group_id, sample, intensity FROM protein_quantities"
        ):
            self._amounts[group_id][sample] = intensity

    def __bool__(self) -> bool:
        return bool(self._assays)

    def metadata(self) -> Iterator[tuple[str, str]]:
        if not self:
            return
        yield "quantification_method", _param(_method(self._assays[0].channel))
        yield "protein-quantification_unit", _param("normalised intensity")
        for number, assay in enumerate(self._assays, 1):
            yield f"sample[{number}]-description", assay.sample
        for number, assay in enumerate(self._assays, 1):
            yield f"assay[{number}]-quantification_reagent", _param(_reagent(assay.channel))
            yield f"assay[{number}]-sample_ref", f"sample[{number}]"
            yield f"assay[{number}]-ms_run_ref", f"ms_run[{assay.ms_run}]"
        for number, (condition, members) in enumerate(self._conditions.items(), 1):
            yield f"study_variable[{number}]-assay_refs", ",".join(f"assay[{each}]" for each in members)
            yield f"study_variable[{number}]-description", condition

    def of_group(self, group_id: int | None) -> dict[str, float | None]:
        """A protein's columns. Their names are the same for any group, and for None."""
        amounts = [self._amounts.get(group_id or 0, {}).get(assay.sample) for assay in self._assays]
        row = {f"protein_abundance_assay[{number}]": amount for number, amount in enumerate(amounts, 1)}
        for number, members in enumerate(self._conditions.values(), 1):
            own = [amount for each in members if (amount := amounts[each - 1]) is not None]
            spread = stdev(own) if len(own) > 1 else None
            values = (fmean(own) if own else None, spread, spread and spread / math.sqrt(len(own)))
            for statistic, value in zip(_STATISTICS, values, strict=True):
                row[f"protein_abundance_{statistic}study_variable[{number}]"] = value
        return row


def _param(name: str) -> str:
    """A name that the vocabulary lacks is a user's parameter."""
    return f"[MS, {vocabulary.accession(name)}, {name}, ]" if name in vocabulary.ACCESSIONS else f"[, , {name}, ]"


def _kit(channel: str) -> str:
    return "iTRAQ" if channel < "126" else "TMT"


def _method(channel: str | None) -> str:
    if channel is None:
        return "LC-MS label-free quantitation analysis"
    return f"{_kit(channel)} quantitation analysis" if channel[0].isdigit() else "MS1 label-based analysis"


def _reagent(channel: str | None) -> str:
    if channel is None:
        return "label free sample"
    return f"{_kit(channel)} reagent {channel}" if channel[0].isdigit() else f"{channel} label"
