"""A compound's structure with its monomers numbered, and the variant that a spectrum shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import fromstring

import numpy as np

from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.viewer.figures.charts import BLUE, PALE_BLUE, PALE_ORANGE
from proteos.viewer.figures.drawings import LETTER_WIDTH, Drawing
from proteos.viewer.reading import NotFoundError, Row, statement

_WIDTH, _HEIGHT, _LINE = 470, 410, 18  # pixels
_MOST_MAPPINGS = 50  # of the parent's atoms onto the variant's that are tried; a symmetric compound has several


def structure(db: Database, compound_id: str | None = None, spectrum_id: int | None = None, rank: int = 1) -> Drawing:
    """A compound of the library, or the one that a spectrum matches, with its changed monomers marked."""
    changes: list[Row] = []
    if spectrum_id is not None:
        match, changes = _match(db, spectrum_id, rank)
        compound_id = match["compound_id"]
    elif compound_id is None:
        raise ProteosError("Say which structure is meant: give a compound_id or a spectrum_id.")
    compound = find_compound(db, compound_id)
    nodes = statement("compound_nodes", compound_id=compound_id).rows(db)
    atoms = {node["node"]: node["atoms"] for node in nodes}
    changed = {change["node"] for change in changes}
    possible = {node for change in changes for node in change["possible_nodes"] or ()} - changed
    caption = "The library's structure, with its monomers numbered."
    if changes:
        caption += " The changed ones are shaded."
    drawing = Drawing("Structure", caption, _WIDTH)
    shades = [(atoms[node], PALE_ORANGE if node in changed else PALE_BLUE) for node in sorted(changed | possible)]
    _draw(drawing, _laid_out(compound["smiles"]), [(each, str(node)) for node, each in atoms.items()], shades)
    x, y = 8.0, _HEIGHT + 14
    for node in nodes:
        width = 14 + 1.15 * LETTER_WIDTH * len(f"{node['node']} {node['name']}")
        if x + width > _WIDTH:
            x, y = 8.0, y + _LINE
        drawing.text(x + 12, y, str(node["node"]), BLUE, "end")
        drawing.text(x + 16, y, node["name"])
        x += width + 4
    legend = {change["change"]: PALE_ORANGE for change in changes}
    _finish(drawing, y, legend | ({"The peaks allow a change here too": PALE_BLUE} if possible else {}))
    return drawing


def variant(db: Database, spectrum_id: int, rank: int = 1) -> Drawing:
    """The structure that a match's changes lead to, with its new monomers marked."""
    match, changes = _match(db, spectrum_id, rank)
    if not changes or not match["smiles"]:
        raise NotFoundError(f"Match {rank} of spectrum {spectrum_id} is no variant whose monomers are all known.")
    new = [change for change in changes if change["new_atoms"]]
    caption = "The variant."
    if new:
        caption += " A new monomer is drawn as the isomer that the compound's relatives hold."
    drawing = Drawing("Variant", caption, _WIDTH)
    molecule = _laid_out(match["smiles"])
    nodes = statement("compound_nodes", compound_id=match["compound_id"]).rows(db)
    changed_atoms = [atom for change in changes for atom in nodes[change["node"] - 1]["atoms"]]
    _turn_like(molecule, _laid_out(match["parent_smiles"]), changed_atoms)
    notes = [(change["new_atoms"], _place(change)) for change in new]
    _draw(drawing, molecule, notes, [(change["new_atoms"], PALE_ORANGE) for change in new])
    _finish(drawing, _HEIGHT - 8, {f"{each['new_name']}, as in {each['donor']}": PALE_ORANGE for each in new})
    return drawing


def find_compound(db: Database, compound_id: str) -> Row:
    return statement("compound", compound_id=compound_id).one(db, f'There is no compound "{compound_id}".')


def _place(change: Row) -> str:
    """An inserted monomer has the number of its neighbour, and a plus."""
    return f"{change['node']}+" if change["kind"] == "insertion" else str(change["node"])


def _match(db: Database, spectrum_id: int, rank: int) -> tuple[Row, list[Row]]:
    key = {"spectrum_id": spectrum_id, "rank": rank}
    match = statement("compound_match", **key).one(db, f"Spectrum {spectrum_id} has no compound of rank {rank}.")
    return match, statement("compound_changes", **key).rows(db)


