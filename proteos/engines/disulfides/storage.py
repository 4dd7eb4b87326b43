"""Bonds into the database, with the evidence for each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from proteos.engines.disulfides.digest.runs import Searched
from proteos.engines.disulfides.digest.scrambling import Partner
from proteos.engines.disulfides.inference import Finding, Outcome
from proteos.engines.disulfides.intact import IntactEvidence
from proteos.engines.disulfides.intact_mass import IntactMass
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.links.matches import Row
from proteos.engines.links.rows import insert_rows
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database

_FRAGMENT = ("chain", "ion_type", "first_residue", "last_residue", "partner_chain")


@dataclass(frozen=True)
class Storage:
    db: Database
    analysis: Analysis
    molecule: Molecule
    intact: IntactEvidence | None
    mass: IntactMass | None
    digests: Sequence[Searched]
    digest_ions: Sequence[Mapping[int, list[Row]]]  # for each of `digests`, the ions that hold each bond

    def store(self, outcome: Outcome) -> None:
        """A bond has a row for each copy, and each row has the bond's evidence."""
        names = self.molecule.whole.names
        first_id = self.db.next_id("all_disulfide_bonds", "bond_id")
        pairs = [(finding, pair) for finding in outcome.findings for pair in self.molecule.bonds[finding.bond]]
        listed = {first_id + number: finding for number, (finding, _) in enumerate(pairs)}
        tables: dict[str, list[Row]] = {
            "bonds": [],
            "ions": [],
            "spectra": [],
            "evidence": self._store_intact_ions(listed),
        }
        for (bond_id, finding), (_, (a, b)) in zip(listed.items(), pairs, strict=True):
            key = {"bond_id": bond_id}
            ions = self._digest_ions(finding)
            tables["bonds"].append(key | {
                "chain_a": names[a.chain], "position_a": a.position,
                "chain_b": names[b.chain], "position_b": b.position,
                "log_odds": finding.log_odds, "p_value": finding.p_value, "is_supported": finding.is_supported,
                "n_ions": len(set(finding.fragments)) + _n_fragments([ion for own in ions for ion in own]),
                "is_scrambled": finding.is_scrambled,
            })  # fmt: skip
            tables["ions"] += [key | ion for own in ions for ion in own]
            spectra = (product.match.spectrum_id for each in finding.sightings for product in each.products)
            tables["spectra"] += [key | {"spectrum_id": each} for each in sorted(spectra)]
            tables["evidence"] += [key | row for row in self._other_evidence(finding, ions)]
        tables["partners"] = list(map(self._partner_row, outcome.partners))
        for name, rows in tables.items():
            insert_rows(self.db, self.analysis, f"all_disulfide_{name}", rows)

    def _digest_ions(self, finding: Finding) -> list[list[Row]]:
        spectra = {product.match.spectrum_id for each in finding.sightings for product in each.products}
        return [[ion for ion in own.get(finding.bond, ()) if ion["spectrum_id"] in spectra] for own in self.digest_ions]

    def _store_intact_ions(self, listed: Mapping[int, Finding]) -> list[Row]:
        """Gives their rows of `all_disulfide_evidence`."""
        if not (self.intact and listed):
            return []
        fragment, interpretation = np.hstack([(each.fragments, each.interpretations) for each in listed.values()])
        match, columns = self.intact.ion_columns(fragment, interpretation)
        bond_ids = np.repeat(list(listed), [len(each.interpretations) for each in listed.values()])[match]
        self.intact.writer.insert("all_disulfide_ions", columns | {"bond_id": bond_ids})
        rows = []
        for source in self.intact.sources:
            in_run = np.isin(columns["spectrum_id"], source.spectrum_ids)
            for bond_id in np.unique(bond_ids[in_run]).tolist():
                own = in_run & (bond_ids == bond_id)
                counts = len(np.unique(columns["spectrum_id"][own])), len(np.unique(fragment[match][own]))
                rows.append({"bond_id": bond_id} | _evidence(source.run.run_id, "intact fragments", *counts))
        return rows

    def _other_evidence(self, finding: Finding, ions: list[list[Row]]) -> Iterator[Row]:
        if self.mass and finding.is_counted:
            yield from (_evidence(run_id, "intact mass", n, 0) for run_id, n in self.mass.spectra.items())
        n_spectra = Counter(product.run_id for each in finding.sightings for product in each.products)
        for digest, own in zip(self.digests, ions, strict=True):
            if n := n_spectra[digest.run.run_id]:
                yield _evidence(digest.run.run_id, f"{digest.enzyme} digest", n, _n_fragments(own))

    def _partner_row(self, partner: Partner) -> Row:
        molecule = self.molecule
        others = sorted({sum(molecule.bond_sites[bond]) - partner.site for bond in partner.bonds})
        chain, position = molecule.sites[partner.site]
        its_chain, its_position = molecule.sites[others[0]]
        return {
            "chain": molecule.distinct.names[chain], "position": position,
            "partner": " or ".join(map(molecule.site_name, others)),
            "partner_chain": molecule.distinct.names[its_chain] if len(others) == 1 else None,
            "partner_position": its_position if len(others) == 1 else None,
            "share": partner.share, "n_spectra": partner.n_spectra, "p_value": partner.p_value,
            "is_scrambled": partner.is_scrambled,
        }  # fmt: skip


def _evidence(run_id: int, evidence: str, n_spectra: int, n_ions: int) -> Row:
    return {"run_id": run_id, "evidence": evidence, "n_spectra": n_spectra, "n_ions": n_ions}


def _n_fragments(ions: list[Row]) -> int:
    return len({tuple(ion[name] for name in _FRAGMENT) for ion in ions})
