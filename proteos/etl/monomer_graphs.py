"""Monomer graphs out of the database."""

from __future__ import annotations

from collections import defaultdict

from proteos.chem.graphs import Edge, MonomerGraph
from proteos.chem.monomers import Structure
from proteos.schema.database import Database


def stored_graphs(db: Database) -> dict[str, MonomerGraph]:
    """By compound id, in an order that looks random and does not depend on the order of loading."""
    edges: dict[str, list[Edge]] = defaultdict(list)
    for compound_id, source, target, bond in db.rows(
        "SELECT compound_id, source_node - 1, target_node - 1, bond FROM compound_edges ORDER BY ALL"
    ):
        edges[compound_id].append(Edge(source, target, bond))
    nodes = db.rows(
        "SELECT compound_id, list(mass ORDER BY node) FROM compound_nodes GROUP BY 1 ORDER BY md5(compound_id)"
    )
    return {compound_id: MonomerGraph(tuple(masses), tuple(edges[compound_id])) for compound_id, masses in nodes}


def stored_structures(db: Database, graphs: dict[str, MonomerGraph]) -> list[Structure]:
    """Those of `stored_graphs`, in the same order, with their atoms."""
    rows = db.rows(
        """SELECT compound_id, smiles, formula, atoms, monomers, coalesce(bond_atoms, [])
           FROM compounds
           JOIN (SELECT compound_id, list(atoms ORDER BY node) AS atoms, list(monomer ORDER BY node) AS monomers
                 FROM compound_nodes GROUP BY 1) USING (compound_id)
           LEFT JOIN (SELECT compound_id, list((source_atom, target_atom) ORDER BY source_node, target_node, bond,
                                               source_atom, target_atom) AS bond_atoms
                      FROM compound_edges GROUP BY 1) USING (compound_id)"""
    )
    by_id = {key: Structure(smiles, formula, graphs[key], *parts) for key, smiles, formula, *parts in rows}
    return [by_id[key] for key in graphs]
