"""The residues that a read may hold, each in all its modified forms, and the words of up to three that they make."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from proteos.chem.compositions import usual_residues
from proteos.chem.enzymes import Enzyme
from proteos.chem.masses import RESIDUES
from proteos.chem.modifications import ModificationRule
from proteos.compiled import Floats, Ints
from proteos.errors import ProteosError

LETTERS = "GASPVTCLNDQKEMHFRYWX"  # L stands for I too, and X for a mass that is not read
GAP_LETTER = LETTERS.index("X")
CODES = np.array(
    [ord(letter) - ord("A") for letter in LETTERS.replace("X", "A")], np.uint8
)  # for the predicted spectrum
SHORT_GAP, LONG_GAP, PAIR, TRIPLE = range(GAP_LETTER, GAP_LETTER + 4)  # the kinds of link, after those of one letter
N_KINDS = TRIPLE + 1
INNER, FIRST, LAST = range(3)  # places in a peptide
GAP_FORM, NO_FORM = 0, -1
LONGEST_WORD = 3
CELLS_PER_DALTON = 16  # of `Words.first_from`

_MODIFIED_SHARE, _TERMINAL_SHARE = 0.2, 0.02  # of the residues and the termini that could bear a variable modification
_SPECIFIC = {"full": 0.93, "semi": 0.6}  # the share of ends that the enzyme made
_MISSED = 0.25  # the share of its sites that it leaves
_LIGHTEST_RESIDUE = 30.0
_MOST_FORMS = 200
_MOST_TRIPLES = 30_000  # the likeliest; only a long list of modifications makes more
_SAME_MASS = 1e-4


class Form(NamedTuple):
    """A residue with its own modifications, and those of a terminus beside it."""

    letter: str
    rules: tuple[ModificationRule, ...] = ()
    n_terminal: tuple[ModificationRule, ...] = ()
    c_terminal: tuple[ModificationRule, ...] = ()

    @property
    def mass(self) -> float:
        added = sum(rule.mass for rule in (*self.rules, *self.n_terminal, *self.c_terminal))
        return RESIDUES.get(self.letter, 0.0) + added


class Words(NamedTuple):
    """Words of one mass and kind are a group, and groups go by rising mass. A spectrum's peaks show only the group."""

    forms: Ints  # [word, position]; NO_FORM after its end
    log_prior: Floats  # [place, word]
    n_variable: Ints
    first: Ints  # the first word of each group, and one more
    mass: Floats  # of each group
    kind: Ints
    group_log_prior: Floats  # [place, group]
    first_from: Ints  # the first group that reaches each cell of mass


class Alphabet(NamedTuple):
    """The arrays have an element for each form."""

    forms: list[Form]
    letter: Ints
    mass: Floats
    n_variable: Ints
    log_prior: Floats  # [place, form]; minus infinity where it cannot stand
    words: Words


def letter_frequencies() -> dict[str, float]:
    usual = usual_residues({}, tells_q_from_k=True)
    return dict(zip(usual.symbols, usual.frequency.tolist(), strict=True))


def alphabet_of(
    fixed: Sequence[ModificationRule], variable: Sequence[ModificationRule], enzyme: Enzyme, specificity: str = "full"
) -> Alphabet:
    priors: dict[Form, Floats] = {Form("X"): np.ones(3)}
    for letter in LETTERS[:GAP_LETTER]:
        by_place = letter_frequencies()[letter] * cleavage_odds(letter, enzyme, specificity)
        for place, end in ((INNER, ""), (FIRST, "N"), (LAST, "C")):
            at_end = _choices(letter, end, fixed, variable) if end else [((), 1.0)]
            for (own, share), (terminal, terminal_share) in product(_choices(letter, "", fixed, variable), at_end):
                form = Form(letter, own, terminal if end == "N" else (), terminal if end == "C" else ())
                if form.mass < _LIGHTEST_RESIDUE:
                    raise ProteosError(f"The modifications leave next to nothing of {letter}. Check their signs.")
                priors.setdefault(form, np.zeros(3))[place] = by_place[place] * share * terminal_share
    if len(priors) > _MOST_FORMS:
        raise ProteosError(
            f"These modifications make {len(priors)} forms of residues, and a spectrum cannot tell so many apart; the "
            f"limit is {_MOST_FORMS}. Leave out the rare ones: a read shows an unexpected mass as X[+mass]."
        )
    forms = list(priors)
    letters, mass = np.array([LETTERS.index(form.letter) for form in forms]), np.array([form.mass for form in forms])
    n_variable = np.array([sum(rule in variable for rules in form[1:] for rule in rules) for form in forms])
    with np.errstate(divide="ignore"):
        log_prior = np.log(np.array(list(priors.values())).T.copy())
    return Alphabet(forms, letters, mass, n_variable, log_prior, _words(letters, mass, n_variable, log_prior))


