"""A run's search, the proteins, one protein and one peptide."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial

from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Later, Link, Note, Page, SideBySide, Tabs, facts
from proteos.viewer.columns import url
from proteos.viewer.figures import amounts, runs
from proteos.viewer.figures.proteins import coverage_of
from proteos.viewer.figures.spectra import annotated, explanation_of
from proteos.viewer.pages.overview import job_page, not_run_yet
from proteos.viewer.reading import FDR, NotFoundError, Row, statement
from proteos.viewer.subjects import SEARCH, Key, find_protein, find_run, find_spectrum, runs_with
from proteos.viewer.tables import Table

_COMMAND = "identify run.mgf --fasta proteins.fasta"
PROTEINS = Link("Proteins", url("proteins"))


def peptides(db: Database, run: Key = None) -> Page:
    if not runs_with(db, SEARCH):
        return not_run_yet("peptides", "Peptides", _COMMAND)
    row = find_run(db, run, SEARCH)
    key = {"run_id": row["run_id"]}
    totals = statement("search_totals", search_id=row["search_id"]).one(db) | statement("run_size", **key).one(db)
    search = statement("latest_analysis", kind="search", **key).one(db)
    settings = json.loads(search["parameters"]) | json.loads(search["findings"])
    share = totals["n_identified"] / max(totals["n_spectra"], 1)
    summary = facts(totals, "n_spectra") | {"Identified at 1% FDR": f"{totals['n_identified']:,} ({share:.0%})"}
    summary |= facts(totals, "n_peptides", "n_with_a_shift", "n_with_an_odd_cleavage")
    summary |= {
        name: str(settings.get(setting) or "")
        for name, setting in (
            ("Search", "mode"), ("Instrument", "instrument"),
            ("Precursor tolerance", "precursor_tol"), ("Fragment tolerance", "fragment_tol"),
        )
    }  # fmt: skip
    figures = (runs.identifications, runs.scores, runs.precursor_errors, runs.fragment_errors)
    blocks: list[Block] = [
        Facts(summary),
        SideBySide([Later(partial(draw, db, row["run_id"])) for draw in figures], "of-four"),
    ]
    if settings.get("mode") == "open":
        shifts = Table("shifts", "Commonest shifts", statement("mass_shifts", **key), size=8)
        blocks += [runs.mass_shifts(db, row["run_id"]), shifts]
    return job_page(db, "peptides", "Peptides", row, [*blocks, _matches_table(db, row, totals["n_spectra"])])


def _matches_table(db: Database, run: Row, n_spectra: int) -> Table:
    matches = statement("run_matches", search_id=run["search_id"], run_id=run["run_id"])
    best = statement("best_run_matches", search_id=run["search_id"], n=Table.size)
    n_rows = n_spectra + statement("n_coisolated", search_id=run["search_id"]).one(db)["n"]
    note = "Each with its best match. A co-isolated peptide has a row of its own."
    return Table("spectra", "Spectra", matches, note, n_rows=n_rows, first_rows=best)


def proteins(db: Database) -> Page:
    if not runs_with(db, SEARCH):
        return Page("Proteins", not_run_yet("peptides", "Proteins", _COMMAND).blocks, PROTEINS.url)
    totals = statement("protein_totals").one(db)
    summary = {
        "Groups at 1% FDR": f"{totals['n_accepted']:,}",
        "On two peptides or more": f"{totals['n_on_two_peptides']:,}",
    }
    note = "From all runs together. Homologs are grouped under their best member, and the filter finds them too."
    return Page(
        "Proteins", [Facts(summary), Table("groups", "Groups", statement("protein_groups"), note)], PROTEINS.url
    )


def protein(db: Database, id: str) -> Page:
    row = find_protein(db, id)
    summary = facts(row, "n_residues", "n_peptides", "coverage")
    summary |= {
        f"Group's {name[0].lower()}{name[1:]}": text for name, text in facts(row, "rank", "p_value", "q_value").items()
    }
    blocks: list[Block] = [Facts(summary), coverage_of(db, row)]
    if row["is_leader"] and statement("protein_amounts", group_id=row["group_id"]).rows(db):
        drawn = (amounts.protein_amounts, amounts.peptide_profiles)
        blocks.insert(1, SideBySide([Later(partial(draw, db, row["protein_id"])) for draw in drawn]))
    if row["group_id"] is None:
        blocks.insert(0, Note("This protein is in none of the groups that were found."))
    elif row["n_members"] > 1:
        blocks.append(Table("homologs", "Homologs", statement("homologs", group_id=row["group_id"]), size=10))
    blocks.append(Tabs("See also", [Link("Its peptide map", url("peptide_map", id=row["protein_id"]))]))
    found = statement("protein_peptides", protein_id=row["protein_id"])
    trail = [PROTEINS]
    if row["group_id"] is not None and not row["is_leader"]:
        of_leader = [each["peptide"] for each in statement("held_peptides", protein_id=row["leader_id"]).rows(db)]
        found = found.refined(
            select="*, list_contains($of_leader::VARCHAR[], peptide) AS is_in_leader", of_leader=of_leader
        )
        blocks.insert(0, _homolog_note(row["leader"], found.rows(db)))
        trail.append(Link(f"Group of {row['leader']}", url("protein", id=row["leader_id"])))
    blocks.append(Table("peptides", "Peptides", found, "At 1% FDR, from all runs."))
    if (sites := statement("protein_sites", protein_id=row["protein_id"])).rows(db):
        blocks.append(Table("sites", "Modified sites", sites, "Each with the probability of its best spectrum."))
    return Page(row["accession"], blocks, PROTEINS.url, row["description"], trail)


def _homolog_note(leader: str, peptides: list[Row]) -> Note:
    n_own = len({each["peptide"] for each in peptides if not each["is_in_leader"]})
    evidence = (
        f"It has {counted(n_own, 'peptide')} that the leader lacks, with no error rate of its own."
        if n_own
        else "The leader holds all of these peptides too, so nothing shows that this protein is in the sample."
    )
    return Note(f"This is a homolog in the group of {leader}, whose page has the amounts. {evidence}", is_warning=True)


def peptide(
    db: Database, sequence: str, form: str | None = None, charge: int | None = None, protein: Key = None
) -> Page:
    """`form` and `charge` choose the precursor that is drawn. The trail leads back to the `protein`."""
    matches, places = (statement(name, peptide=sequence) for name in ("peptide_matches", "peptide_proteins"))
    missing = f'The peptide "{sequence}" is no spectrum\'s best match among the targets.'
    clearest = matches.refined(f"ORDER BY q_value > {FDR}, is_coisolated NULLS FIRST, score DESC, spectrum_id")
    clearest.one(db, missing)
    quantified = statement("peptide_precursors", peptide=sequence).rows(db)
    accepted = [
        {"form": each["proforma"], "charge": each["charge"]} for each in clearest.rows(db) if each["q_value"] <= FDR
    ]
    precursors = list({(each["form"], each["charge"]): each for each in quantified + accepted}.values())
    chosen = next(
        (each for each in precursors if form in (None, each["form"]) and charge in (None, each["charge"])), None
    )
    if chosen is None and (form or charge):
        raise NotFoundError(f'No such precursor of "{sequence}" was accepted.')
    links = [
        Link(amounts.precursor_name(each), url("peptide", sequence=sequence, **each, protein=protein), each == chosen)
        for each in precursors
    ]
    # A channel that no spectrum identified is shown by another form's.
    best = min(clearest.rows(db), key=lambda each: {"form": each["proforma"], "charge": each["charge"]} != chosen)
    row = find_spectrum(db, best["spectrum_id"])
    explanation = explanation_of(db, row, 1, other=best["of_other"] or 0)
    title = f"Spectrum {best['spectrum_id']}: {best['proforma']} {best['charge']}+"
    blocks: list[Block] = [
        *doubts(explanation.match),
        *([Tabs("Precursor", links)] if len(links) > 1 else []),
        *(_measured(db, sequence, chosen) if chosen and chosen in quantified else []),
        replace(annotated(db, row, explanation), title=title),
        Table("spectra", "Spectra", matches, size=10),
        Table("proteins", "Proteins that hold it", places, size=10),
    ]
    holders = sorted(places.rows(db), key=lambda each: str(each["protein_id"]) != str(protein))
    return Page(sequence, blocks, PROTEINS.url, trail=trail_to(holders))


def _measured(db: Database, sequence: str, chosen: Row) -> list[Block]:
    blocks: list[Block] = []
    if (areas := statement("precursor_areas", **chosen)).rows(db):
        shown = areas.refined(select="* EXCLUDE (aligned_seconds, offset_ppm, tolerance_ppm)")
        blocks.append(Later(partial(amounts.traces, db, sequence, **chosen)))
        blocks.append(Table("areas", "MS1 areas", shown, "Before normalisation.", 10))
    if statement("precursor_reporters", **chosen).rows(db):
        blocks.append(Later(partial(amounts.reporters, db, sequence, **chosen)))
    return blocks


def doubts(match: Row | None) -> list[Block]:
    if match and "precursor_less_peptide" in match:
        return [Note("This is your own peptide. It was not scored, so it has no error rate.")]
    if match and match["is_decoy"]:
        return [Note("This is a match to a decoy, so it is chance.", is_warning=True)]
    if match and (match["q_value"] is None or match["q_value"] > FDR):
        return [Note("This match is not accepted at 1% FDR.", is_warning=True)]
    return []


def trail_to(places: list[Row]) -> list[Link]:
    """Down to the first of the proteins that hold a peptide."""
    return [PROTEINS, *(Link(each["accession"], url("protein", id=each["protein_id"])) for each in places[:1])]
