"""The table of experiments that Proteos can recognise. A new label, reagent or enzyme is one more row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from proteos.chem.labile import PHOSPHATE
from proteos.chem.modifications import Site, parse_rule
from proteos.chem.reporters import reporter_mz
from proteos.engines.search.settings import SearchSettings

# The questions, in the order in which they are settled. One row at most answers each.
LABEL, ENZYME, ENRICHMENT, HEAVY_RESIDUES, ALKYLATION = QUESTIONS = (
    "label", "enzyme", "enrichment", "metabolic label", "cysteine",
)  # fmt: skip
ALWAYS, FAILING = 1.0, 0.04  # shares of the good spectra that are matched


@dataclass(frozen=True)
class Hypothesis:
    """A row is tried when one of its signs shows, or when less than `tried_below` of the good spectra are matched.

    It must then beat the rows above it, and match `least_gain` times as many spectra more as were matched without it.
    """

    question: str
    name: str
    fixed: tuple[str, ...] = ()
    variable: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    log_size: float = 0.0  # of its number of peptides, over trypsin's
    least_gain: float = 0.0
    tried_below: float = FAILING
    marker_ions: tuple[float, ...] = ()  # a sign: half of these m/z, or more, in many spectra
    precursor_loss: float = 0.0  # a sign: a tall peak this far below the precursor
    rare_residue: str = ""  # a sign: hardly any match holds this residue,
    rare_end: str = ""  # or ends in this one
    acylates_lysine: bool = False

    @property
    def sets(self) -> list[str]:
        """The options that it changes."""
        fixes = bool(self.fixed) or self.question == ALKYLATION
        changes = {"fixed_mod": fixes, "variable_mod": bool(self.variable)}
        return [*(name for name, is_changed in changes.items() if is_changed), *list(self.options)[:1]]

    def applied_to(self, settings: SearchSettings, stated: Mapping[str, Any]) -> SearchSettings:
        """Its later options only go with its first, so a stated one wins over them."""
        fixed = [
            rule for rule in settings.fixed_mod if self.question != ALKYLATION or parse_rule(rule).sites != (Site("C"),)
        ]
        first, *later = [*self.options.items()] or [("mode", settings.mode)]
        has_stated = any(name in stated for name, _ in later)
        options: dict[str, Any] = dict([first] if has_stated else [first, *later])
        return replace(
            settings, fixed_mod=(*fixed, *self.fixed), variable_mod=(*settings.variable_mod, *self.variable), **options
        )


def _isobaric(name: str, unimod: str, channels: str) -> Hypothesis:
    return Hypothesis(LABEL, name, (f"{unimod}@K,N-term",), marker_ions=tuple(map(reporter_mz, channels.split())))


def _dimethyl(name: str, *heavier: str) -> Hypothesis:
    forms = tuple(f"Dimethyl{isotopes}@K,N-term" for isotopes in ("", *heavier))
    return Hypothesis(LABEL, name, variable=forms, least_gain=0.15)


def _enzyme(name: str, log_size: float, rare_end: str = "") -> Hypothesis:
    return Hypothesis(ENZYME, name, options={"enzyme": name}, log_size=log_size, rare_end=rare_end)


def _no_enzyme(longest: int, log_size: float, least_gain: float, tried_below: float) -> Hypothesis:
    options = {"enzyme": "none", "min_length": 7, "max_length": longest}
    name = f"no enzyme, with peptides of 7 to {longest} residues"
    return Hypothesis(ENZYME, name, options=options, log_size=log_size, least_gain=least_gain, tried_below=tried_below)


def _enriched(name: str, rule: str, **traits: Any) -> Hypothesis:
    return Hypothesis(ENRICHMENT, name, variable=(rule,), least_gain=0.25, tried_below=ALWAYS, **traits)


def _silac(name: str, *rules: str) -> Hypothesis:
    return Hypothesis(HEAVY_RESIDUES, f"SILAC with {name}", variable=rules, least_gain=0.1, tried_below=ALWAYS)


def _cysteine(name: str, *unimod: str) -> Hypothesis:
    return Hypothesis(ALKYLATION, name, tuple(f"{each}@C" for each in unimod), tried_below=0.0, rare_residue="C")


_K4, _K6, _K8 = "Label:2H(4)@K", "Label:13C(6)@K", "Label:13C(6)15N(2)@K"
_R6, _R10 = "Label:13C(6)@R", "Label:13C(6)15N(4)@R"

HYPOTHESES = (
    _isobaric("TMT of 6 to 11 channels", "TMT6plex", "126 127N 128C 129N 130C 131"),
    _isobaric("TMTpro", "TMTpro", "126 128C 130C 132N 132C 133N 133C 134N"),
    _isobaric("iTRAQ 4-plex", "iTRAQ4plex", "114 115 116 117"),
    _isobaric("iTRAQ 8-plex", "iTRAQ8plex", "113 114 115 116 117 118 119 121"),
    _isobaric("TMT 2-plex", "TMT2plex", "126 127C"),
    Hypothesis(LABEL, "dimethyl labels", ("Dimethyl@K,N-term",)),
    _dimethyl("dimethyl pairs, light and medium", ":2H(4)"),
    _dimethyl("dimethyl pairs, light and heavy", ":2H(6)13C(2)"),
    _dimethyl("dimethyl triples", ":2H(4)", ":2H(6)13C(2)"),
    _enzyme("trypsin", 0.0),
    _enzyme("Lys-C", -0.8, rare_end="R"),
    _enzyme("Arg-C", -0.8, rare_end="K"),
    _enzyme("Glu-C", 0.1),
    _enzyme("chymotrypsin", 0.3),
    _enzyme("Asp-N", -0.8),
    _enzyme("Lys-N", -0.8),
    _enzyme("LysargiNase", 0.0),
    _no_enzyme(15, 3.5, least_gain=0.5, tried_below=0.12),
    _no_enzyme(25, 4.2, least_gain=0.2, tried_below=FAILING),
    _enriched("enriched phosphopeptides", "Phospho@STY", precursor_loss=PHOSPHATE.loss_mass),
    _enriched("enriched acetyl-lysine peptides", "Acetyl@K", acylates_lysine=True),
    _enriched("enriched ubiquitin remnants", "GG@K", acylates_lysine=True),
    _silac("Lys8 and Arg10", _K8, _R10),
    _silac("Lys6 and Arg6", _K6, _R6),
    _silac("Lys4 and Arg6", _K4, _R6),
    _silac("Lys6 and Arg10", _K6, _R10),
    _silac("Lys4, Arg6, Lys8 and Arg10", _K4, _R6, _K8, _R10),
    _cysteine("cysteines alkylated by iodoacetamide", "Carbamidomethyl"),
    _cysteine("free cysteines"),
    _cysteine("cysteines blocked by MMTS", "Methylthio"),
    _cysteine("cysteines alkylated by N-ethylmaleimide", "Nethylmaleimide"),
    _cysteine("cysteines alkylated by acrylamide", "Propionamide"),
    _cysteine("cysteines alkylated by iodoacetic acid", "Carboxymethyl"),
)
