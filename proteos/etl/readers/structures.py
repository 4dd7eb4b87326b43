"""Structures from a table with SMILES, an SDF or a MOL file, into tables of compounds, nodes and edges."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rdkit import Chem, rdBase

from proteos.chem.graphs import MOST_MONOMERS, isomorphism_classes, topology
from proteos.chem.monomer_names import MONOMER_NAMES
from proteos.chem.monomers import Structure, cut, without_salts
from proteos.etl import bulk, table
from proteos.etl.monomer_graphs import stored_graphs
from proteos.etl.readers.structure_columns import columns_among, guessed_name
from proteos.etl.text import Source, quoted
from proteos.feedback import counted
from proteos.schema.database import Database

_MOST_ATOMS = 2000  # a small protein; cutting more into monomers takes too long
_HEADER_LENGTH = 10_000  # characters; a longer line is data, which would yield headings without end


class _Record(NamedTuple):
    line: int
    compound_id: str
    name: str
    text: str  # SMILES, or a MOL block


class _UnusableError(Exception):
    """Why one structure is skipped."""


def load(db: Database, source: Source, file_id: int, format: str) -> tuple[int, list[str]]:
    """Loads every structure that can be read. Returns how many, and remarks on the others."""
    known = dict(db.rows("SELECT compound_id, smiles FROM compounds"))
    loaded: dict[str, tuple[str, Structure]] = {}
    stem = source.path.name.split(".")[0]
    n_salts = n_repeats = 0
    on_header: list[str] = []
    remarks: list[str] = []
    with rdBase.BlockLogs():
        for record in _smiles_records(source, on_header) if format == "smiles" else _mol_records(source):
            try:
                molecule = _molecule(record.text, is_smiles=format == "smiles")
                structure = _structure(molecule)
            except _UnusableError as error:
                remarks.append(f"line {record.line}: {error}. It was skipped.")
                continue
            given = compound_id = record.compound_id or record.name or f"{stem}:{record.line}"
            copy = 1
            while known.get(compound_id, structure.smiles) != structure.smiles:
                copy += 1
                compound_id = f"{given}#{copy}"
            if compound_id in known:
                n_repeats += 1
                continue
            if copy > 1:
                remarks.append(
                    f"line {record.line}: another structure has this id, so it became {quoted(compound_id)}."
                )
            n_salts += len(Chem.GetMolFrags(molecule)) > 1
            known[compound_id], loaded[compound_id] = structure.smiles, (record.name, structure)
    if not loaded and not n_repeats:
        raise source.error("no structure could be read." + "".join(f" At {each}" for each in remarks[:1]))
    if n_salts:
        remarks.append(f"Salts or solvents were stripped from {counted(n_salts, 'structure')}.")
    if n_repeats:
        remarks.append(f"Skipped {counted(n_repeats, 'structure')} already loaded under the same id.")
    if loaded:
        _store(db, loaded, file_id)
    return len(loaded), on_header + remarks


def _smiles_records(source: Source, remarks: list[str]) -> Iterator[_Record]:
    tops = [text[:_HEADER_LENGTH] for text in source.head.split("\n", 100)[:100] if "smiles" in text.lower()]
    headings = [cell.strip(' "') for top in tops for cell in top.split(table.delimiter_of(top))]
    columns = columns_among(headings)
    if header := table.find_header(source.head, columns, optional=("id", "name")):
        if "name" not in header.positions and header.width > len(header.positions):
            remarks.append('No column was found that names the compounds. If one does, head it "name".')
        elif guess := guessed_name(header):
            remarks.append(f'The names were taken from the column {quoted(guess)}. To choose another, head it "name".')
        for line, values in table.rows(source, header, columns, free_text="name"):
            yield _Record(line, values["id"], values["name"], values["smiles"])
        return
    for line, text in source.lines():  # a .smi file: SMILES, then an id or a name
        if text.strip() and not text.lstrip().startswith("#"):
            text = re.sub(r" \|[^|\t]*\|", "", text.strip(), count=1)  # extended SMILES only add what a drawing needs
            delimiter = "\t" if "\t" in text else "[,;]" if re.match(r"\S+[,;]", text) else " +"
            cells = [cell.strip(' "') for cell in re.split(delimiter, text, maxsplit=1 + (delimiter == "\t"))]
            at = next((at for at, cell in enumerate(cells) if _is_smiles(cell)), 0)
            smiles = cells.pop(at)
            yield _Record(line, "".join(cells[:1]), "".join(cells[-1:]).partition("\t")[0], smiles)


def _is_smiles(text: str) -> bool:
    return len(text) > 2 and " " not in text and Chem.MolFromSmiles(text, sanitize=False) is not None


def _mol_records(source: Source) -> Iterator[_Record]:
    block: list[str] = []
    first = 1
    for line, text in source.lines():
        if text.startswith("$$$$"):
            yield from _mol_record(first, block)
            block, first = [], line + 1
        else:
            block.append(text)
    yield from _mol_record(first, block)


def _mol_record(line: int, block: list[str]) -> Iterator[_Record]:
    if not "".join(block).strip():
        return
    # Three lines stand above the counts, but blank ones are often lost or added between records.
    counts = next((at for at, text in enumerate(block) if re.search(r"V[23]000\s*$", text)), 3)
    text = "\n".join([*["", "", "", *block[:counts]][-3:], *block[counts:], ""])
    fields = re.findall(r"^>.*<([^>\n]+)>.*\n(.*)", text, re.MULTILINE)
    headings = [name for name, _ in fields]
    positions = table.positions_among(headings, columns_among(headings))
    values = {name: fields[at][1].strip() for name, at in positions.items()}
    title = text.partition("\n")[0].strip()
    yield _Record(line, values.get("id") or title, values.get("name") or title, text)


def _molecule(text: str, *, is_smiles: bool) -> Any:
    if not text:
        raise _UnusableError("there is no SMILES")
    what = f"the SMILES {quoted(text)}" if is_smiles else "the structure"
    molecule = (Chem.MolFromSmiles if is_smiles else Chem.MolFromMolBlock)(text, sanitize=False)
    if molecule is None or not molecule.GetNumAtoms() or (is_smiles and not text.isascii()):
        raise _UnusableError(f"{what} cannot be read")
    if molecule.GetNumAtoms() > _MOST_ATOMS:
        raise _UnusableError(f"{what} has over {_MOST_ATOMS:,} atoms, which is the limit")
    try:
        if molecule.GetNumHeavyAtoms() < molecule.GetNumAtoms():
            return Chem.RemoveHs(molecule)
        Chem.SanitizeMol(molecule)  # as RemoveHs does, which would also make a copy
        return molecule
    except (ValueError, RuntimeError) as error:
        raise _UnusableError(f"{what} is not a possible molecule: {str(error).splitlines()[0].strip()}") from None


def _structure(molecule: Any) -> Structure:
    structure = cut(without_salts(molecule))
    if "*" in structure.smiles:
        raise _UnusableError("the structure has an R group or an unknown atom, and so no mass")
    if len(structure.atoms) > MOST_MONOMERS:
        raise _UnusableError(f"the structure has over {MOST_MONOMERS} monomers, which is the limit")
    return structure


def _store(db: Database, loaded: dict[str, tuple[str, Structure]], file_id: int) -> None:
    earlier = stored_graphs(db)
    graph_ids = dict(db.rows("SELECT compound_id, graph_id FROM compounds"))
    first_new = db.next_id("compounds", "graph_id")
    numbers = [*(graph_ids[each] for each in earlier), *range(first_new, first_new + len(loaded))]
    classes = isomorphism_classes([*earlier.values(), *(structure.graph for _, structure in loaded.values())])
    compounds, nodes, edges = [], [], []
    for (key, (name, structure)), first in zip(loaded.items(), classes[len(earlier) :], strict=True):
        graph = structure.graph
        shape = (len(graph.masses), topology(graph))
        compounds.append(
            (key, name or None, sum(graph.masses), *shape, structure.formula, structure.smiles, numbers[first])
        )
        for node, (mass, monomer) in enumerate(zip(graph.masses, structure.monomers, strict=True)):
            free = (monomer, MONOMER_NAMES.get(monomer), mass + graph.caps[node])
            nodes.append((key, node + 1, mass, *free, *graph.degrees[node], str(structure.atoms[node])))
        for edge, atoms in zip(graph.edges, structure.bond_atoms, strict=True):
            edges.append((key, edge.source + 1, edge.target + 1, edge.bond, *atoms))
    _insert(db, "compounds", compounds, file_id)
    _insert(db, "compound_nodes", nodes, file_id)
    _insert(db, "compound_edges", edges, file_id)


def _insert(db: Database, name: str, rows: Sequence[tuple[Any, ...]], file_id: int) -> None:
    """`rows` hold the table's columns in order, all but the last. DuckDB casts text to a list where one is due."""
    if rows:
        columns = db.connection.sql(f"FROM {name}").columns[:-1]
        bulk.insert(db, name, dict(zip(columns, zip(*rows, strict=True), strict=True)), file_id=file_id)
