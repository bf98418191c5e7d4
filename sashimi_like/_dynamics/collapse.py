"""The phases of self-interacting subhaloes, which follow from their masses and never act on them.

So the evolution kernel only leaves a trail of each step's ln f_b, and a second kernel reads it.
"""

from typing import Any, NamedTuple

import numpy as np

from _sashimi_base.jit import formula, kernel
from _sashimi_base.lane_memory import gather, load, scatter
from _sashimi_base.lanes import WIDTH, Indices
from sashimi_like._dynamics.evolution import Evolution
from sashimi_like._dynamics.first_state import Start
from sashimi_like._dynamics.kernel_data import Schedule
from sashimi_like._dynamics.snapshot import Snapshot
from tidal._internal import (
    Clock,
    Peak,
    Scattering,
    locate_concentration,
    locate_remnant,
    read_pair,
    tick,
)

_TRAIL_STEPS = 32
"""The two kernels take turns after so many steps, which bounds the trail's memory."""


class Cores(NamedTuple):
    """What the phases start from. The first three are by branch, at infall."""

    clock: Clock
    peak: Peak
    log_concentration: np.ndarray
    scattering: Scattering
    tracks: np.ndarray
    """Pairs of ln V_max and ln r_max, over their values at infall."""


class CollapsingEvolution(Evolution):
    """An `Evolution` whose snapshots have phases. One at the floor keeps its last."""

    def __init__(self, start: Start, cores: Cores, **others: Any) -> None:
        super().__init__(start, **others)
        self._cores = cores._replace(
            clock=Clock(*map(_singles, cores.clock)),
            peak=Peak(*map(_singles, cores.peak)),
            log_concentration=_singles(cores.log_concentration),
        )
        self._infall_phase = _singles(cores.clock.phase)
        trail = np.zeros((_TRAIL_STEPS, len(start.parent)), np.float32)
        self._work = self._work._replace(trail=trail)

    def after(self, steps: int) -> Snapshot:
        snapshot = super().after(steps)
        return snapshot._replace(
            phase=self._cores.clock.phase[snapshot.branch],
            infall_phase=self._infall_phase[snapshot.branch],
        )

    def _take_steps(self, first_step: int, last_step: int) -> None:
        trail, floor_step = self._work.trail, self._state.floor_step
        for first in range(first_step, last_step, _TRAIL_STEPS):
            last = min(first + _TRAIL_STEPS, last_step)
            super()._take_steps(first, last)
            _run_clocks(
                first, last, self._cores, trail, floor_step, self._schedule, self._log_floor
            )


def _singles(values: np.ndarray) -> np.ndarray:
    return np.array(values, np.float32)


@kernel("orbits", "tidal", allocates=True)
def _run_clocks(
    first_step: int,
    last_step: int,
    cores: Cores,
    trail: np.ndarray,
    floor_step: np.ndarray,
    schedule: Schedule,
    log_floor: float,
) -> None:
    """Advance the clocks through the steps that `trail` holds."""
    moved, count = np.zeros(len(floor_step) + WIDTH, np.uint32), 0
    # Each one's first and last step, as floats, which lanes can compare.
    begins, ends = np.empty(len(floor_step), np.float32), np.empty(len(floor_step), np.float32)
    for branch in schedule.arrivals:
        end = floor_step[branch] if floor_step[branch] >= 0 else last_step
        if schedule.infall_step[branch] < last_step and end >= first_step:
            begins[branch], ends[branch] = schedule.infall_step[branch], end
            moved[count] = branch
            count += 1
    moved[count : count + WIDTH] = moved[max(count - 1, 0)]  # So that the last pack is whole.

    for first in range(0, count, WIDTH):
        pack = load(moved, first)
        begin, end = gather(begins, pack), gather(ends, pack)
        first_length = gather(schedule.first_length, pack)
        concentration = locate_concentration(gather(cores.log_concentration, pack))
        log_speed = gather(cores.peak.log_speed, pack)
        log_radius = gather(cores.peak.log_radius, pack)
        clock = _gather_clock(cores.clock, pack)
        for step in range(first_step, last_step):
            log_bound = np.maximum(gather(trail[step - first_step], pack), log_floor)
            slower, smaller = read_pair(cores.tracks, locate_remnant(concentration, log_bound))
            cold = Peak(log_speed + slower, log_radius + smaller)
            duration = np.where(begin < step, schedule.step_length[step], first_length)
            later = tick(cores.scattering, clock, duration, cold, 1.0, 0.0)
            running = (begin < step + 0.5) & (end > step - 0.5)
            clock = Clock(
                np.where(running, later.phase, clock.phase),
                np.where(running, later.rate, clock.rate),
                np.where(running, later.age, clock.age),
            )
        scatter(cores.clock.phase, pack, clock.phase)
        scatter(cores.clock.rate, pack, clock.rate)
        scatter(cores.clock.age, pack, clock.age)


@formula
def _gather_clock(clocks: Clock, pack: Indices) -> Clock:
    return Clock(gather(clocks.phase, pack), gather(clocks.rate, pack), gather(clocks.age, pack))
