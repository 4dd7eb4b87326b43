"""What a quantity rests on: a protein by sample, its peptides, and their MS1 traces or reporter ions."""

from __future__ import annotations

import math
from collections import defaultdict
from statistics import fmean

from proteos.chem.masses import ISOTOPE_STEP
from proteos.schema.database import Database
from proteos.viewer.columns import url
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, GREY, INK, Chart, Spec, axis, layout, plain
from proteos.viewer.figures.study import condition_bars
from proteos.viewer.reading import NotFoundError, Row, statement
from proteos.viewer.subjects import Key, find_protein

_MOST_PROFILES, _MOST_TRACES, _MOST_SPECTRA = 40, 48, 50
_N_ISOTOPES = 3
_WIDTHS_SHOWN = 3  # on each side of a peak
_INTENSITY = {"exponentformat": "power", "rangemode": "tozero"}


def protein_amounts(db: Database, protein: Key = None) -> Chart:
    """The normalised amount of a protein's group in each sample."""
    samples = statement("study_samples").rows(db)
    amounts = _amounts(db, find_protein(db, protein))
    own = [amounts.get(each["sample"], {}) for each in samples]
    hover = [
        f"{plain(each['sample'])}, peptides: {it.get('n_peptides')}" for each, it in zip(samples, own, strict=True)
    ]
    bars = condition_bars(samples, [each.get("intensity") for each in own], hover)
    frame = layout(_sample_axis(samples), axis("Amount", **_INTENSITY), barmode="overlay")
    return Chart("Amount by sample", "Of its group, normalised. A sample without a bar was not measured.", bars, frame)


def peptide_profiles(db: Database, protein: Key = None) -> Chart:
    """The precursors that a protein's amounts rest on, each moved onto the protein's own level."""
    row, samples = find_protein(db, protein), statement("study_samples").rows(db)
    whole = {sample: math.log2(each["intensity"]) for sample, each in _amounts(db, row).items()}
    middle = fmean(whole.values())
    whole = {sample: level - middle for sample, level in whole.items()}
    profiles: defaultdict[tuple[str, str, int], dict[str, float]] = defaultdict(dict)
    for each in statement("peptide_profiles", group_id=row["group_id"]).rows(db):
        profiles[each["peptide"], each["form"], each["charge"]][each["sample"]] = each["level"]

    def profile(name: str, levels: dict[str, float], colour: str, width: float, **more: object) -> Spec:
        y = [levels.get(each["sample"]) for each in samples]
        hover = [plain(name)] * len(samples)
        trace = charts.points(list(range(len(samples))), y, colour, hover, 5, line={"width": width})
        return trace | {"mode": "lines+markers"} | more

    lines = []
    for (peptide, form, charge), levels in list(profiles.items())[:_MOST_PROFILES]:
        if not (shared := levels.keys() & whole.keys()):
            continue
        offset = fmean(levels[sample] - whole[sample] for sample in shared)
        links = [url("peptide", sequence=peptide, form=form, charge=charge)] * len(samples)
        moved = {sample: level - offset for sample, level in levels.items()}
        lines.append(profile(f"{form} {charge}+", moved, GREY, 1, meta={"links": links}))
    lines.append(profile("Protein", whole, INK, 2.5, hoverinfo="skip"))
    caption = "Grey: the precursors that it rests on, which in the viewer lead to their peptides. Black: the protein."
    if len(profiles) > _MOST_PROFILES:
        caption += f" The strongest {_MOST_PROFILES} are drawn."
    return Chart("Its peptides", caption, lines, layout(_sample_axis(samples), axis("log<sub>2</sub> over its mean")))


def _amounts(db: Database, protein: Row) -> dict[str, Row]:
    if not (rows := statement("protein_amounts", group_id=protein["group_id"]).rows(db)):
        raise NotFoundError(f"{protein['accession']} was not quantified.")
    return {each["sample"]: each for each in rows}


def _sample_axis(samples: list[Row]) -> Spec:
    return charts.named_axis([each["sample"] for each in samples])


def find_precursor(db: Database, peptide: str, form: str | None, charge: int | None) -> Row:
    """Of the peptide's quantified precursors with that form and charge, the one that was measured most often."""
    for each in statement("peptide_precursors", peptide=peptide).rows(db):
        if form in (None, each["form"]) and charge in (None, each["charge"]):
            return each
    raise NotFoundError(f'No such precursor of "{peptide}" was quantified.')


def precursor_name(precursor: Row) -> str:
    return f"{precursor['form']} {precursor['charge']}+"


