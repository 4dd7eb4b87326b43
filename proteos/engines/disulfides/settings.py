"""What `disulfides` is told."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from proteos.chem.enzymes import enzyme_named
from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.engines.annotation.settings import MatchSettings, ion_types
from proteos.engines.settings import (
    SPECIFICITIES,
    OptionalTolerance,
    Words,
    entries,
    fragment_tol_option,
    precursor_tol_option,
    rule_names,
)
from proteos.errors import ProteosError
from proteos.options import Parsed, PathLike, option

INTACT = "intact"  # in place of an enzyme, for a run that was not digested
NO_ALKYLATION = "none"
_REAGENTS = {
    "iaa": "Carbamidomethyl", "iam": "Carbamidomethyl", "iodoacetamide": "Carbamidomethyl", "nem": "Nethylmaleimide",
    "n-ethylmaleimide": "Nethylmaleimide", "mmts": "Methylthio",
}  # fmt: skip
_MOST_RULES = 10


def _enzymes(given: Any) -> tuple[str, ...]:
    texts = [f"{run}={enzyme}" for run, enzyme in given.items()] if isinstance(given, Mapping) else entries(given)
    return tuple(dict.fromkeys(map(_enzyme_entry, texts)))


def _enzyme_entry(text: str) -> str:
    run, sign, name = text.rpartition("=")
    is_intact = sign and name.strip().lower() == INTACT
    return run.strip() + sign + (INTACT if is_intact else enzyme_named(name).name)


def _alkylation(given: object) -> str:
    text = str(given).strip()
    if text.lower() == NO_ALKYLATION:
        return NO_ALKYLATION
    name = _REAGENTS.get(text.lower(), text)
    rule = parse_rule(name if "@" in name else f"{name}@C")
    if [str(site) for site in rule.sites] != ["C"]:
        raise ProteosError(f'--alkylation is what free cysteines carry, such as Carbamidomethyl or NEM, not "{text}".')
    return rule.name


class DisulfideSettings(MatchSettings):
    """An option for digests that is left as None is chosen for each run."""

    chains: Parsed[PathLike, str] = option(
        "The molecule's chains, each copy under its own name. ProForma is allowed.",
        metavar="FASTA",
        parse=str,
        is_input=True,
        kw_only=False,
    )
    enzyme: Parsed[Sequence[str] | Mapping[Any, str], Sequence[str]] = option(
        "Digests: what cut the protein, which was not reduced. Repeat it for several: each run gets the one that fits "
        "it best, or the one named for it. Default: the usual one that fits best.",
        default=(),
        metavar="[RUN=]NAME",
        parse=_enzymes,
    )
    specificity: str | None = option(
        "Digests: semi lets one end fall anywhere. Default: full; a small run tries both.",
        default=None,
        choices=SPECIFICITIES,
    )
    missed_cleavages: int | None = option(
        "Digests: default 3, or 6 for an enzyme that cuts at many residues.", default=None, within=(0, 20)
    )
    alkylation: str | None = option(
        "Digests: what free cysteines may carry. Default: Carbamidomethyl or NEM, whichever fits.",
        default=None,
        metavar="MOD|none",
        parse=_alkylation,
    )
    variable_mod: Sequence[str] = option(
        "Digests: one on a peptide; repeat it.",
        default=("Oxidation@M", "Gln->pyro-Glu@N-term:Q"),
        metavar="MOD|none",
        parse=rule_names,
    )
    precursor_tol: OptionalTolerance = precursor_tol_option(
        "Digests: such as 10ppm or 3Da. Default: measured from the run."
    )
    fragment_tol: OptionalTolerance = fragment_tol_option(
        "Digests: such as 0.02Da or 20ppm. Default: measured from the run."
    )
    keep_traces: bool = option("Digests: count bonds even in a run that looks reduced or scrambled.", default=False)
    all: bool = option(
        "Store every explanation of an intact spectrum's masses. That can be many millions.", default=False
    )
    ions: Words = option(
        "Any of a,b,c,x,y,z. Default: the activation's; b,y,c,z if that is unknown.",
        default=(),
        metavar="TYPES",
        parse=partial(ion_types, transfers=False),
    )

    def check(self) -> None:
        if len(self.variable_mod) > _MOST_RULES:
            raise ProteosError(f"At most {_MOST_RULES} variable modifications can be stated.")
        if any("C" in site.residues for rule in self.variable_rules for site in rule.sites):
            raise ProteosError("--variable-mod cannot sit on cysteine. Name what blocks free ones with --alkylation.")

    @property
    def variable_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.variable_mod]
