"""Kinds of option that several engines have."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from proteos.chem.enzymes import enzyme_named
from proteos.chem.modifications import parse_rule
from proteos.chem.tolerance import Tolerance
from proteos.errors import ProteosError, choice
from proteos.options import Parsed, option

OptionalTolerance = Parsed[str | Tolerance | None, Tolerance | None]
Words = Parsed[Sequence[str], tuple[str, ...]]  # a list, or text with commas

SEEDS = (0, 2**32 - 1)
SPECIFICITIES = ("full", "semi")
_WIDEST_FRAGMENT_TOL = 2.0  # Da, at m/z 1000


def entries(given: Any) -> list[str]:
    """Of an option that can be repeated, and that may be given once without a list."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    return [str(each) for each in given] if is_list else [str(given)]


def enzyme_name(given: str | Sequence[str]) -> str:
    return enzyme_named(",".join(entries(given))).name


def rule_names(given: Any) -> tuple[str, ...]:
    """Modifications, each once and in its standard spelling. `none` stands for no modification."""
    texts = [text for text in entries(given) if text.strip().lower() != "none"]
    return tuple(dict.fromkeys(str(parse_rule(text)) for text in texts))


def measured_or_tolerance(given: object) -> Tolerance | None:
    """None for `auto`, which leaves it to be measured from the run."""
    return None if str(given).lower() == "auto" else Tolerance.parse(given)


def fragment_tolerance(given: object) -> Tolerance | None:
    tolerance = measured_or_tolerance(given)
    if tolerance and tolerance.da + tolerance.ppm / 1000 > _WIDEST_FRAGMENT_TOL:
        raise ProteosError(f"--fragment-tol {tolerance} would match any peak. Did you mean ppm?")
    return tolerance


def precursor_tol_option(help: str = "Such as 20ppm or 0.5Da. Default: auto, measured from the run.") -> Any:
    return option(help, default=None, metavar="TOL", parse=measured_or_tolerance)


def fragment_tol_option(help: str = "Such as 0.02Da or 20ppm. Default: auto, measured from the run.") -> Any:
    return option(help, default=None, metavar="TOL", parse=fragment_tolerance)


def tag_model(given: str) -> str:
    from proteos.engines.instruments.instrument import TAG_MODELS

    return choice("set of criteria", given, TAG_MODELS)
