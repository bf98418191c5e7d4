"""When weighted mergers happen: p_b(s) of the module `weighted`, and draws from it."""

import math

import numpy as np

from _sashimi_base.jit import formula, kernel
from merger_trees._drawing.branching import HISTORY_DEPTH
from merger_trees._drawing.growth import Buffers
from merger_trees._series import exp, log

LATENESS = -0.75
"""Mergers are favoured as the clock time to this power, since late ones survive more often.

It sets the noise, and not the mean.
"""


@kernel("merger_trees", allocates=True)
def pick_times(
    forest: Buffers, branches: np.ndarray, log_least: np.ndarray, quantiles: np.ndarray
) -> np.ndarray:
    """Draw a time on each branch while it is heavier than `log_least`, favouring high mass.

    The rows are the time, ln M then, and 1/p(s), which is zero if the branch is never heavy enough.
    Draws on one branch share their work if they follow each other.
    """
    picked = np.zeros((3, len(branches)))
    longest, least_of_all = 0, np.inf
    for k, branch in enumerate(branches):
        longest = max(longest, forest.first_knot[branch + 1] - forest.first_knot[branch])
        least_of_all = min(least_of_all, log_least[k])
    appeals, spent = np.empty(longest), np.zeros(longest)

    for k, branch in enumerate(branches):
        first, stop = forest.first_knot[branch], forest.first_knot[branch + 1]
        times, log_masses = forest.knot_time[first:stop], forest.knot_log_mass[first:stop]
        # The end of a history serves only for the concentration.
        log_end = log_masses[-1] - math.log(HISTORY_DEPTH)
        if k == 0 or branch != branches[k - 1]:
            needed = _count_above(log_masses, max(least_of_all, log_end))
            _integrate_appeals(log_masses[:needed], times, appeals, spent)

        # A stretch runs from one knot to the next. Only a part of the last may be heavy enough.
        least = max(log_least[k], log_end)
        last = _count_above(log_masses, least) - 1
        picked[1, k] = log_least[k]
        if last < 0:
            continue
        usable = (log_masses[last] - least) / (log_masses[last] - log_masses[last + 1])
        total = spent[last] + appeals[last] * usable * (times[last + 1] - times[last])
        if total > 0:
            target = quantiles[k] * total
            knot = _count_below(spent[: last + 1], target) - 1
            span = times[knot + 1] - times[knot]
            way = (target - spent[knot]) / (appeals[knot] * span)
            picked[0, k] = times[knot] + way * span
            picked[1, k] = log_masses[knot] - way * (log_masses[knot] - log_masses[knot + 1])
            picked[2, k] = total / appeals[knot]
    return picked


@formula
def _integrate_appeals(
    log_masses: np.ndarray, times: np.ndarray, appeals: np.ndarray, spent: np.ndarray
) -> None:
    """Set `appeals` to p(s) at the knots, unnormalised, and `spent` to its integral up to them."""
    for k in range(len(log_masses)):
        appeals[k] = exp(log_masses[k] - log_masses[0] + LATENESS * log(times[k]))
    for k in range(len(log_masses) - 1):
        spent[k + 1] = spent[k] + appeals[k] * (times[k + 1] - times[k])


@formula
def _count_above(falling: np.ndarray, limit: float) -> int:
    return _count_below(falling, -limit, -1.0)


@formula
def _count_below(values: np.ndarray, limit: float, sign: float = 1.0) -> int:
    """How many of `sign` × `values`, which rise, are below `limit`."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sign * values[middle] < limit else (low, middle)
    return low