def cleavage_odds(letter: str, enzyme: Enzyme, specificity: str) -> Floats:
    """How much more often than in a protein the letter stands at each place of a peptide."""
    odds, frequencies, specific = np.ones(3), letter_frequencies(), _SPECIFIC[specificity]
    if enzyme.after and enzyme.before:  # either side of a cut may explain it
        specific /= 2
    if letter in enzyme.after + enzyme.before:
        odds[:] = _MISSED
    for place, sites in ((LAST, enzyme.after), (FIRST, enzyme.before)):
        if share := sum(frequencies.get(each, 0.0) for each in sites):
            odds[place] = specific / share if letter in sites else odds[place] * (1 - specific) / (1 - share)
    return odds


def _choices(
    letter: str, end: str, fixed: Sequence[ModificationRule], variable: Sequence[ModificationRule]
) -> list[tuple[tuple[ModificationRule, ...], float]]:
    """What the residue, or the terminus `end` beside it, may bear, and how often.

    Nothing tells which peptides end a protein, so a fixed modification of a protein's terminus is variable here.
    """

    def fitting(rules: Sequence[ModificationRule], of_protein: bool) -> list[ModificationRule]:
        return [
            rule
            for rule in rules
            if any(
                site.end == end and site.of_protein == of_protein and letter in (site.residues or letter)
                for site in rule.sites
            )
        ]

    always = tuple(fitting(fixed, False))
    optional = dict.fromkeys(fitting(variable, False) + fitting([*variable, *fixed], True))
    share = _TERMINAL_SHARE if end else _MODIFIED_SHARE
    choices = [(always, 1.0), *(((rule,), share) for rule in optional)]
    total = sum(each for _, each in choices)
    return [(rules, each / total) for rules, each in choices]


def _words(letter: Ints, mass: Floats, n_variable: Ints, log_prior: Floats) -> Words:
    real = np.flatnonzero(letter != GAP_LETTER)
    inner = real[np.isfinite(log_prior[INNER, real])]
    parts, priors = [], []
    for choices in ((real,), (real, real), (real, inner, real)):
        forms = np.stack(np.meshgrid(*choices, indexing="ij"), axis=-1).reshape(-1, len(choices))
        within = log_prior[INNER, forms]
        first = log_prior[FIRST, forms[:, 0]] + within[:, 1:].sum(axis=1)
        last = within[:, :-1].sum(axis=1) + log_prior[LAST, forms[:, -1]]
        prior = np.array([within.sum(axis=1), first, last])
        likeliest = np.argsort(-prior.max(axis=0), kind="stable")[:_MOST_TRIPLES]
        kept = likeliest[np.isfinite(prior.max(axis=0)[likeliest])]
        parts.append(np.pad(forms[kept], ((0, 0), (0, LONGEST_WORD - len(choices))), constant_values=NO_FORM))
        priors.append(prior[:, kept])
    forms, prior = np.concatenate(parts), np.concatenate(priors, axis=1)
    is_there = forms != NO_FORM
    length, total = is_there.sum(axis=1), (mass[forms] * is_there).sum(axis=1)
    kind = np.select([length == 1, length == 2], [letter[forms[:, 0]], PAIR], TRIPLE)
    keys = np.rint(total / _SAME_MASS).astype(np.int64) * N_KINDS + kind
    order = np.argsort(keys, kind="stable")
    starts = np.unique(keys[order], return_index=True)[1]
    prior, group_mass = np.ascontiguousarray(prior[:, order]), total[order][starts]
    cells = np.arange((int(total.max()) + 2) * CELLS_PER_DALTON) / CELLS_PER_DALTON
    return Words(
        forms[order],
        prior,
        (n_variable[forms] * is_there).sum(axis=1)[order],
        np.append(starts, len(order)),
        group_mass,
        kind[order][starts],
        np.logaddexp.reduceat(prior, starts, axis=1),
        np.searchsorted(group_mass, cells),
    )
