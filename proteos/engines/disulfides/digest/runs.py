"""The search of one digest, from its spectra to its matched products."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proteos.compiled import Floats
from proteos.engines.disulfides.digest.first_search import SPECTRA_A_BATCH, DigestRun, Method, choose_method
from proteos.engines.disulfides.digest.peptides import digest_of
from proteos.engines.disulfides.digest.products import Product
from proteos.engines.disulfides.digest.search import Matches, search_batch
from proteos.engines.disulfides.digest.traces import Reduction, reduction_of
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.disulfides.settings import DisulfideSettings
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.running.job import Job
from proteos.etl.batches import ion_batches
from proteos.feedback import counted, progress, warn
from proteos.schema.analyses import made
from proteos.schema.runs import Run
from proteos.stats.qvalues import CountedDecoys, q_values

_ACCEPTED, _SURE = 0.01, 7.0  # a run is judged by its matches at this FDR, or with these log odds if they are too few


@dataclass(frozen=True)
class Searched:
    source: DigestRun
    method: Method
    n_measured: int  # the matches on which its errors were measured
    products: list[Product]  # those with a cysteine that are likelier than not, of the chains and of decoys
    q_values: Floats  # of `products`
    matches: Matches

    @cached_property
    def accepted(self) -> list[Product]:
        rated = zip(self.products, self.q_values.tolist(), strict=True)
        return [
            each for each, q in rated if not each.row["sequence"] and (q <= _ACCEPTED or each.row["log_odds"] > _SURE)
        ]

    @cached_property
    def reduction(self) -> Reduction:
        return reduction_of(self.accepted)

    @cached_property
    def evidence(self) -> list[Product]:
        """The products that speak of the protein's bonds."""
        bonded = [each for each in self.products if each.row["n_bonds"]]
        if self.source.settings.keep_traces or not self.reduction.is_reduced:
            return bonded
        return [each for each in bonded if not self.reduction.is_trace(each)]

    def warn(self) -> None:
        name, seen = self.source.run.name, self.reduction
        if not self.n_measured:
            warn(
                f"{name}: no spectrum is surely of a peptide of these chains. Likely causes: the wrong protein, "
                f"an enzyme other than {self.method.enzyme}, or a label that the chains do not state."
            )
        elif seen.is_reduced:
            said = f"{name} looks reduced: {seen.n_open} of the {seen.n_seen} cysteines seen are mainly without a bond."
            if traces := {each for each in self.accepted if each.row["n_bonds"]}.difference(self.evidence):
                said += (
                    f" Traces of bonds, in {counted(len(traces), 'spectrum', 'spectra')}, are taken to have formed "
                    "afterwards. They are in digest_matches, and count only with --keep-traces."
                )
            warn(said)

    @property
    def findings(self) -> dict[str, object]:
        method = self.method
        return {
            "run_id": self.source.run.run_id, "enzyme": method.enzyme, "alkylation": method.alkylation,
            "missed_cleavages": self.source.cutting(method.enzyme, method.specificity).most_missed,
            "specificity": method.specificity, "activation": method.activation,
            "instrument": self.source.instrument_for(method).name, "n_matches": self.n_measured,
            "precursor_tol": method.precursors.window.tolerance, "fragment_tol": method.fragments.tolerance,
            "precursor_error": method.precursors.window.error._asdict(),
            "fragment_error": method.fragments.error._asdict(),
        }  # fmt: skip

    def in_words(self, n_enzymes: int) -> str:
        """What was chosen, each with the option that overrides it."""
        method, settings = self.method, self.source.settings
        precursors, fragments = method.precursors, method.fragments
        said = [f"{self.source.run.name}: searched as a digest with {method.enzyme}"]
        said += [", which fits it best (--enzyme RUN=ENZYME)"] * (n_enzymes > 1)
        said += ["; one end of a peptide may fall anywhere (--specificity)"] * (method.specificity == "semi")
        said += [f"; unbonded cysteines are free or {method.alkylation} (--alkylation)"] * (not settings.alkylation)
        said += ["; spectra that state no activation fit ETD (ingest --activation)"] * (method.activation == "ETD")
        isotopes = " of an isotope peak" * precursors.tells_isotopes
        said.append(f". Precursors were matched within {precursors.window.tolerance}{isotopes}")
        said.append(f" and fragments within {fragments.tolerance}")
        if not (settings.precursor_tol and settings.fragment_tol):
            basis = f"measured on {counted(self.n_measured, 'spectrum', 'spectra')}" if self.n_measured else "assumed"
            said.append(f", as {basis} (--precursor-tol, --fragment-tol)")
        return "".join(said) + "."


def open_digest(job: Job, run: Run, molecule: Molecule, settings: DisulfideSettings) -> DigestRun:
    return DigestRun(job, run, made(job.db, "deconvolve", run), instrument_of(job, run), molecule, settings)


def search_digest(source: DigestRun, enzymes: Sequence[str]) -> Searched:
    job, run, settings = source.job, source.run, source.settings
    with progress("Measuring mass errors"):
        method, n_measured = choose_method(source, enzymes)
        digest = digest_of(
            source.molecule, source.cutting(method.enzyme, method.specificity), settings.decoys, settings.seed
        )
    (chosen,) = job.db.arrays(
        "SELECT spectrum_id FROM spectra WHERE run_id = $1 AND (len($2) = 0 OR scan IN (SELECT unnest($2)))",
        [run.run_id, list(settings.scans)],
    ).values()
    batches, search = ion_batches(job.db, run, source.ions, SPECTRA_A_BATCH, chosen), source.search_with(method, digest)
    parts = job.map_spectra("Searching for linked peptides", search_batch, search, batches, len(chosen))
    matches = Matches.joined(_worth_keeping(part) for part in parts)
    rows = matches.products
    is_decoy, is_bonded = rows["sequence"] > 0, rows["n_bonds"] > 0
    currents = matches.ion_currents / (matches.ion_currents[is_bonded & ~is_decoy].sum() or 1.0)
    products = [
        Product(source.molecule, digest, row, run.run_id, mass, current)
        for row, mass, current in zip(rows, matches.precursor_masses.tolist(), currents.tolist(), strict=True)
    ]
    rates = q_values(rows["log_odds"], is_decoy, CountedDecoys(1 / settings.decoys), is_bonded)
    return Searched(source, method, n_measured, products, rates, matches)


def _worth_keeping(matches: Matches) -> Matches:
    """A spectrum keeps one product of each sequence."""
    rows = matches.products
    order = np.argsort(-rows["score"], kind="stable")
    is_best = np.zeros(len(rows), bool)
    is_best[order[np.unique(np.column_stack((rows["spectrum"], rows["sequence"]))[order], True, axis=0)[1]]] = True
    return matches.of_products(is_best & (rows["log_odds"] > 0) & (rows["n_cysteines"] > 0))
