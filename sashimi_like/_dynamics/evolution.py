"""The front of the evolution kernel: setting its state up, and reading it."""

import numpy as np

from _sashimi_base.lanes import WIDTH
from sashimi_like._dynamics.kernel import BLOCK, PACE_CLASSES, evolve
from sashimi_like._dynamics.kernel_data import HOST, Haloes, Options, Schedule, State, Workspace
from sashimi_like._dynamics.snapshot import Snapshot, take_snapshot
from tidal._internal import ProfileTables

_GROUP_SIZE = 3000


def _independent_groups(parent: np.ndarray, arrivals: np.ndarray) -> list[np.ndarray]:
    """Part `arrivals` into groups small enough to stay in the cache from step to step.

    A first-order subhalo and all that it brings along never affect another such family.
    """
    if len(arrivals) <= 2 * _GROUP_SIZE:
        return [arrivals]
    head = np.arange(len(parent))
    while (nested := parent[head] > HOST).any():
        head[nested] = parent[head[nested]]
    sizes = np.bincount(head)
    group = ((np.cumsum(sizes) - sizes // 2) // _GROUP_SIZE)[head[arrivals]]
    order = np.argsort(group, kind="stable")
    return np.split(arrivals[order], np.flatnonzero(np.diff(group[order])) + 1)


class Evolution:
    """One host's subhaloes, from their infall orbits (branches, 3) onwards.

    `patience` holds unit exponential draws, with a row for each release that one could undergo.
    """

    def __init__(
        self,
        parent: np.ndarray,
        position: np.ndarray,
        velocity: np.ndarray,
        log_bound: np.ndarray,
        patience: np.ndarray,
        weight: np.ndarray,
        haloes: Haloes,
        schedule: Schedule,
        tables: ProfileTables,
        options: Options,
    ) -> None:
        n = len(parent)
        self._step = int(schedule.infall_step.min())
        self._log_floor = options.log_floor
        # Lanes and single numbers must agree on who is at the floor.
        options = options._replace(log_floor=float(np.float32(options.log_floor)))
        self._fixed = haloes, schedule, tables, options
        self._state = State(
            parent=np.maximum(parent, HOST).astype(np.uint32),
            position=position.T.astype(np.float32, order="C"),
            velocity=velocity.T.astype(np.float32, order="C"),
            log_bound=log_bound.astype(np.float32),
            pericenter2=np.full(n, np.inf, np.float32),
            patience=patience.astype(np.float32),
            weight=weight.astype(np.float32),
            releases=np.zeros(n, np.int32),
            active=np.zeros(0, np.uint32),
            counts=np.zeros(0, np.int64),
        )
        # The groups share all arrays but these two.
        self._groups = [
            (
                self._state._replace(
                    active=np.zeros(len(arrivals), np.uint32), counts=np.zeros(2, np.int64)
                ),
                schedule._replace(arrivals=arrivals),
            )
            for arrivals in _independent_groups(parent, schedule.arrivals)
        ]
        self._work = Workspace(
            duration=np.zeros(n, np.float32),
            parent_row=np.zeros(n, np.int32),
            parent_log_bound=np.zeros(n, np.float32),
            pace=np.zeros(n, np.float32),
            closest=np.zeros((3, n), np.float32),
            frequency2=np.zeros(n, np.float32),
            tide=np.zeros(n, np.float32),
            outside=np.zeros(n, np.float32),
            stripping_pace=np.zeros(n, np.float32),
            queue_class=np.zeros(n, np.uint8),
            queue=np.zeros(min(n, BLOCK) + 2 * WIDTH, np.uint32),
            queue_ends=np.zeros(2 * PACE_CLASSES, np.int64),
        )

    def after(self, steps: int) -> Snapshot:
        """Go on until `steps` steps are done."""
        haloes, schedule, tables, options = self._fixed
        for own_state, own_schedule in self._groups:
            evolve(self._step, steps, own_state, self._work, haloes, own_schedule, tables, options)
        self._step = max(self._step, steps)
        state = self._state
        phase = state.position, state.velocity, state.pericenter2
        arrived = schedule.infall_step < steps
        return take_snapshot(arrived, state.parent, state.log_bound, self._log_floor, phase)
