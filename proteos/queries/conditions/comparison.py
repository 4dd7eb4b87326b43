"""The tests behind `compare_conditions` and `compare_all_conditions`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from proteos import feedback
from proteos.compiled import Bools, Floats
from proteos.errors import ProteosError
from proteos.queries.conditions.amounts import Amounts, amounts_of
from proteos.queries.conditions.design import (
    Design,
    Sample,
    are_tied,
    conditions_in,
    design_for,
    design_of,
    pairs_of,
    samples_of,
)
from proteos.schema.database import Database
from proteos.stats import linear_models
from proteos.stats.linear_models import FEWEST_LEVELS, Fits
from proteos.stats.presence import presence_p_values
from proteos.stats.qvalues import benjamini_hochberg

Columns = dict[str, Any]

_WITHIN_REACH = 0.05  # a test of presence that cannot give a p-value this small can make no finding
_STAND_INS = [Sample(name, name, 0, 0, None, None) for name in "ab"]  # give an empty database's answer its columns


class Model(NamedTuple):
    """Amounts, fitted to a design. `is_seen` has a column for each unit."""

    design: Design
    fits: Fits
    is_seen: Bools
    n_peptides: Floats


def tested_pairs(db: Database, given: Mapping[str, Any]) -> Columns:
    """A row for each protein or site and each pair of conditions, from the parameters of `compare_conditions`."""
    samples, amounts = _study(db, given)
    named = (None, None) if samples is _STAND_INS else (given.get("a"), given.get("b"))
    models: dict[tuple[str, ...], Model] = {}
    parts = []
    for pair in pairs_of(conditions_in(samples), *named):
        _check_tied([sample for sample in samples if sample.condition in pair], " and ".join(pair))
        design = design_for(samples, pair)
        key = tuple(design.conditions)
        if key not in models:
            models[key] = model_of(amounts, design)
        parts.append(_seen_rows(amounts, pair_test(models[key], *pair), ("n_a", "n_b")))
    return {name: np.ma.concatenate([part[name] for part in parts]) for name in parts[0]}


def tested_together(db: Database, given: Mapping[str, Any]) -> Columns:
    """A row for each protein or site, from the parameters of `compare_all_conditions`."""
    samples, amounts = _study(db, given)
    _check_tied(samples, "two of the conditions")
    return amounts.names | joint_test(model_of(amounts, design_of(samples)))


def _study(db: Database, given: Mapping[str, Any]) -> tuple[list[Sample], Amounts]:
    samples = samples_of(db, _cast(db, given, "batches", "BOOLEAN"))
    if not db.rows("FROM assays LIMIT 1"):
        feedback.warn("Nothing has been quantified, so nothing can be compared. Run `proteos quantify`.")
        samples = _STAND_INS
    if len(conditions_in(samples)) < 2:
        raise ProteosError("The samples have no two conditions. Name them with `proteos quantify --samples FILE`.")
    limits = _cast(db, given, "protein_fdr", "DOUBLE"), _cast(db, given, "min_peptides", "INTEGER")
    return samples, amounts_of(db, _cast(db, given, "of", "VARCHAR"), [each.name for each in samples], *limits)


def _cast(db: Database, given: Mapping[str, Any], name: str, kind: str) -> Any:
    """A parameter's text is read as SQL reads that of any other query."""
    value = db.value(f"SELECT try_cast(? AS {kind})", [given.get(name)])
    if value is None:
        wanted = {"BOOLEAN": "true or false", "VARCHAR": "a word"}.get(kind, "a number")
        raise ProteosError(f'{name} must be {wanted}, not "{given.get(name) or ""}".')
    return value


def _check_tied(samples: Sequence[Sample], which: str) -> None:
    if not are_tied(samples):
        raise ProteosError(
            f"No plex holds {which}, and their plexes share no sample, so nothing ties the two together."
        )


def _seen_rows(amounts: Amounts, tested: Columns, counts: Sequence[str]) -> Columns:
    is_seen = sum(tested[name] for name in counts) > 0
    return {name: column[is_seen] for name, column in (amounts.names | tested).items()}


