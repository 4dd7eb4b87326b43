"""The peptides to predict: a table's, or those of a FASTA file's digest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, pairwise, product
from string import ascii_uppercase
from typing import NamedTuple

from proteos.chem import proforma
from proteos.chem.enzymes import Enzyme, enzyme_named
from proteos.chem.masses import RESIDUES
from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.chem.proforma import Modification, Proteoform
from proteos.chem.site_chemistry import VariableForm, variable_forms
from proteos.chem.sites import Site
from proteos.engines.prediction.settings import PredictSettings
from proteos.engines.search.settings import HIGHEST_CHARGE, LONGEST_PEPTIDE
from proteos.errors import ProteosError
from proteos.etl import decoys, formats, table
from proteos.etl.readers import fasta
from proteos.etl.text import Source, quoted, whole_number

_COLUMNS = {
    "peptide": ("proforma", "sequence", "peptide sequence"),
    "charge": ("z", "precursor charge"),
    "accession": ("protein", "proteins", "accessions"),
}
_MOST_PEPTIDES = 10_000_000  # of a digest, which is held in memory
_HEAVIEST_RESIDUE = 20_000.0  # Da, with its modifications
_KNOWN = frozenset(RESIDUES)


class Wanted(NamedTuple):
    """A modified peptide. Without a `charge`, it is predicted in each of the settings'."""

    form: Proteoform
    charge: int | None
    accessions: str | None


def is_fasta(source: Source) -> bool:
    formats.require_text(source)
    return source.head.lstrip().startswith((">", ";"))


def from_table(source: Source) -> Iterator[Wanted]:
    for line, cells in table.read(source.path, _COLUMNS, optional=("charge", "accession")):
        text, stated = cells["peptide"], cells["charge"]
        if not text:
            raise source.error("the row has no peptide. Fill it in, or delete the row.", line)
        if not stated and text.rpartition("/")[2].isdigit():  # ProForma's own charge
            text, _, stated = text.rpartition("/")
        charge = whole_number(stated.strip("+")) if stated else None
        if stated and not 1 <= (charge or 0) <= HIGHEST_CHARGE:
            raise source.error(f"the charge {quoted(stated)} is not a whole number from 1 to {HIGHEST_CHARGE}.", line)
        try:
            form = Proteoform(text) if _KNOWN.issuperset(text) else _checked(proforma.parse(text))
        except ProteosError as error:
            raise source.error(str(error), line) from None
        if not 2 <= len(form.sequence) <= LONGEST_PEPTIDE:
            raise source.error(
                f"a peptide must have 2 to {LONGEST_PEPTIDE} residues, and {quoted(text)} has not.", line
            )
        yield Wanted(form, charge, cells["accession"] or None)


def _checked(form: Proteoform) -> Proteoform:
    masses = form.residue_masses()
    if not (masses.min() > 0 and masses.max() < _HEAVIEST_RESIDUE):
        raise ProteosError(f"a modification leaves a residue no mass, or more than {_HEAVIEST_RESIDUE:,.0f} Da.")
    return form


def from_fasta(source: Source, settings: PredictSettings) -> Iterator[Wanted]:
    """Each peptide once, with all its proteins. Entries that are marked as decoys are left out."""
    enzyme = enzyme_named(settings.enzyme)
    holders: dict[str, list[str]] = defaultdict(list)
    at_ends: dict[str, set[str]] = {"N": set(), "C": set()}
    for entry in fasta.entries(source):
        for chain in () if decoys.is_marked(entry.accession) else entry.sequence.split("*"):
            for start, stop in _digest(chain, enzyme, settings):
                peptide = chain[start:stop]
                if _KNOWN.issuperset(peptide) and entry.accession not in holders[peptide][-1:]:
                    holders[peptide].append(entry.accession)
                if start <= chain.startswith("M"):
                    at_ends["N"].add(peptide)
                if stop == len(chain):
                    at_ends["C"].add(peptide)
        if len(holders) > _MOST_PEPTIDES:
            advice = "Name an enzyme, narrow the lengths, or split the file."
            raise source.error(f"the digest has more than {_MOST_PEPTIDES:,} peptides. {advice}")
    fixed = tuple(map(parse_rule, settings.fixed_mod))
    variable = variable_forms(tuple(map(parse_rule, settings.variable_mod)), fixed, enzyme)
    sites = [site for rule in fixed for site in rule.sites] + [site for form in variable for site in form.sites]
    modifiable = _KNOWN if any(site.end for site in sites) else frozenset("".join(site.residues for site in sites))
    for peptide, accessions in holders.items():
        if modifiable.isdisjoint(peptide):
            yield Wanted(Proteoform(peptide), None, ";".join(accessions))
            continue
        ends = "".join(end for end, peptides in at_ends.items() if peptide in peptides)
        for form in _forms(peptide, ends, fixed, variable, settings.max_variable_mods):
            yield Wanted(form, None, ";".join(accessions))


@cache
def _bonds_cut_by(enzyme: Enzyme) -> frozenset[tuple[str, ...]]:
    return frozenset(bond for bond in product(ascii_uppercase, repeat=2) if enzyme.cuts(*bond))


def _digest(chain: str, enzyme: Enzyme, settings: PredictSettings) -> Iterator[tuple[int, int]]:
    """Each peptide's slice. A first methionine may be gone."""
    bonds = _bonds_cut_by(enzyme)
    inner = [at for at, bond in enumerate(pairwise(chain), 1) if bond in bonds]
    cuts = [0, *inner, len(chain)]
    n_pieces = settings.max_length if enzyme.cuts_anywhere else settings.missed_cleavages + 1
    for number, cut in enumerate(cuts):
        for start in (0, 1) if cut == 0 and chain.startswith("M") else (cut,):
            for stop in cuts[number + 1 : number + 1 + n_pieces]:
                if settings.min_length <= stop - start <= settings.max_length:
                    yield start, stop


def _forms(
    peptide: str, ends: str, fixed: Sequence[ModificationRule], variable: Sequence[VariableForm], most: int
) -> Iterator[Proteoform]:
    """`ends` are those of its protein that the peptide has."""
    always = [Modification(at, rule.mass, rule.name) for rule in fixed for at in _positions(peptide, ends, rule.sites)]
    offers = [(at, form) for form in variable for at in _positions(peptide, ends, form.sites)]
    for count in range(min(most, len(offers)) + 1):
        for chosen in combinations(offers, count):
            if len({at for at, _ in chosen}) < count:
                continue
            carried = always
            for at, part in ((at, part) for at, form in chosen for part in form.parts):
                gone = [each for each in carried if each.position == at and each.text in part.replaces.split(" + ")]
                added = Modification(at, part.mass + sum(each.mass for each in gone), part.name)
                carried = [*(each for each in carried if each not in gone), added]
            yield Proteoform(peptide, tuple(carried))


def _positions(peptide: str, ends: str, sites: Sequence[Site]) -> list[int]:
    found = set[int]()
    for site in sites:
        if not site.of_protein or site.end in ends:
            was_cut = site.is_uncut and "C" not in ends
            found.update(at for at in site.positions(peptide) if not (was_cut and at == len(peptide)))
    return sorted(found)
