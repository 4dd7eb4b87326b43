"""A run's natural products, one molecular family, and one compound."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Later, Link, Note, Page, SideBySide, Tabs, facts
from proteos.viewer.columns import probability, url
from proteos.viewer.figures.compounds import find_compound, structure, variant
from proteos.viewer.figures.networks import network
from proteos.viewer.pages.overview import job_page, not_run_yet
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import COMPOUNDS, Key, find_run, has, runs_with
from proteos.viewer.tables import Table

NATURAL_PRODUCTS = Link("Natural products", url("compounds"))
_LEVEL_NAMES = ("family", "monomers", "structure")
_LEVELS = "A feature is the spectra of one precursor. Its level says how far its answer goes at 1% FDR."


def compounds(db: Database, run: Key = None) -> Page:
    if not runs_with(db, COMPOUNDS):
        return not_run_yet("compounds", NATURAL_PRODUCTS.text, "dereplicate")
    row = find_run(db, run, COMPOUNDS)
    key = {"run_id": row["run_id"]}
    totals = statement("compound_totals", **key).one(db) | statement("run_size", **key).one(db)
    summary = facts(totals, "n_spectra") | {"Matched at 1% FDR": f"{totals['n_spectra_matched']:,}"}
    summary |= facts(totals, "n_compounds") | {"Matches with a change": f"{totals['n_variants']:,}"}
    note = "Each spectrum's best compound."
    blocks: list[Block] = [Facts(summary), Table("matches", "Matches", statement("run_compounds", **key), note)]
    if (features := statement("run_features", **key, family=None)).first(db):
        blocks += [Later(lambda: network(db, row["run_id"])), Table("features", "Features", features, _LEVELS)]
    if (references := statement("run_library_matches", **key)).first(db):
        blocks.append(Table("library", "Matches to spectral libraries", references))
    return job_page(db, "compounds", NATURAL_PRODUCTS.text, row, blocks)


def family(db: Database, id: int, run: Key = None) -> Page:
    row = find_run(db, run, COMPOUNDS)
    key = {"run_id": row["run_id"], "family": id}
    blocks: list[Block] = [
        network(db, row["run_id"], id),
        Table("features", "Features", statement("run_features", **key), _LEVELS),
        Table("links", "Links", statement("family_links", **key), size=10),
    ]
    trail = [Link(NATURAL_PRODUCTS.text, url("compounds", run=row["run_id"]))]
    return Page(f"Molecular family {id}", blocks, NATURAL_PRODUCTS.url, row["name"], trail)


def of_spectrum(db: Database, row: Row) -> list[Block]:
    """For a spectrum's page: how far its answer goes, and what other spectra add."""
    key, said = {"spectrum_id": row["spectrum_id"]}, []
    if not has(row, COMPOUNDS) or not (feature := statement("spectrum_feature", **key).first(db)):
        return []
    if (answer := statement("compound_answer", **key).first(db)) and answer["level"]:
        rates = ", ".join(f"{level} {probability(answer[f'{level}_q_value'])}" for level in _LEVEL_NAMES)
        monomers = f" ({answer['monomers']})" if answer["level"] == "monomers" else ""
        said.append(f"Sure at 1% FDR: {answer['answer']}{monomers}. The q-values are: {rates}.")
    if feature["n_spectra"] > 1:
        said.append(
            f"The score is that of the {feature['n_spectra']} spectra of feature {feature['feature']} together."
        )
    if feature["difference"]:
        said.append(f"It lies {feature['difference']} (p = {probability(feature['difference_p_value'])}).")
    if feature["library_compound"]:
        said.append(
            f"It matches {feature['library_compound']} in {feature['library']}, with a cosine of "
            f"{feature['cosine']:.2f} (q = {probability(feature['q_value'])})."
        )
    blocks: list[Block] = [Note(" ".join(said))] if said else []
    if number := feature["molecular_family"]:
        blocks.append(Tabs("Network", [Link(f"Family {number}", url("family", run=feature["run_id"], id=number))]))
    return blocks


def compound(db: Database, id: str) -> Page:
    row, key = find_compound(db, id), {"compound_id": id}
    monomers = Table("monomers", "Monomers", statement("monomer_list", **key), "A name may stand for an isomer.")
    blocks: list[Block] = [
        Facts(facts(row, "compound_id", "formula", "mass", "n_monomers", "topology")),
        SideBySide([structure(db, id), monomers], "narrow-left"),
        Table("spectra", "Spectra that match it best", statement("compound_spectra", **key), size=10),
    ]
    if (twins := statement("same_graph", **key)).rows(db):
        blocks.append(Table("twins", "Structures that no spectrum tells from it", twins, size=10))
    return Page(row["name"] or id, blocks, NATURAL_PRODUCTS.url, trail=[NATURAL_PRODUCTS])


def compound_blocks(db: Database, match: Row, spectrum: Block) -> list[Block]:
    """For a spectrum's page: the structure, a variant beside its parent, and what the spectrum cannot decide."""
    key = {"spectrum_id": match["spectrum_id"], "rank": match["rank"]}
    parent = structure(db, **key)
    blocks: list[Block] = [SideBySide([parent, spectrum], "narrow-left")]
    if match["n_mods"] and match["smiles"]:
        blocks = [SideBySide([parent, variant(db, **key)]), Note(f"SMILES: `{match['smiles']}`"), spectrum]
    if undecided := [row["description"] for row in statement("compound_ambiguities", **key).rows(db)]:
        blocks.insert(0, Note(" ".join(["Undecided:", *undecided])))
    if match["same_as"]:
        blocks.insert(0, Note(f"This is no new molecule: the changes make it {match['known_name']}.", is_warning=True))
    return blocks
