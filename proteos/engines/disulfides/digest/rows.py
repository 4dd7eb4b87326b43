"""A digest's matches into the database."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from proteos.chem.masses import PROTON
from proteos.engines.disulfides.digest.products import Product
from proteos.engines.disulfides.digest.runs import Searched
from proteos.engines.disulfides.digest.sightings import PLAUSIBLE
from proteos.engines.links.linkages import CAPPED, FREE
from proteos.engines.links.matches import LETTERS, Fragment, Reader, Row
from proteos.engines.links.rows import insert_rows
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database

_STATES = {FREE: "free", CAPPED: "alkylated"}
_OF_EVERY_ION = ("spectrum_id", "ion_id", "ion_type", "first_residue", "last_residue", "charge", "error_ppm")


def store_matches(db: Database, analysis: Analysis, searched: Searched) -> dict[int, list[Row]]:
    """Gives, for each of the molecule's bonds, the ions that hold it, as rows of `all_disulfide_ions`."""
    tables: dict[str, list[Row]] = {name: [] for name in ("matches", "peptides", "cysteines", "ions")}
    by_bond: dict[int, list[Row]] = defaultdict(list)
    reader = searched.reader
    for product, q_value in zip(searched.products, searched.q_values.tolist(), strict=True):
        match = product.match
        if match.decoy:
            continue
        fragments = list(reader.fragments(match))
        tables["matches"].append({
            "spectrum_id": match.spectrum_id, "proforma": reader.proforma(match), "enzyme": searched.enzyme,
            "n_peptides": len(match.members), "n_bonds": match.n_links, "charge": match.charge, "mass": match.mass,
            "isotope_error": match.isotope, "error_ppm": reader.error_ppm(match), "log_odds": match.log_odds,
            "q_value": q_value,
        })  # fmt: skip
        tables["peptides"] += _peptides(reader, product, fragments)
        tables["cysteines"] += _cysteines(product)
        tables["ions"] += [each.row | {"n_bonds": len(each.held.links)} for each in fragments]
        for fragment in fragments:
            if fragment.held.links and not fragment.row["loss"] and not product.joins_molecules:
                for bond in _bonds_held(reader, product, fragment):
                    by_bond[bond].append(_holding_row(product, fragment))
    for name, rows in tables.items():
        insert_rows(db, analysis, f"all_digest_{name}", rows)
    return by_bond


def _chain(product: Product, member: int) -> str:
    return product.molecule.distinct.names[product.extents[member].protein]


def _peptides(reader: Reader, product: Product, fragments: list[Fragment]) -> Iterator[Row]:
    match = product.match
    for member, (_, first, last) in enumerate(product.extents):
        yield {
            "spectrum_id": match.spectrum_id, "part": LETTERS[member], "chain": _chain(product, member),
            "first_residue": first, "last_residue": last, "sequence": reader.residues(match, member),
            "log_odds": match.own_odds[member], "n_ions": sum(each.member == member for each in fragments),
        }  # fmt: skip


def _cysteines(product: Product) -> Iterator[Row]:
    def place(cysteine: int) -> Row:
        member, at = product.match.sites[cysteine]
        return {
            "part": LETTERS[member],
            "chain": _chain(product, member),
            "position": product.extents[member].first + at,
        }

    for cysteine, partner, chance in product.match.likely_states():
        theirs = place(partner) if partner >= 0 else dict.fromkeys(place(cysteine))
        yield {
            "spectrum_id": product.match.spectrum_id, **place(cysteine), "state": _STATES.get(partner, "bonded"),
            **{f"partner_{name}": value for name, value in theirs.items()}, "probability": chance,
        }  # fmt: skip


def _bonds_held(reader: Reader, product: Product, fragment: Fragment) -> list[int]:
    """Those that it holds in any plausible linkage which gives it that mass."""
    match, best, bonds = product.match, fragment.held, set[int]()
    for linkage, log_odds in match.linkages:
        if log_odds > PLAUSIBLE:
            held = reader.held(
                match, linkage, fragment.member, fragment.row["first_residue"], fragment.row["last_residue"]
            )
            if len(held.links) == len(best.links) and held.members == best.members:
                bonds.update(product.bond_of(*pair) for pair in held.links)
    return sorted(bonds)


def _holding_row(product: Product, fragment: Fragment) -> Row:
    row, extents = fragment.row, product.extents
    carried = (
        f"{_chain(product, each)} {extents[each].first}:{extents[each].last}" for each in sorted(fragment.held.members)
    )
    return {name: row[name] for name in _OF_EVERY_ION} | {
        "n_bonds": len(fragment.held.links), "chain": _chain(product, fragment.member), "isotope_error": 0,
        "mass": (row["mz"] - PROTON) * row["charge"], "partner_chain": "+".join(carried) or None,
    }  # fmt: skip
