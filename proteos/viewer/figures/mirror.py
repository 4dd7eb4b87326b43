"""A measured spectrum above the one that its instrument's fragment model predicts."""

from __future__ import annotations

from dataclasses import replace

from proteos.schema.database import Database
from proteos.viewer import sandbox
from proteos.viewer.figures import charts, ions, peptides, spectra
from proteos.viewer.figures.charts import GREY, MUTED, Chart, axis, broken
from proteos.viewer.figures.sticks import Stick, label_trace, stick_traces, x_range
from proteos.viewer.reading import NotFoundError, Row, statement
from proteos.viewer.subjects import find_spectrum

_TITLE = "Measured and predicted"
_SLIGHT, _LABELLED = (
    1.0,
    12.0,
)  # per cent: a predicted peak is drawn from the first, and any is labelled from the second
_REACH = 118  # of the axis, in per cent: room for the tallest peak's label


def mirror(db: Database, spectrum_id: int, rank: int = 1, peptide: str | None = None) -> Chart:
    """A spectrum above the prediction for its match of that rank, or for any `peptide` in ProForma."""
    row = find_spectrum(db, spectrum_id)
    explanation = spectra.explanation_of(db, row, rank, peptide)
    if not explanation.is_peptide:
        raise NotFoundError(f"Spectrum {spectrum_id} has no match to a peptide.")
    return mirrored(db, row, explanation)


def mirrored(db: Database, row: Row, explanation: spectra.Explanation) -> Chart:
    assert explanation.match
    peaks = statement("peaks", spectrum_id=row["spectrum_id"]).arrays(db)
    instrument, predicted = _predicted(db, row, explanation.match)
    if not predicted or not len(peaks["x"]):
        return charts.empty(_TITLE, "Nothing is predicted for this peptide and instrument.")
    backbone = [each for each in explanation.fragments if each["label"] in predicted]
    measured, _ = spectra.as_sticks(peaks["x"], peaks["intensity"], backbone, on_masses=False)
    tallest = max((each.height for each in measured if each.label), default=0) or 100
    measured = [replace(each, height=min(100 * each.height / tallest, _REACH)) for each in measured]
    measured = [each if each.height >= _LABELLED else replace(each, label="") for each in measured]
    below = [each for each in predicted.values() if each.height >= _SLIGHT]
    view = x_range(measured + below)
    *traces, tips, labels = stick_traces(measured, spectra.COLOURS, thin=spectra.UNEXPLAINED)
    traces = [each | {"name": "Other peaks"} if each["line"]["color"] == GREY else each for each in traces]
    for series in ("N-terminal", "C-terminal"):
        own = [each for each in below if each.series == series]
        x = broken([[each.x] * 2 for each in own])
        y = broken([[0, -each.height] for each in own])
        traces.append(charts.line("", x, y, spectra.COLOURS[series], opacity=0.65))
    under = label_trace(below, spectra.COLOURS, view)
    under |= {"y": [-each for each in under["y"]], "textposition": "bottom center", "cliponaxis": True}
    tips |= {"meta": {}, "x": tips["x"] + [each.x for each in below], "y": tips["y"] + [-each.height for each in below]}
    tips["hovertext"] += [each.hover for each in below]
    y_axis = axis(
        "Predicted (%)  |  Measured (%)", range=[-_REACH, _REACH], fixedrange=True, tickvals=[-100, -50, 0, 50, 100],
        ticktext=["100", "50", "0", "50", "100"], zeroline=True, zerolinecolor=MUTED,
    )  # fmt: skip
    caption = (
        f"Below is what the model of {instrument} expects from the sequence, charge and activation alone. It has not "
        "learned from this peptide. Each half is scaled to its tallest fragment."
    )
    frame = charts.layout(axis("<i>m/z</i>", range=view), y_axis, height=420)
    return Chart(_TITLE, caption, [*traces, tips, labels, under], frame)


def _predicted(db: Database, row: Row, match: Row) -> tuple[str, dict[str, Stick]]:
    """The instrument that the search took the run for, and each fragment that it expects by its label."""
    name = peptides.findings(db, row, "search").get("instrument", "")
    masses = peptides.masses_of(db, match)
    with sandbox.untimed():  # the first prediction loads the model
        from proteos.engines.fragments.listing import listed_fragments
        from proteos.engines.fragments.peptides import plain_peptides
        from proteos.engines.instruments import files, storage
        from proteos.engines.instruments.instrument import KINDS

        instrument = storage.stored(db, name) or (files.preset(name) if name in KINDS else None)
        if instrument is None:
            return name, {}
        peptide = plain_peptides([match["peptide"]], [match["charge"]])._replace(masses=masses)
        expected = listed_fragments(peptide, instrument.predictor.held_out_spectra(peptide, row["activation"]), 0.0)
    sticks = {}
    for series, length, charge, loss, mz, intensity in expected.rows():
        ion = ions.ion(series, length, charge, mz, loss)
        label, height = "".join(spectra.typeset(ion["label"])), 100 * intensity
        hover = f"{label}, predicted<br>{mz:.4f}"
        sticks[ion["label"]] = Stick(mz, height, ion["series"], label if height >= _LABELLED else "", hover)
    return name, sticks
