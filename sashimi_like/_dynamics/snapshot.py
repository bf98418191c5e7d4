"""The subhaloes at one time, placed in the hierarchy and in the main host's frame."""

import math
from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import kernel
from sashimi_like._dynamics.kernel_data import HOST

_NO_PHASE = np.zeros((3, 0), np.float32), np.zeros((3, 0), np.float32), np.zeros(0, np.float32)


class Snapshot(NamedTuple):
    """The subhaloes that have fallen into any halo, at one time.

    Vectors are relative to the main host, and NaN for those that have not `joined` it.
    """

    branch: np.ndarray
    joined: np.ndarray
    parent: np.ndarray
    order: np.ndarray
    resolved: np.ndarray
    log_bound: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    pericenter: np.ndarray

    def where(self, mask: np.ndarray) -> "Snapshot":
        return Snapshot(*(column[mask] for column in self))


def take_snapshot(
    arrived: np.ndarray,
    parents: np.ndarray,
    log_bound: np.ndarray,
    log_floor: float,
    phase: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
) -> Snapshot:
    """Arrays are by branch. `phase` is position and velocity about the parent, and pericenter²."""
    resolved = log_bound > log_bound.dtype.type(log_floor)
    parents, log_bound = parents.astype(np.int64), log_bound.astype(float)
    branch = np.flatnonzero(arrived)
    count = len(branch)
    rows = Snapshot(
        branch=branch,
        joined=np.empty(count, bool),
        parent=np.empty(count, np.int64),
        order=np.empty(count, np.int64),
        resolved=np.empty(count, bool),
        log_bound=np.empty(count),
        position=np.empty((count, 3), np.float32),
        velocity=np.empty((count, 3), np.float32),
        pericenter=np.empty(count, np.float32),
    )
    _fill(rows, arrived, parents, resolved, log_bound, log_floor, *phase or _NO_PHASE)
    return rows


@kernel()
def _fill(
    rows: Snapshot,
    arrived: np.ndarray,
    parents: np.ndarray,
    resolved: np.ndarray,
    log_bound: np.ndarray,
    log_floor: float,
    position: np.ndarray,
    velocity: np.ndarray,
    pericenter2: np.ndarray,
) -> None:
    """Go up from each branch to the growing halo that holds it."""
    axes = 3 if len(pericenter2) else 0
    for row, branch in enumerate(rows.branch):
        place, motion, above = rows.position[row], rows.velocity[row], branch
        place[:] = motion[:] = 0
        rows.parent[row], rows.order[row] = HOST, 0
        while arrived[above]:
            for axis in range(axes):
                place[axis] += position[axis, above]
                motion[axis] += velocity[axis, above]
            above = parents[above]
            # A subhalo at the floor holds nothing, not even others at the floor.
            if resolved[above]:
                rows.parent[row] = rows.parent[row] if rows.order[row] else above
                rows.order[row] += 1
        distance2 = place[0] ** 2 + place[1] ** 2 + place[2] ** 2
        if not math.isfinite(distance2 + motion[0] + motion[1] + motion[2] + log_bound[branch]):
            raise FloatingPointError("an orbit became infinite or undefined")

        rows.joined[row], rows.resolved[row] = above == HOST, resolved[branch]
        rows.log_bound[row] = log_bound[branch] if resolved[branch] else log_floor
        if axes and rows.joined[row] and resolved[branch]:
            rows.pericenter[row] = math.sqrt(min(distance2, pericenter2[branch]))
        else:
            place[:] = motion[:] = rows.pericenter[row] = np.nan
