"""Criteria that overlap, fitted together: a conditional random field over a lattice's paths (Lafferty 2001)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints, kernel
from proteos.stats.lattice import Gaps, Steps, forward_backward, odds_of

_NEGLIGIBLE = 1e-5  # the probability of a site that is left out of the counts
_CURVATURE = 0.3  # of the loss along a weight, for each time that a true path meets its bin
_QUICK_STEPS = 10  # on an Orbitrap's run and an ion trap's, they gain over nine tenths of what the optimum does
_STEP_SIZE = 0.05  # of Newton's; criteria overlap, so the curvature along one weight understates that along many
_MOMENTUM = 0.7  # the share of a step that is carried into the next
_BACK_OFF = 2  # after a step that made things worse, the next are so many times shorter
_SITE, _STEP, _GAP = range(3)  # the columns of `starts`


class TrainingGraphs(NamedTuple):
    """Graphs laid end to end. Row g of `starts` holds where graph g begins among the sites, steps and gaps."""

    starts: Ints
    weight: Floats  # how much each graph counts
    jump_kind: Ints
    site_bins: Ints  # each graph's matrix, flattened
    step_bins: Ints
    step_first: Ints
    step_target: Ints
    gap_first: Ints
    gap_target: Ints
    gap_kind: Ints
    landing: Ints
    true_counts: Floats  # how often the true paths meet each bin
    all_counts: Floats  # how often the whole graphs do
    gap_bins: Ints  # [criterion, kind of gap]
    per_site: int  # criteria
    per_step: int


class Posterior(NamedTuple):
    """Of the bins' log odds: the likelihood of the true paths, times a Gaussian prior."""

    graphs: Sequence[TrainingGraphs]
    prior: Floats
    precision: float

    def loss_and_gradient(self, log_odds: Floats) -> tuple[float, Floats]:
        moved = log_odds - self.prior
        loss = 0.5 * self.precision * float(moved @ moved)
        gradient = self.precision * moved
        for each in self.graphs:
            own_loss, own_gradient = loss_and_gradient(each, log_odds)
            loss += own_loss
            gradient += own_gradient
        return loss, gradient

    @property
    def curvature(self) -> Floats:
        """A guess at the diagonal of the loss's Hessian."""
        return self.precision + _CURVATURE * np.sum([each.true_counts for each in self.graphs], axis=0)


def fitted(posterior: Posterior, start: Floats, n_steps: int) -> Floats:
    """The most probable log odds, by at most `n_steps` of L-BFGS."""
    from scipy.optimize import minimize

    unit = posterior.curvature**-0.5  # in these units the loss curves about alike along every weight

    def objective(moved: Floats) -> tuple[float, Floats]:
        loss, gradient = posterior.loss_and_gradient(start + unit * moved)
        return loss, unit * gradient

    result = minimize(objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options={"maxiter": n_steps})
    return start + unit * np.asarray(result.x)


def improved(posterior: Posterior) -> Floats:
    """The prior after a few steps downhill. Every search does this, in less time than it takes to import scipy."""
    log_odds = posterior.prior
    loss, gradient = posterior.loss_and_gradient(log_odds)
    step_size = _STEP_SIZE / posterior.curvature
    step: Floats = np.zeros(len(log_odds))
    for _ in range(_QUICK_STEPS):
        step = _MOMENTUM * step - step_size * gradient
        new_loss, new_gradient = posterior.loss_and_gradient(log_odds + step)
        if new_loss < loss:
            log_odds = log_odds + step
            loss, gradient = new_loss, new_gradient
        else:
            step[:] = 0.0
            step_size /= _BACK_OFF
    return log_odds


def loss_and_gradient(graphs: TrainingGraphs, log_odds: Floats) -> tuple[float, Floats]:
    """Minus the log probability of the true paths, and its gradient."""
    odds = np.exp(log_odds)
    log_total, counts, gap_counts = _expectations(graphs, odds, odds[graphs.gap_bins].prod(axis=0))
    add_gap_counts(counts, gap_counts, graphs.gap_bins)
    return log_total - float(graphs.true_counts @ log_odds), counts - graphs.true_counts


def signal_and_noise(graphs: Sequence[TrainingGraphs]) -> Floats:
    """Two rows: how often each bin is met on the true paths, and in the rest of their graphs."""
    signal = np.sum([each.true_counts for each in graphs], axis=0)
    return np.array([signal, np.maximum(np.sum([each.all_counts for each in graphs], axis=0) - signal, 0.0)])


def add_gap_counts(counts: Floats, by_kind: Floats, gap_bins: Ints) -> None:
    for bins in gap_bins:
        counts += np.bincount(bins, by_kind, len(counts))


@kernel
def _expectations(graphs: TrainingGraphs, odds: Floats, gap_odds: Floats) -> tuple[float, Floats, Floats]:
    """The summed log of all paths' odds, and how often paths are expected to meet each bin and each kind of gap."""
    counts = np.zeros(len(odds))
    gap_counts = np.zeros(len(gap_odds))
    log_total = 0.0
    starts, per_site, per_step = graphs.starts, graphs.per_site, graphs.per_step
    for at in range(len(graphs.weight)):
        site, step, gap = starts[at, _SITE], starts[at, _STEP], starts[at, _GAP]
        site_end, step_end, gap_end = starts[at + 1, _SITE], starts[at + 1, _STEP], starts[at + 1, _GAP]
        site_bins = graphs.site_bins[per_site * site : per_site * site_end].reshape(per_site, site_end - site)
        step_bins = graphs.step_bins[per_step * step : per_step * step_end].reshape(per_step, step_end - step)
        target = graphs.step_target[step:step_end]
        rows = slice(site + at, site_end + at + 1)
        steps = Steps(graphs.step_first[rows], target, target, target)
        gaps = Gaps(
            graphs.gap_first[rows], graphs.gap_target[gap:gap_end], graphs.gap_kind[gap:gap_end],
            graphs.landing[site:site_end], graphs.jump_kind[at],
        )  # fmt: skip
        sums = forward_backward(steps, gaps, odds_of(site_bins, odds), odds_of(step_bins, odds), gap_odds)
        log_total += graphs.weight[at] * sums.log_total
        for low in range(site_end - site - 1):
            forward = graphs.weight[at] * sums.forward[low]
            if forward * sums.backward[low] < _NEGLIGIBLE:
                continue
            if low:  # the first site is on every path
                for criterion in range(per_site):
                    counts[site_bins[criterion, low]] += forward * sums.backward[low]
            gap_counts[gaps.jump_kind] += forward * gap_odds[gaps.jump_kind] * sums.onward[gaps.landing[low]]
            for edge in range(steps.first[low], steps.first[low + 1]):
                chance = forward * sums.step_odds[edge] * sums.backward[target[edge]]
                for criterion in range(per_step):
                    counts[step_bins[criterion, edge]] += chance
            for edge in range(gaps.first[low], gaps.first[low + 1]):
                high, kind = gaps.target[edge], gaps.kind[edge]
                gap_counts[kind] += forward * gap_odds[kind] * sums.site_odds[high] * sums.backward[high]
    return log_total, counts, gap_counts
