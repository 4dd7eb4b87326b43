"""Remakes the manual's pictures from the demos. Run `python -m docs.images.remake` at the top; it needs Chromium."""

import io
from pathlib import Path

from PIL import Image

import proteos
from benchmarks.measuring import scratch
from proteos.api.demo.command import JOBS
from tests.viewer.browsing import launched, served

# Each picture's page, a query for what stands in its address, and a selector for the figures that it shows.
PICTURES = {
    "peptides": (
        "/spectrum?id={}&tags=1",
        "SELECT spectrum_id FROM psms WHERE mass_shift <> 0 AND length(peptide) BETWEEN 12 AND 16 ORDER BY score DESC",
        "figure:has-text('Drag to zoom')",
    ),
    "calibration": ("/instruments?name={}", "SELECT instrument FROM runs WHERE instrument IS NOT NULL", "figure"),
    "intact-proteins": (
        "/spectrum?id={}",
        "SELECT spectrum_id FROM ladders GROUP BY ALL ORDER BY count(*) FILTER (p_value <= 0.05) DESC, spectrum_id",
        "figure:has-text('Ladders'):has-text('common end'), figure:has-text('Fragment map')",
    ),
    "disulfides": ("/disulfides?run={}", "SELECT run_id FROM disulfide_tiers", "figure:has-text('solid arc')"),
    "crosslinks": (
        "/crosslinks?run={}",
        "SELECT max(run_id) FROM crosslink_matches JOIN spectra USING (spectrum_id)",
        "figure",
    ),
    "linked-peptides": (
        "/spectrum?id={}",
        "SELECT spectrum_id FROM digest_peptides WHERE part = 'β' AND length(sequence) < 12 ORDER BY log_odds DESC",
        "figure",
    ),
    "natural-products": (
        "/spectrum?id={}",
        "SELECT spectrum_id FROM compound_matches WHERE n_mods = 1 AND rank = 1 AND NOT is_decoy ORDER BY score DESC",
        "figure",
    ),
}


STUDY_PICTURES = {"study": ("/study?a={}", "SELECT 'control'", "figure:has-text('against control'), #changes")}


DENOVO_PICTURES = {"assembly": ("/assembly?rank={}", "SELECT 1", "figure")}


def photograph(project: proteos.Project, pictures: dict[str, tuple[str, str, str]], folder: Path) -> None:
    with served(project.path) as viewer, launched() as browser:
        page = browser.new_page(viewport={"width": 1180, "height": 1800})
        for name, (address, query, figures) in pictures.items():
            page.goto(viewer.printed)
            page.goto(viewer + address.format(project.sql(query).iloc[0, 0]))
            page.add_style_tag(content="body { background: white } .save, .csv { visibility: hidden }")
            page.wait_for_selector("body[data-drawn]")
            first, last = page.locator(figures).first.bounding_box(), page.locator(figures).last.bounding_box()
            size = {side: last[start] + last[side] - first[start] for start, side in (("x", "width"), ("y", "height"))}
            picture = Image.open(io.BytesIO(page.screenshot(clip=first | size, full_page=True))).convert("RGB")
            picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with scratch() as demos:
        simulated = proteos.open(demos / "demos.duckdb")
        for job in JOBS:
            simulated.demo(job, demos)
        photograph(simulated, PICTURES, Path(__file__).parent)
        study = proteos.open(demos / "study.duckdb")
        study.demo("study", demos)
        photograph(study, STUDY_PICTURES, Path(__file__).parent)
        antibody = proteos.open(demos / "antibody.duckdb")
        antibody.demo("denovo", demos)
        photograph(antibody, DENOVO_PICTURES, Path(__file__).parent)
