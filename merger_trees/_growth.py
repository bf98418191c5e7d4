"""The kernel that grows branches back in time, from split to split."""

import math
from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula, kernel
from merger_trees._branching import Branching


class Buffers(NamedTuple):
    """Room for a tree. Times are on the branching clock."""

    parent: np.ndarray
    root_time: np.ndarray
    root_log_mass: np.ndarray
    first_knot: np.ndarray
    knot_time: np.ndarray
    knot_log_mass: np.ndarray


@kernel(allocates=True)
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
            log_mass, elapsed = _slide(tables, log_mass, log_end, rng.standard_exponential())
            time += elapsed
            if log_mass <= log_end:
                continue
            out.knot_time[knots], out.knot_log_mass[knots] = time, log_mass
            knots += 1
            log_ratio = _split_ratio(tables, log_mass, rng.random())
            if log_mass + log_ratio >= tables.log_resolution:
                out.parent[branches] = branch
                out.root_time[branches] = time
                out.root_log_mass[branches] = log_mass + log_ratio
                branches += 1
            log_mass += math.log(1 - math.exp(log_ratio))
        branch += 1
    out.first_knot[branches] = knots
    return branches, knots


@formula
def _slide(tables: Branching, log_mass: float, log_end: float, wait: float) -> tuple[float, float]:
    """Lose mass smoothly while `wait` splits are expected. Returns ln M and the time taken."""
    start, end = _place(tables, log_mass), _place(tables, log_end)
    target = _read(tables.splits, start) - wait
    if target > _read(tables.splits, end):
        node = int(start)
        while tables.splits[node] >= target:
            node -= 1
        end = node + (target - tables.splits[node]) / (
            tables.splits[node + 1] - tables.splits[node]
        )
        log_end = min(tables.first_log_mass + end * tables.spacing, log_mass)
    return log_end, max(_read(tables.duration, start) - _read(tables.duration, end), 0.0)


@formula
def _split_ratio(tables: Branching, log_mass: float, chance: float) -> float:
    """The ln q that a split exceeds with probability `chance`."""
    log_least = min(tables.log_resolution - log_mass, tables.log_depth)
    least = math.exp(log_least)
    columns = tables.quantiles.shape[1] - 1
    column = min(math.log(least + chance * (1 - least)) / log_least, 1 - 1e-12) * columns
    place = _place(tables, log_mass)
    row = int(place)
    low, high = _read(tables.quantiles[row], column), _read(tables.quantiles[row + 1], column)
    depth = low + (high - low) * (place - row)
    return math.log(0.5) + depth * (log_least - math.log(0.5))


@formula
def _place(tables: Branching, log_mass: float) -> float:
    return (log_mass - tables.first_log_mass) * (1 / tables.spacing)


@formula
def _read(table: np.ndarray, place: float) -> float:
    node = np.uint32(place)  # Unsigned, which spares the test for counting from the end.
    return table[node] + (table[node + np.uint32(1)] - table[node]) * (place - node)


@kernel(allocates=True)
def to_redshift(
    times: np.ndarray, first_time: float, spacing: float, table: np.ndarray
) -> np.ndarray:
    """Read clock `times` in a `table` of redshifts, with `spacing` in ln(time/`first_time`)."""
    redshifts = np.empty(len(times))
    for k, time in enumerate(times):
        if k and time == times[k - 1]:
            redshifts[k] = redshifts[k - 1]
        else:
            redshifts[k] = _read(table, min(math.log(time / first_time) / spacing, len(table) - 2))
    return redshifts
