"""The chance that a random protein collects as many good matches as a real one did (after Sunyaev 2003)."""

from __future__ import annotations

import math

from proteos.compiled import kernel


@kernel
def log_chance(surprise: float, expected: float) -> float:
    """ln P(S >= `surprise`), where S adds up -ln u over a Poisson number, `expected`, of uniform u.

    With k matches S is a gamma variate, so P = sum over k of Poisson(k) × P(Poisson(surprise) < k).
    """
    if surprise <= 0 or expected <= 0:
        return 0.0
    total = fewer = -math.inf
    for k in range(1, 30 + int(2 * expected + 3 * math.sqrt(expected * surprise))):
        fewer = _log_add(fewer, (k - 1) * math.log(surprise) - math.lgamma(k))
        total = _log_add(total, k * math.log(expected) - math.lgamma(k + 1) + fewer)
    return min(total - expected - surprise, 0.0)


@kernel
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def log_chance_of_both(first: float, second: float) -> float:
    """Fisher's method for two independent chances, as natural logs."""
    return first + second + math.log1p(-first - second)
