"""One spectrum, with all that any job says of it."""

from __future__ import annotations

from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, Tabs, facts
from proteos.viewer.columns import url
from proteos.viewer.figures.intact import fragment_maps, ladders
from proteos.viewer.figures.spectra import annotated, explanation_by_read, explanation_of, is_of_another_proteoform
from proteos.viewer.pages import compounds, crosslinks, denovo, disulfides, peptide_spectrum, proteoforms
from proteos.viewer.pages.intact import MOST_CHAINS
from proteos.viewer.pages.overview import job_of
from proteos.viewer.pages.peptides import doubts, trail_to
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import COMPOUNDS, DISULFIDES, INTACT, SEARCH, find_spectrum, has, is_digest
from proteos.viewer.tables import Table


def spectrum(
    db: Database,
    id: int,
    rank: int = 1,
    peptide: str = "",
    other: int = 0,
    tags: bool = False,
    read: int = 0,
    match: int | None = None,
) -> Page:
    """Draws the match of that `rank`, that `other` of the co-isolated peptides, that `read`, or one's own `peptide`.

    A row of a reader's own query names its `match` by the id.
    """
    if match is not None and (place := statement("place_of_match", spectrum_id=id, match_id=match).first(db)):
        rank, other = place["rank"], place["precursor_number"]
    return _page(db, id, rank, peptide, other, tags, read)


def _page(db: Database, id: int, rank: int, peptide: str, other: int, tags: bool, read: int) -> Page:
    row, peptide, faults = find_spectrum(db, id), peptide.strip(), []
    try:
        explanation = explanation_by_read(db, row, read) or explanation_of(db, row, rank, peptide, other)
    except ProteosError as error:
        if not peptide:
            raise
        explanation = explanation_of(db, row, rank)
        faults = [Note(str(error), is_warning=True)]
    match, title = explanation.match, f"Spectrum {id}"
    summary = facts(row, "scan", "precursor_mz", "charge", "rt_minutes", "activation")
    figures: list[Block] = [annotated(db, row, explanation, tags)]
    trail = [Link(row["run"], url("run", id=row["run_id"]))]
    is_read = bool(match and "read" in match)
    if match and is_read:
        title += f": read as {match['read']}"
        summary |= facts(match, "charge", "probability")
    elif match and "precursor_less_peptide" in match:
        title += f": trying {match['proforma']}"
        summary |= facts(match, "precursor_mz", "charge", "precursor_less_peptide")
    elif match and "proforma" in match:
        title += f": {match['proforma']}"
        if other:
            title += ", co-isolated"
        summary |= facts({"precursor_mz": match["matched_mz"] or row["precursor_mz"]}, "precursor_mz")
        summary |= facts(match, "charge", "error_ppm", "score", "q_value")
        summary |= facts(statement("purity", spectrum_id=id, match_id=match["match_id"]).one(db), "purity")
        if not match["is_decoy"]:
            trail += trail_to(statement("peptide_proteins", peptide=match["peptide"]).rows(db))[1:]
            if rank == 1:
                trail.append(Link(match["peptide"], url("peptide", sequence=match["peptide"])))
    elif match and "linked_peptides" in match:
        title += f": {match['linked_peptides']}"
        summary |= facts(match, "charge", "error_ppm", "log_odds", "q_value")
    elif match:
        relation = "a decoy of " if match["is_decoy"] else "a variant of " if match["n_mods"] else ""
        title += f": {relation}{match['name'] or match['compound_id']}"
        summary |= facts(match, "adduct", "score", "p_value", "q_value")
        if not match["is_decoy"]:
            figures = compounds.compound_blocks(db, match, figures[0])
            trail.append(Link(match["compound_id"], url("compound", id=match["compound_id"])))
    warnings = [] if is_read else doubts(match)
    if proteoform := proteoforms.match_of(db, row):
        warnings += proteoforms.doubts(proteoform)
        if explanation.is_of_proteoform:
            title += f": {proteoforms.name_of(proteoform['entry'], proteoform)}"
            summary |= facts(proteoform, "score", "q_value")
        if (proteoform_id := proteoform["proteoform_id"]) is not None and not proteoform["is_decoy"]:
            trail.append(Link(f"Proteoform {proteoform_id}", url("proteoform", id=proteoform_id)))
    is_searched = has(row, SEARCH)
    shown = peptide or (match or {}).get("proforma", "")
    drawn: dict[str, object] = {"rank": rank if rank > 1 else None, "peptide": peptide or None, "other": other or None}
    drawn["read"] = read or None
    blocks = [
        _steps(db, row, drawn, tags),
        *faults,
        *warnings,
        Facts(summary),
        *compounds.of_spectrum(db, row),
        *figures,
        *denovo.of_spectrum(db, row),
        *([peptide_spectrum.peptide_box(db, row, shown, tags)] if is_searched else []),
        *proteoforms.of_spectrum(db, row),
        *disulfides.of_spectrum(db, row),
        *crosslinks.of_spectrum(db, row),
        *_intact(db, row),
        *_matches(db, row, tags),
        *(peptide_spectrum.evidence(db, row, explanation) if is_searched and not is_read else []),
    ]
    return Page(title, blocks, url(job_of(row) or ""), row["title"] or "", trail)


def _steps(db: Database, row: Row, drawn: dict[str, object], tags: bool) -> Tabs:
    """To the spectra before and after it in its run, and to the same page with or without tags."""
    key, links = {"spectrum_id": row["spectrum_id"], "run_id": row["run_id"]}, []
    near, identified = (statement(name, **key).one(db) for name in ("neighbours", "identified_neighbours"))
    for text, spectrum_id in (
        ("‹ Previous", near["previous"]), ("Next ›", near["next"]),
        ("« Previous identified", identified["previous"]), ("Next identified »", identified["next"]),
    ):  # fmt: skip
        links.append(
            Link(text, "" if spectrum_id is None else url("spectrum", id=spectrum_id, tags=1 if tags else None))
        )
    links = links if has(row, SEARCH) else links[:2]
    if has(row, ("tags",)):
        links.append(Link("Tags", url("spectrum", id=row["spectrum_id"], **drawn, tags=None if tags else 1), tags))
    return Tabs("In this run", links)


def _intact(db: Database, row: Row) -> list[Block]:
    if is_of_another_proteoform(db, row) or not has(row, INTACT if is_digest(db, row) else INTACT + DISULFIDES):
        return []
    id = row["spectrum_id"]
    blocks: list[Block] = [ladders(db, id)] if has(row, ("ladders",)) else []
    chains = statement("chains", run_id=row["run_id"]).rows(db)
    blocks += fragment_maps(db, row["run_id"], chains[:MOST_CHAINS], id)
    if has(row, ("annotate", *DISULFIDES)):
        blocks.append(Table("annotations", "Annotations", statement("spectrum_annotations", spectrum_id=id)))
    return blocks


def _matches(db: Database, row: Row, tags: bool) -> list[Block]:
    key = {"spectrum_id": row["spectrum_id"]}
    tables = peptide_spectrum.peptide_tables(db, row) if has(row, SEARCH) else []
    if has(row, COMPOUNDS):
        tables.append(Table("compounds", "Compounds", statement("spectrum_compounds", **key)))
    if tags:
        tables.append(Table("tag_list", "Tags", statement("tag_list", **key), size=10))
    return tables
