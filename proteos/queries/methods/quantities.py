"""The sentences of `quantify`, and of the test between conditions."""

from __future__ import annotations

import json
from collections.abc import Iterator

from proteos.chem.reporters import kit_name
from proteos.engines.quantities.summary import count_testable
from proteos.feedback import counted
from proteos.queries.methods.steps import SQL, Step, listed
from proteos.schema.database import Database


def reporters(_db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    levels = listed(f"MS{level}" for level in step.found("ms_level"))
    kit = kit_name(given["label"], given["channels"])
    tag = "" if kit.startswith(given["label"]) else f"; Unimod names the tag {given['label']}"
    corrected = "and corrected for" if given["impurities"] else "without correction for"
    yield (
        f"{kit} reporter ions{step.of} ({len(given['channels'])} channels{tag}) were read from {levels} scans, "
        f"{corrected} isotopic impurities."
    )


def quantify(db: Database, step: Step) -> Iterator[str]:
    yield from _precursors(db, step)
    n_samples, has_fractions, has_replicates, has_sites = db.rows(SQL["samples"])[0]
    if has_fractions:
        yield "The fractions of a sample were summed."
    if has_replicates:
        yield "Repeated measurements of a sample were averaged."
    peptides = "unique and razor" if step.parameters.get("razor") else "unique"
    is_weighted = "razor" in step.parameters  # the option came with this roll-up; stored amounts may be older
    method = "a robust least-squares fit that weighs precursors by their precision"
    yield (
        f"Protein groups were quantified in {counted(n_samples, 'sample')} by "
        f"{method if is_weighted else 'MaxLFQ (Cox et al. 2014)'}, from their {peptides} peptides. Forms with a "
        "modification other than oxidation, a label or a fixed one counted only for proteins that had no others, and "
        "missing values were not imputed."
    )
    if has_sites:
        yield "Modified sites with a probability of 0.75 or more were quantified likewise."
    yield from _scale(step, n_samples)
    yield from _test(db)


def _precursors(db: Database, step: Step) -> Iterator[str]:
    has_areas, has_transfers, has_purities = db.rows(SQL["precursor_quantities"])[0]
    if has_purities and step.parameters["min_purity"]:
        yield f"Reporter ions counted if the precursor's purity was at least {step.parameters['min_purity']:.0%}."
    has_notches, is_decompressed = db.rows("SELECT count(matched_notches), count(interference) FROM reporter_spectra")[
        0
    ]
    if has_notches:
        yield "Each MS3 scan was weighed by the share of its selected ions that were the peptide's b or y ions."
    if is_decompressed:
        yield (
            "The signal of co-isolated peptides was estimated from each scan's purity and intensity, and subtracted "
            "(after Savitski et al. 2013) as far as a protein's ratios stood out from the noise."
        )
    if not has_areas:
        return
    runs = json.loads(db.value("SELECT findings FROM latest_areas")).values()
    found = [each for each in runs if isinstance(each, dict)]
    channels = dict.fromkeys(channel for each in found for channel in each.get("channels", ()))
    forms = f", in their {listed(channels)} forms" if channels else ""
    transfers = ", and identifications were transferred between aligned runs at 1% FDR" if has_transfers else ""
    yield f"Precursors were quantified by the area of their isotope traces in the MS1 scans{forms}{transfers}."
    if conversions := [share for each in found for share in each.get("proline_conversion", {}).values()]:
        yield f"Areas were corrected for a conversion of arginine to proline of up to {max(conversions):.0%}."


def occupancy(db: Database, _step: Step) -> Iterator[str]:
    if db.rows("FROM latest_occupancy"):
        analytes = listed(accession for (accession,) in db.rows("SELECT accession FROM analytes"))
        yield (
            f"A site's occupancy in {analytes} is the modified share of the MS1 areas of all peptides that hold "
            "it, over all charges, which assumes equal ionisation. Isomers were parted by their times and deamidated "
            "forms from their parents' isotope peaks. Oxidations and losses that eluted with their parent were taken "
            "to form in the ion source."
        )


def _scale(step: Step, n_samples: int) -> Iterator[str]:
    found = step.findings[0]
    unnormalised = found.get("unnormalised_samples", [])
    if n_samples > 1 and (not step.parameters["normalise"] or len(unnormalised) >= n_samples):
        yield "Samples were not normalised."
    elif n_samples > 1:
        exceptions = f", except for {listed(unnormalised)}, with too few proteins" if unnormalised else ""
        yield f"Samples were normalised to a robust centre (Tukey's biweight) of the proteins' ratios{exceptions}."
    if shared := found["shared_samples"]:
        yield f"Plexes were put on one scale, protein by protein, through {listed(shared)}."
    if shared := found.get("shared_conditions"):
        yield f"Plexes without a common reference were put on one scale through their samples of {listed(shared)}."
    if found.get("has_equal_means"):
        yield "Each protein was given the same mean in plexes that shared no sample and no condition."


def _test(db: Database) -> Iterator[str]:
    """As the workbook and the viewer make it. Its options leave no trace in the log."""
    n_conditions, n_proteins, n_tested = count_testable(db)
    if not n_tested:
        return
    from proteos.stats.linear_models import FEWEST_FOR_A_TREND, FEWEST_TO_MODERATE  # it imports scipy

    test = "a two-sided t-test"
    if n_tested >= FEWEST_TO_MODERATE:
        trend = ", with a prior variance that follows the number of peptides and the intensity"
        test = f"a two-sided moderated t-test (Smyth 2004{trend if n_tested >= FEWEST_FOR_A_TREND else ''})"
    has_blocks = db.rows(SQL["blocks"])[0]
    blocks = [name for name, is_there in zip(("subjects", "plexes", "batches"), has_blocks, strict=True) if is_there]
    within = f", within {listed(blocks)} where these held both conditions" if blocks else ""
    yield (
        f"Conditions were compared on log2 intensities by {test}{within}, for the {n_tested:,} of {n_proteins:,} "
        "protein groups with two values or more in two conditions."
    )
    if n_conditions > 2:
        yield f"Any difference among the {n_conditions} conditions was tested by the F-test of the same model."
    yield (
        "Proteins with two values or more in only one of the compared conditions were tested by how often they were "
        "seen, with an exact test. P-values were adjusted by the method of Benjamini and Hochberg."
    )
