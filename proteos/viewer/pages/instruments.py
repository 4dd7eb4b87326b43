"""An instrument's calibration."""

from __future__ import annotations

import re
from itertools import takewhile

from proteos.errors import choice
from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, SideBySide, Tabs
from proteos.viewer.columns import url
from proteos.viewer.figures.criteria import criteria as criteria_figure
from proteos.viewer.figures.criteria import find_instrument, models_of
from proteos.viewer.figures.history import criteria_drift, mass_drift
from proteos.viewer.reading import Row, statement
from proteos.viewer.tables import Table

_MODELS = {"classic": "Tags, classic", "full": "Tags, full", "fragments": "Fragments in the search"}


def instruments(db: Database, name: str | None = None, criteria: str | None = None, family: str | None = None) -> Page:
    names = [each["instrument"] for each in statement("calibrations").rows(db)]
    if not names:
        note = Note("No instrument has been used yet. `proteos identify` and `proteos calibrate` learn its criteria.")
        return Page("Instruments", [note], url("instruments"))
    row = find_instrument(db, name)
    name, models = row["instrument"], models_of(db, row["instrument"])
    model = choice("set of criteria", criteria or next(iter(models)), models)
    families = models[model]
    family = choice("family", family or next(iter(families)), families)
    summary = {
        "Preset": row["preset"],
        "Learned from": "the preset alone" if row["analysis_id"] is None else f"{row['n_matches']:,} matches",
        "Fragments' offset": f"{row['offset_da'] * 1000:+z.1f} mDa {row['offset_ppm']:+z.1f} ppm",
        "Fragments' σ": f"{row['sigma_da'] * 1000:.1f} mDa + {row['sigma_ppm']:.1f} ppm",
        "Precursors' error": f"{row['precursor_offset_ppm']:+z.1f} ± {row['precursor_sigma_ppm']:.1f} ppm",
        "One isotope high": f"{row['share_one_high']:.1%}",
    }
    summary |= {name: text.replace("-", "−") for name, text in summary.items() if "ppm" in text}
    choices = [
        Tabs("Instrument", [Link(each, url("instruments", name=each), each == name) for each in names]),
        Tabs("Criteria", [
            Link(_MODELS.get(each, each), url("instruments", name=name, criteria=each), each == model)
            for each in models
        ]),
        Tabs("Family", [
            Link(_shared_name(bins), url("instruments", name=name, criteria=model, family=each), each == family)
            for each, bins in families.items()
        ]),
    ]  # fmt: skip
    blocks: list[Block] = [Facts(summary), *(each for each in choices if len(each.links) > 1)]
    blocks.append(criteria_figure(db, name, model, family))
    if row["analysis_id"] is not None:
        blocks += [
            SideBySide([mass_drift(db, name), criteria_drift(db, name, model)]),
            Table("learned_runs", "Runs that it learned from", statement("calibration_runs", instrument=name)),
            Table("versions", "Versions", statement("calibration_history", instrument=name)),
        ]
    return Page(f"Instrument {name}", blocks, url("instruments"))


def _shared_name(bins: list[Row]) -> str:
    """The words that all of these criteria begin with."""
    names = sorted({each["criterion"] for each in bins})
    places = zip(*(re.split(r"(?=[ :-])", name) for name in names), strict=False)
    shared = takewhile(lambda words: len(set(words)) == 1, places)
    start = "".join(words[0] for words in shared).rstrip(":")
    return f"{start} …" if len(names) > 1 else start