def _finish(drawing: Drawing, y: float, legend: Mapping[str, str]) -> None:
    for name, colour in legend.items():
        y += _LINE + 4
        drawing.legend(8, y, {name: colour})
    drawing.height = y + 6


def _laid_out(smiles: str) -> Any:
    from rdkit import Chem
    from rdkit.Chem import rdCoordGen, rdDepictor

    molecule = Chem.MolFromSmiles(smiles)
    rdCoordGen.AddCoords(molecule)  # RDKit's own layout crowds macrocycles
    rdDepictor.NormalizeDepiction(molecule)  # the long axis lies flat
    rdDepictor.StraightenDepiction(molecule, minimizeRotation=True)
    return molecule


def _turn_like(molecule: Any, parent: Any, changed_atoms: list[int]) -> None:
    """Turns, and perhaps flips, a variant's layout so that its atoms lie nearest to where its parent has them."""
    from rdkit import Chem

    kept = Chem.RWMol(parent)
    for atom in sorted(changed_atoms, reverse=True):
        kept.RemoveAtom(atom)
    places, fits = molecule.GetConformer().GetPositions(), []
    for mapping in molecule.GetSubstructMatches(kept, uniquify=False, maxMatches=_MOST_MAPPINGS):
        ours = places[list(mapping), :2]
        theirs = kept.GetConformer().GetPositions()[:, :2]
        left, overlap, right = np.linalg.svd((ours - ours.mean(axis=0)).T @ (theirs - theirs.mean(axis=0)))
        fits.append((overlap.sum(), left @ right))
    if fits:
        places[:, :2] = places[:, :2] @ max(fits, key=lambda fit: fit[0])[1]
        molecule.GetConformer().SetPositions(places)


def _draw(
    drawing: Drawing, molecule: Any, notes: Sequence[tuple[list[int], str]], shades: Sequence[tuple[list[int], str]]
) -> None:
    """`notes` and `shades` each pair a monomer's atoms with its label or its colour."""
    from rdkit.Chem.Draw import rdMolDraw2D

    for atoms, note in notes:  # it goes on the alpha carbon, or on what is most like one
        max(map(molecule.GetAtomWithIdx, atoms), key=_likeness_to_alpha).SetProp("atomNote", note)
    colours = {atom: _fractions(colour) for atoms, colour in shades for atom in atoms}
    bonds = {
        bond.GetIdx(): colours[bond.GetBeginAtomIdx()]
        for bond in molecule.GetBonds()
        if colours.get(bond.GetBeginAtomIdx(), "begin") == colours.get(bond.GetEndAtomIdx(), "end")
    }
    drawer = rdMolDraw2D.MolDraw2DSVG(_WIDTH, _HEIGHT)
    options = drawer.drawOptions()
    options.useBWAtomPalette()
    options.setAtomNoteColour(_fractions(BLUE))
    options.annotationFontScale = 1.2
    options.bondLineWidth = 1.2
    options.minFontSize = 9
    options.clearBackground, options.highlightRadius = False, 0.4
    rdMolDraw2D.PrepareAndDrawMolecule(
        drawer, molecule, highlightAtoms=list(colours), highlightAtomColors=colours, highlightBonds=list(bonds),
        highlightBondColors=bonds,
    )  # fmt: skip
    drawer.FinishDrawing()
    for shape in fromstring(drawer.GetDrawingText()):
        for each in shape.iter():
            each.tag = each.tag.rpartition("}")[2]
            each.attrib.pop("class", None)
        drawing.root.append(shape)


def _likeness_to_alpha(atom: Any) -> tuple[bool, bool, bool]:
    neighbours = atom.GetNeighbors()
    beside_carbonyl = any(other.GetSymbol() == "O" for each in neighbours for other in each.GetNeighbors())
    return atom.GetSymbol() == "C", beside_carbonyl, any(each.GetSymbol() == "N" for each in neighbours)


def _fractions(colour: str) -> tuple[float, ...]:
    return tuple(value / 255 for value in bytes.fromhex(colour[1:]))
