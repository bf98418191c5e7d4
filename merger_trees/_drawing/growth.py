"""The kernel that grows branches back in time, from split to split."""

import math
from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula, kernel
from merger_trees._drawing.branching import HISTORY_DEPTH, Branching
from merger_trees._series import log

_USUAL_REACH = 8
"""Few haloes slide past more nodes than this from one split to the next."""
_LEAST_LOG_RATIO, _RATIO_SPACING, _RATIO_CELLS = -3.25, 1 / 16, 42
"""A grid of ln q, from just below `HISTORY_DEPTH` to just above a half."""


def _tabulate_log_rest() -> np.ndarray:
    """ln(1 − q) to 1e-13, as a polynomial of degree 7 in each cell. It fits the fastest cache."""
    ways = (1 + np.polynomial.chebyshev.chebpts1(8)) / 2
    log_ratio = _LEAST_LOG_RATIO + _RATIO_SPACING * (np.arange(_RATIO_CELLS) + ways[:, None])
    return np.linalg.solve(np.vander(ways, increasing=True), np.log1p(-np.exp(log_ratio))).T.copy()


_LOG_REST = _tabulate_log_rest()


class Buffers(NamedTuple):
    """Room for a tree. Times are on the branching clock."""

    parent: np.ndarray
    root_time: np.ndarray
    root_log_mass: np.ndarray
    first_knot: np.ndarray
    knot_time: np.ndarray
    knot_log_mass: np.ndarray


@kernel("merger_trees", allocates=True, fuses=True)
def grow(
    rng: np.random.Generator,
    tables: Branching,
    log_ends: np.ndarray,
    trunk_time: float,
    out: Buffers,
) -> tuple[int, int]:
    """Grow the roots that `out` starts with, each down to its entry in `log_ends`.

    Splits above the resolution add branches, which end at `HISTORY_DEPTH` of it. Returns the
    numbers of branches and knots, or zeros if `out` is too small.

    With a finite `trunk_time`, only the first root's own branches up to that time are grown, and
    the others keep one knot. They come first, so they are just as in the whole tree.
    """
    branches, knots, branch = len(log_ends), 0, 0
    while branch < branches:
        time, log_mass = out.root_time[branch], out.root_log_mass[branch]
        log_end = tables.log_resolution + tables.log_depth
        if branch < len(log_ends):
            log_end = log_ends[branch]
        elif trunk_time < np.inf and (time > trunk_time or out.parent[branch] != 0):
            log_end = np.inf
        out.first_knot[branch] = knots
        while True:
            if knots + 2 > len(out.knot_time) or branches + 1 >= len(out.parent):
                return 0, 0
            out.knot_time[knots], out.knot_log_mass[knots] = time, log_mass
            knots += 1
            if log_mass <= log_end:
                break
            stop = _slide(tables, log_mass, log_end, rng.standard_exponential())
            log_mass = stop.log_mass
            time += stop.elapsed
            if log_mass <= log_end:
                continue
            out.knot_time[knots], out.knot_log_mass[knots] = time, log_mass
            knots += 1
            log_ratio = _split_ratio(tables, stop, rng.random())
            # Written in any case: a test that the processor cannot foresee would cost more.
            out.parent[branches] = branch
            out.root_time[branches] = time
            out.root_log_mass[branches] = log_mass + log_ratio
            branches += log_mass + log_ratio >= tables.log_resolution
            log_mass += _log_rest(log_ratio)
        branch += 1
    out.first_knot[branches] = knots
    return branches, knots


class _Stop(NamedTuple):
    """Where smooth accretion has carried a halo: `way` beyond `node` of the tables."""

    log_mass: float
    node: np.uint64
    way: float
    elapsed: float


@formula
def _slide(tables: Branching, log_mass: float, log_end: float, wait: float) -> _Stop:
    """Lose mass smoothly while `wait` splits are expected, but only down to `log_end`."""
    splits, duration, one = tables.splits, tables.duration, np.uint64(1)
    start, end = _place(tables, log_mass), _place(tables, log_end)
    target, node, way = _read(splits, start) - wait, np.uint64(start), 0.0
    if target > _read(splits, end):
        if node >= _USUAL_REACH:  # Halving is quicker than a walk whose end cannot be foreseen.
            for share in (2, 4, 8):
                back = np.uint64(_USUAL_REACH // share)
                node -= back if splits[node + one - back] >= target else np.uint64(0)
        while splits[node] >= target:
            node -= one
        way = (target - splits[node]) / (splits[node + one] - splits[node])
        end = np.int64(node) + way
        log_end = min(tables.first_log_mass + end * tables.spacing, log_mass)
    return _Stop(log_end, node, way, max(_read(duration, start) - _read(duration, end), 0.0))


@formula
def _split_ratio(tables: Branching, stop: _Stop, chance: float) -> float:
    """The ln q that a split exceeds with probability `chance`."""
    log_least = tables.log_resolution - stop.log_mass
    if log_least < tables.log_depth:
        share = math.log(chance + math.exp(log_least) * (1 - chance)) / log_least
    else:  # Most splits. Apart, the processor need not wait for the mass to start on this.
        log_least = tables.log_depth
        share = math.log(HISTORY_DEPTH + chance * (1 - HISTORY_DEPTH)) / log_least
    column = min(share, 1 - 1e-12) * (tables.quantiles.shape[1] - 1)
    low = _read(tables.quantiles[stop.node], column)
    high = _read(tables.quantiles[stop.node + np.uint64(1)], column)
    depth = low + (high - low) * stop.way
    return math.log(0.5) + depth * (log_least - math.log(0.5))


@formula
def _log_rest(log_ratio: float) -> float:
    """ln(1 − q). All that follows waits for it, and a table is quicker than two functions."""
    if log_ratio < _LEAST_LOG_RATIO:
        return math.log(1 - math.exp(log_ratio))
    place = log_ratio * (1 / _RATIO_SPACING) - _LEAST_LOG_RATIO / _RATIO_SPACING
    terms, way = _LOG_REST[np.uint32(place)], place - np.floor(place)
    square = way * way
    low = (terms[0] + way * terms[1]) + square * (terms[2] + way * terms[3])
    high = (terms[4] + way * terms[5]) + square * (terms[6] + way * terms[7])
    return low + (square * square) * high


@formula
def _place(tables: Branching, log_mass: float) -> float:
    return (log_mass - tables.first_log_mass) * (1 / tables.spacing)


@formula
def _read(table: np.ndarray, place: float) -> float:
    node = np.uint32(place)  # Unsigned, which spares the test for counting from the end.
    return table[node] + (table[node + np.uint32(1)] - table[node]) * (place - np.floor(place))


@kernel("merger_trees", allocates=True)
def to_redshift(
    times: np.ndarray, first_time: float, spacing: float, table: np.ndarray
) -> np.ndarray:
    """Read clock `times` in a `table` of redshifts, with `spacing` in ln(time/`first_time`)."""
    redshifts = np.empty(len(times))
    for k in range(len(times)):
        redshifts[k] = min(log(times[k] / first_time) * (1 / spacing), len(table) - 2)
    for k in range(len(times)):
        redshifts[k] = _read(table, redshifts[k])
    return redshifts
