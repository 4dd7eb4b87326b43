"""A compound's structure, with its monomers numbered and the changed ones marked."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import fromstring

from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.viewer.figures.charts import BLUE, PALE_ORANGE
from proteos.viewer.figures.drawings import LETTER_WIDTH, Drawing
from proteos.viewer.reading import Row, statement

_WIDTH, _HEIGHT, _LINE = 470, 410, 18  # pixels


def structure(db: Database, compound_id: str | None = None, spectrum_id: int | None = None, rank: int = 1) -> Drawing:
    """A compound of the library, or the one that a spectrum matches, with its changed monomers marked."""
    changes: list[Row] = []
    if spectrum_id is not None:
        key = {"spectrum_id": spectrum_id, "rank": rank}
        match = statement("compound_match", **key).one(db, f"Spectrum {spectrum_id} has no compound of rank {rank}.")
        compound_id, changes = match["compound_id"], statement("compound_changes", **key).rows(db)
    elif compound_id is None:
        raise ProteosError("Say which structure is meant: give a compound_id or a spectrum_id.")
    compound = find_compound(db, compound_id)
    nodes = statement("compound_nodes", compound_id=compound_id).rows(db)
    caption = "The library's structure, with its monomers numbered." + " The changed ones are shaded." * bool(changes)
    drawing = Drawing("Structure", caption, _WIDTH)
    for shape in fromstring(_depiction(compound["smiles"], nodes, {each["node"] for each in changes})):
        for each in shape.iter():
            each.tag = each.tag.rpartition("}")[2]
            each.attrib.pop("class", None)
        drawing.root.append(shape)
    x, y = 8.0, _HEIGHT + 14
    for node in nodes:
        width = 14 + 1.15 * LETTER_WIDTH * len(f"{node['node']} {node['name']}")
        if x + width > _WIDTH:
            x, y = 8.0, y + _LINE
        drawing.text(x + 12, y, str(node["node"]), BLUE, "end")
        drawing.text(x + 16, y, node["name"])
        x += width + 4
    for change in changes:
        y += _LINE + 4
        drawing.legend(8, y, {change["change"]: PALE_ORANGE})
    drawing.height = y + 6
    return drawing


def find_compound(db: Database, compound_id: str) -> Row:
    return statement("compound", compound_id=compound_id).one(db, f'There is no compound "{compound_id}".')


def _depiction(smiles: str, nodes: list[Row], changed: set[int]) -> str:
    from rdkit import Chem
    from rdkit.Chem import rdCoordGen, rdDepictor
    from rdkit.Chem.Draw import rdMolDraw2D

    molecule = Chem.MolFromSmiles(smiles)
    rdCoordGen.AddCoords(molecule)  # RDKit's own layout crowds macrocycles
    rdDepictor.NormalizeDepiction(molecule)  # the long axis lies flat
    rdDepictor.StraightenDepiction(molecule, minimizeRotation=True)
    for node in nodes:
        atoms = [molecule.GetAtomWithIdx(index) for index in node["atoms"]]
        # The number goes on the alpha carbon, or on what is most like one.
        anchor = max(atoms, key=_likeness_to_alpha)
        anchor.SetProp("atomNote", str(node["node"]))
    shaded = [index for node in nodes if node["node"] in changed for index in node["atoms"]]
    bonds = [
        bond.GetIdx() for bond in molecule.GetBonds() if {bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()} <= set(shaded)
    ]
    drawer = rdMolDraw2D.MolDraw2DSVG(_WIDTH, _HEIGHT)
    options = drawer.drawOptions()
    options.useBWAtomPalette()
    options.setHighlightColour(_fractions(PALE_ORANGE))
    options.setAtomNoteColour(_fractions(BLUE))
    options.annotationFontScale, options.bondLineWidth, options.minFontSize = 1.2, 1.2, 9
    options.clearBackground, options.highlightRadius = False, 0.4
    rdMolDraw2D.PrepareAndDrawMolecule(drawer, molecule, highlightAtoms=shaded, highlightBonds=bonds)
    drawer.FinishDrawing()
    return drawer.GetDrawingText()


def _likeness_to_alpha(atom: Any) -> tuple[bool, bool, bool]:
    neighbours = atom.GetNeighbors()
    beside_carbonyl = any(other.GetSymbol() == "O" for each in neighbours for other in each.GetNeighbors())
    return atom.GetSymbol() == "C", beside_carbonyl, any(each.GetSymbol() == "N" for each in neighbours)


def _fractions(colour: str) -> tuple[float, ...]:
    return tuple(value / 255 for value in bytes.fromhex(colour[1:]))
