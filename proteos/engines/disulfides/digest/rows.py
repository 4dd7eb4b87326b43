"""A digest's matches into the database."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.masses import HYDROGEN, ISOTOPE_STEP, PROTON
from proteos.chem.proforma import Modification, Proteoform, modification_mass
from proteos.engines.disulfides.digest.candidates import MOST_PEPTIDES
from proteos.engines.disulfides.digest.fragment_ions import ION_NAMES
from proteos.engines.disulfides.digest.linkages import ALKYLATED, FREE
from proteos.engines.disulfides.digest.products import Product
from proteos.engines.disulfides.digest.runs import Searched
from proteos.engines.disulfides.digest.scoring import BONDED, FIRST_WHOLE, OPENED, WHOLE_FORMS, held_cysteines
from proteos.engines.disulfides.digest.sightings import PLAUSIBLE
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database

LETTERS = "αβγ"  # a product's peptides, longest first, as in cross-linking
_STATES = {FREE: "free", ALKYLATED: "alkylated"}
_LEAST_PROBABILITY = 0.05  # of a cysteine's state that is listed
_ION_FIELDS = ["member", "kind", "form", "cleavage", "holds_n_terminus", "charge", "mz"]

Row = dict[str, Any]


def insert_rows(db: Database, analysis: Analysis, table: str, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        bulk.insert(
            db, table, {name: [row[name] for row in rows] for name in rows[0]}, analysis_id=analysis.analysis_id
        )


def store_matches(db: Database, analysis: Analysis, searched: Searched) -> dict[int, list[Row]]:
    """Gives, for each of the molecule's bonds, the ions that hold it, as rows of `all_disulfide_ions`."""
    tables: dict[str, list[Row]] = {name: [] for name in ("matches", "peptides", "cysteines", "ions")}
    by_bond: dict[int, list[Row]] = defaultdict(list)
    for product, q_value in zip(searched.products, searched.q_values.tolist(), strict=True):
        if product.row["sequence"]:
            continue
        match = _Match(searched, product)
        ions = list(match.ions())
        tables["matches"].append(match.row() | {"q_value": q_value})
        tables["peptides"] += match.peptides([ion for ion, _ in ions])
        tables["cysteines"] += match.cysteines()
        tables["ions"] += [ion for ion, _ in ions]
        for bond, row in (each for _, held in ions for each in held.items()):
            by_bond[bond].append(row)
    for name, rows in tables.items():
        insert_rows(db, analysis, f"all_digest_{name}", rows)
    return by_bond