def traces(db: Database, peptide: str, form: str | None = None, charge: int | None = None) -> Chart:
    """A precursor's MS1 signal in each run that has an area for it, on the runs' shared time scale."""
    precursor = find_precursor(db, peptide, form, charge)
    title = f"MS1 traces of {precursor_name(precursor)}"
    areas = statement("precursor_areas", **precursor).rows(db)
    if not areas:
        return charts.empty(title, "It has no MS1 area.")
    samples = statement("study_samples").rows(db)
    colours = charts.colours_of([each["condition"] or each["sample"] for each in samples])
    half_window = _WIDTHS_SHOWN * max(each["width_seconds"] for each in areas)
    lines = []
    named = set()
    for area in areas[:_MOST_TRACES]:
        group = area["condition"] or area["sample"]
        trace = charts.line(plain(group), *_trace(db, area, precursor["charge"], half_window), colours[group])
        trace["line"]["dash"] = "dot" if area["is_transferred"] else "solid"
        hover = {"hovertext": plain(f"{area['sample']} in {area['run']}"), "hoverinfo": "text"}
        lines.append(trace | hover | {"legendgroup": plain(group), "showlegend": group not in named})
        named.add(group)
    caption = f"The first {_N_ISOTOPES} isotope peaks together, before normalisation, in each run that has an area."
    if any(each["is_transferred"] for each in areas):
        caption += " Dotted: only another run identified it."
    if len(areas) > _MOST_TRACES:
        caption += f" The first {_MOST_TRACES} are drawn."
    apart = list(dict.fromkeys(each["run"] for each in areas if not each["of_aligned"]))
    if apart and len({each["run"] for each in areas}) > 1:
        caption += f" Drawn at their own times, since they could not be aligned: {', '.join(apart)}."
    frame = layout(
        axis("Retention time (min)" if apart else "Aligned retention time (min)"),
        axis("Intensity", **_INTENSITY),
        height=320,
    )
    return Chart(title, caption, lines, frame)


def _trace(db: Database, area: Row, charge: int, half_window: float) -> tuple[list[float], list[float]]:
    """Minutes and intensities. With FAIMS, they are those of the voltage that shows it best."""
    centre = 60 * area["rt_minutes"]
    mz = area["mz"] * (1 + 1e-6 * area["offset_ppm"])
    scans = statement(
        "scans_between", run_id=area["run_id"], start=centre - half_window, stop=centre + half_window, mz=mz
    ).rows(db)
    if not scans:
        return [], []
    found = statement(
        "isotope_trace", run_id=area["run_id"], first=scans[0]["scan_id"], last=scans[-1]["scan_id"], mz=mz,
        step=ISOTOPE_STEP / charge, n=_N_ISOTOPES, reach=1e-6 * area["tolerance_ppm"] * mz,
    )  # fmt: skip
    heights = defaultdict(float, {each["scan_id"]: each["height"] for each in found.rows(db)})
    voltage = max(scans, key=lambda each: heights[each["scan_id"]])["compensation_voltage"]
    scans = [each for each in scans if each["compensation_voltage"] == voltage]
    minutes = [(each["rt_seconds"] - centre + area["aligned_seconds"]) / 60 for each in scans]
    return minutes, [heights[each["scan_id"]] for each in scans]


def reporters(db: Database, peptide: str, form: str | None = None, charge: int | None = None) -> Chart:
    """A precursor's reporter ions by sample: the mean of its spectra, and each of them."""
    precursor = find_precursor(db, peptide, form, charge)
    title = f"Reporter ions of {precursor_name(precursor)}"
    samples, by_sample = statement("study_samples").rows(db), defaultdict(list)
    if not (ions := statement("precursor_reporters", **precursor).rows(db)):
        return charts.empty(title, "It has no reporter ions.")
    for each in ions:
        by_sample[each["sample"]].append(each["intensity"])
    names = [each["sample"] for each in samples]
    means = [fmean(by_sample[name]) if name in by_sample else None for name in names]
    bars = condition_bars(samples, means, list(map(plain, names)))
    spectra = list(dict.fromkeys(each["spectrum_id"] for each in ions))[:_MOST_SPECTRA]
    shown = [each for each in ions if each["spectrum_id"] in spectra]
    dots = charts.points(
        [names.index(each["sample"]) for each in shown], [each["intensity"] for each in shown], INK,
        [f"Spectrum {each['spectrum_id']}" for each in shown],
        meta={"links": [url("spectrum", id=each["spectrum_id"]) for each in shown]},
    )  # fmt: skip
    caption = "Before normalisation. A dot is one identified spectrum, however pure, and a bar is their mean."
    return Chart(
        title, caption, [*bars, dots], layout(_sample_axis(samples), axis("Intensity", **_INTENSITY), barmode="overlay")
    )


def spectrum_reporters(ions: list[Row]) -> Chart:
    hover = [f"{plain(each['sample'] or 'No sample')}<br>{each['intensity']:,.0f}" for each in ions]
    heights = [each["intensity"] for each in ions]
    bars = charts.bars("", list(range(len(ions))), heights, BLUE, hovertext=hover, hoverinfo="text")
    frame = layout(charts.named_axis([each["channel"] for each in ions]), axis("Intensity", **_INTENSITY), height=240)
    return Chart("Reporter ions", "As measured, in this scan or in its MS3 scan.", [bars], frame)