def model_of(amounts: Amounts, design: Design) -> Model:
    """The prior variance follows the number of peptides, as in DEqMS, and the level, as in limma's trend."""
    own = amounts.of_samples([sample.name for sample in design.samples])
    by_unit = linear_models.indicator(design.unit_of, len(design.block_of))
    counts = ~np.isnan(own.levels) @ by_unit
    levels = np.nan_to_num(own.levels) @ by_unit / np.where(counts > 0, counts, np.nan)
    fits = linear_models.fit(levels, design.condition_of, design.block_of)
    n_peptides = own.n_peptides.max(axis=1, initial=1)
    mean_level = np.nansum(levels, axis=1) / np.maximum(fits.counts.sum(axis=1), 1)
    return Model(design, linear_models.moderated(fits, [np.log(n_peptides), mean_level]), counts > 0, n_peptides)


def pair_test(model: Model, name_a: str, name_b: str) -> Columns:
    """What has too few amounts in one condition for the t-test is tested by how often it was seen."""
    design, fits = model.design, model.fits
    a, b = map(design.conditions.index, (name_a, name_b))
    change, standard_error, p_values = linear_models.t_test(fits, a, b)
    counts = fits.counts[:, [a, b]]
    is_lacking = (counts.min(axis=1) < FEWEST_LEVELS) & (counts.max(axis=1) >= FEWEST_LEVELS)
    is_lacking &= np.bincount(design.condition_of)[[a, b]].min() >= FEWEST_LEVELS
    units = np.isin(design.condition_of, (a, b))
    is_seen = model.is_seen[is_lacking][:, units]
    least = np.zeros(len(change))
    is_of_b, blocks = design.condition_of[units] == b, design.block_of[units]
    p_values[is_lacking], least[is_lacking] = presence_p_values(is_seen, is_of_b, blocks)
    return _error_rates(p_values, least, is_lacking) | {
        "log2_fold_change": change,
        "standard_error": standard_error,
        "n_peptides": model.n_peptides,
        "n_a": fits.counts[:, a],
        "n_b": fits.counts[:, b],
        "mean_a": np.exp2(fits.means[:, a]),
        "mean_b": np.exp2(fits.means[:, b]),
        "condition_a": np.full(len(change), name_a, object),
        "condition_b": np.full(len(change), name_b, object),
    }


def joint_test(model: Model) -> Columns:
    """What has amounts enough in only one condition is tested by how often it was seen there and in the others."""
    design, fits = model.design, model.fits
    f, p_values = linear_models.f_test(fits)
    is_replicated = np.bincount(design.condition_of) >= FEWEST_LEVELS
    is_lacking = (np.count_nonzero(fits.counts >= FEWEST_LEVELS, axis=1) == 1) & (is_replicated.sum() > 1)
    commonest = fits.counts.argmax(axis=1)
    n_choices = is_replicated.sum() if len(design.conditions) > 2 else 1  # Bonferroni: the data chose the condition
    least = np.zeros(len(f))
    for condition in np.flatnonzero(is_replicated):
        rows = is_lacking & (commonest == condition)
        chances = presence_p_values(model.is_seen[rows], design.condition_of == condition, design.block_of)
        p_values[rows], least[rows] = np.minimum(n_choices * np.array(chances), 1)
    highest = np.where(fits.counts > 0, fits.effects, -np.inf).argmax(axis=1)
    lowest = np.where(fits.counts > 0, fits.effects, np.inf).argmin(axis=1)
    each, names = np.arange(len(f)), np.array(design.conditions, object)
    has_range = fits.n_contrasts > 0
    return _error_rates(p_values, least, is_lacking) | {
        "f": f,
        "log2_range": np.where(has_range, fits.effects[each, highest] - fits.effects[each, lowest], np.nan),
        "highest": names[np.where(is_lacking, commonest, highest)],
        "lowest": np.where(has_range & ~is_lacking, names[lowest], None),
        "n_peptides": model.n_peptides,
        "n_conditions": np.count_nonzero(fits.counts, axis=1),
        "n_samples": fits.counts.sum(axis=1),
    }


def _error_rates(p_values: Floats, least_p_values: Floats, is_of_presence: Bools) -> Columns:
    """Both tests share one FDR: among themselves, proteins chosen for their gaps would all look significant.

    A test that could not have succeeded gets a q-value of 1, and does not count against the others (Tarone 1990).
    """
    is_hopeless = least_p_values > _WITHIN_REACH
    q_values = np.where(is_hopeless, 1, benjamini_hochberg(np.where(is_hopeless, np.nan, p_values)))
    return {"p_value": p_values, "q_value": q_values, "is_of_presence": is_of_presence}