class _Match:
    def __init__(self, searched: Searched, product: Product) -> None:
        self.searched, self.product, self.chains = searched, product, product.molecule.distinct.chains
        self.key = {"spectrum_id": int(product.row["spectrum"])}
        extents = product.extents
        self.order = sorted(range(len(extents)), key=lambda each: (extents[each][1] - extents[each][2], extents[each]))
        self.letters = [LETTERS[self.order.index(member)] for member in range(len(extents))]
        self.positions = [product.molecule.sites[site][1] for site in product.sites]
        self.linkages = list(product.linkages())
        self._known: dict[tuple[int, int], tuple[list[tuple[int, int]], list[int], set[int]]] = {}

    def row(self) -> Row:
        product, row = self.product, self.product.row
        measured = self.searched.method.precursors.window.error.corrected(product.precursor_mass)
        return self.key | {
            "proforma": "//".join(map(self._proforma, self.order)), "enzyme": self.searched.method.enzyme,
            "n_peptides": len(self.order), "n_bonds": int(row["n_bonds"]), "charge": int(row["charge"]),
            "mass": float(row["mass"]), "isotope_error": int(row["isotope"]),
            "error_ppm": float((measured - row["isotope"] * ISOTOPE_STEP) / row["mass"] - 1) / PPM,
            "log_odds": float(row["log_odds"]),
        }  # fmt: skip

    def _proforma(self, member: int) -> str:
        (chain, first, last), peptide = self.product.extents[member], self.product.members[member]
        form, linkage = self.chains[chain].form, self.product.best_linkage
        placed = [Modification(each.position, each.mass, each.text) for each in form.modifications if each.mass]
        if peptide["mod"] >= 0:
            rule = self.searched.source.rules[peptide["mod"]]
            placed.append(Modification(first + int(peptide["mod_at"]), rule.mass, rule.name))
        written = sorted(range(len(linkage)), key=lambda each: (self.letters[self.product.owners[each]], each))
        openers = [
            each for each in written if linkage[each] >= 0 and written.index(linkage[each]) > written.index(each)
        ]
        for cysteine in (each for each, owner in enumerate(self.product.owners) if owner == member):
            position, partner = self.positions[cysteine], linkage[cysteine]
            if cysteine in openers:
                placed.append(Modification(position, -2 * HYDROGEN, f"X:Disulfide#XL{openers.index(cysteine) + 1}"))
            elif partner >= 0:
                placed.append(Modification(position, 0.0, f"#XL{openers.index(partner) + 1}"))
            elif partner == ALKYLATED:
                alkylation = self.searched.method.alkylation
                placed.append(Modification(position, modification_mass(alkylation), alkylation))
        return str(Proteoform(form.sequence, tuple(placed)).stretch(first, last))

    def peptides(self, ions: list[Row]) -> Iterator[Row]:
        for member in self.order:
            chain, first, last = self.product.extents[member]
            yield self.key | {
                "part": self.letters[member], "chain": self.chains[chain].name, "first_residue": first,
                "last_residue": last, "sequence": self.chains[chain].form.sequence[first - 1 : last],
                "log_odds": float(self.product.row["own"][member]),
                "n_ions": sum(ion["part"] == self.letters[member] for ion in ions),
            }  # fmt: skip

    def cysteines(self) -> Iterator[Row]:
        odds: dict[tuple[int, int], float] = defaultdict(float)
        for partners, log_odds in self.linkages:
            for cysteine, partner in enumerate(partners):
                odds[cysteine, partner] += math.exp(log_odds)
        total = sum(math.exp(log_odds) for _, log_odds in self.linkages)
        for (cysteine, partner), own in sorted(odds.items()):
            if own / total >= _LEAST_PROBABILITY or partner == self.product.best_linkage[cysteine]:
                theirs = self._place(partner) if partner >= 0 else dict.fromkeys(self._place(cysteine))
                yield (
                    self.key | self._place(cysteine) | {f"partner_{name}": value for name, value in theirs.items()}
                    | {"state": _STATES.get(partner, "bonded"), "probability": own / total}
                )  # fmt: skip

    def _place(self, cysteine: int) -> Row:
        member = self.product.owners[cysteine]
        chain = self.chains[self.product.extents[member][0]].name
        return {"part": self.letters[member], "chain": chain, "position": self.positions[cysteine]}

    def ions(self) -> Iterator[tuple[Row, dict[int, Row]]]:
        """Each ion's row, and its rows as a witness of the bonds that it holds."""
        found, error = self.searched.matches, self.searched.method.fragments.error
        own = slice(*np.searchsorted(found.ion_spectra, [self.key["spectrum_id"], self.key["spectrum_id"] + 1]))
        columns = found.ions[own][_ION_FIELDS].tolist(), found.ion_ids[own].tolist(), found.ion_mz[own].tolist()
        for (member, kind, form, cleavage, is_left, charge, expected), ion_id, mz in zip(*columns, strict=True):
            chain, first, last = self.product.extents[member]
            if form >= FIRST_WHOLE:
                ion_type, loss, name = "whole", list(WHOLE_FORMS)[form - FIRST_WHOLE], "p"
            else:
                first, last = (first, first + cleavage - 1) if is_left else (first + cleavage, last)
                ion_type, loss = ION_NAMES[kind]
                loss, name = loss if loss[:1] in ("", "+") else f"-{loss}", f"{ion_type}{last - first + 1}"
            pairs, carried, bonds = self._held(member, first, last) if form == BONDED else ([], [], set())
            name += "".join(f"+{letter}" for letter in sorted(self.letters[each] for each in carried))
            shared = self.key | {
                "ion_id": ion_id, "ion_type": ion_type, "first_residue": first, "last_residue": last, "charge": charge,
                "n_bonds": len(pairs), "error_ppm": (error.corrected(mz) / expected - 1) / PPM,
            }  # fmt: skip
            label = name + "(SH)" * (form == OPENED) + loss + f"^{charge}" * (charge > 1)
            witness = pairs and not loss and shared | {
                "chain": self.chains[chain].name, "mass": (mz - PROTON) * charge, "isotope_error": 0,
                "partner_chain": "+".join(map(self._stretch, carried)) or None,
            }  # fmt: skip
            held = dict.fromkeys(sorted(bonds), witness) if witness else {}
            yield shared | {"part": self.letters[member], "label": label, "loss": loss or None, "mz": mz}, held

    def _stretch(self, member: int) -> str:
        chain, first, last = self.product.extents[member]
        return f"{self.chains[chain].name} {first}:{last}"

    def _held(self, member: int, first: int, last: int) -> tuple[list[tuple[int, int]], list[int], set[int]]:
        """A fragment's pairs of cysteines and the members that it carries; and the molecule's bonds that it holds in
        any plausible linkage which gives it that mass."""
        owners = tuple(self.product.owners)
        bits = sum(
            1 << at for at, owner in enumerate(owners) if owner == member and first <= self.positions[at] <= last
        )
        if (member, bits) not in self._known:
            pairs, carried = _hanging(tuple(self.product.best_linkage), owners, bits, member)
            others = (_hanging(tuple(each), owners, bits, member) for each, odds in self.linkages if odds > PLAUSIBLE)
            alike = (pair for own, theirs in others if len(own) == len(pairs) and theirs == carried for pair in own)
            self._known[member, bits] = pairs, carried, {self.product.bond_of(*pair) for pair in alike}
        return self._known[member, bits]


@cache
def _hanging(
    partners: tuple[int, ...], owners: tuple[int, ...], own: int, member: int
) -> tuple[list[tuple[int, int]], list[int]]:
    """The bonds and the other members that a fragment with the cysteines `own`, as bits, holds."""
    spans = [sum(1 << at for at, owner in enumerate(owners) if owner == each) for each in range(MOST_PEPTIDES)]
    held = held_cysteines(np.array(partners, np.int64), np.array(spans, np.int64), own, member)
    pairs = [(one, other) for one, other in enumerate(partners) if other > one and held >> one & 1]
    return pairs, [each for each, span in enumerate(spans) if each != member and held & span]
