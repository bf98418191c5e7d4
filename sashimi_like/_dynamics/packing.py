"""Putting options, haloes and times into the kernel's layout and units."""

import numpy as np

from _sashimi_base.jit import kernel
from _sashimi_base.lane_math import log
from _sashimi_base.lane_memory import gather, load, scatter
from _sashimi_base.lanes import WIDTH
from orbits._internal import DISC_RADIUS, GYR, STEP_ANGLE, G, nfw_scales
from sashimi_like._dynamics.kernel_data import HOST, Haloes, Options, Schedule
from tidal._internal import Law


def pack_options(law: Law, friction: float, floor: float, step_scale: float = 1.0) -> Options:
    return Options(STEP_ANGLE * step_scale, float(np.log(floor)), float(friction), law)


def pack_haloes(
    mass: np.ndarray, concentration: np.ndarray, radius: np.ndarray, host_rows: int, disc: float
) -> Haloes:
    """The first `host_rows` are the host's, which has the fraction `disc` of its mass in a disc."""
    nfw = _nfw_rows(mass, concentration, radius, host_rows, float(disc))
    if not disc:
        return Haloes(nfw, np.empty(0, np.float32))
    disc_gm = G * disc * mass * (np.arange(len(mass)) < host_rows)
    disc_radius = DISC_RADIUS * radius[host_rows - 1] * np.cbrt(mass / mass[host_rows - 1])
    return Haloes(nfw, np.stack([disc_gm, disc_radius], 1, dtype=np.float32).ravel())


@kernel("orbits", allocates=True)
def _nfw_rows(
    mass: np.ndarray, concentration: np.ndarray, radius: np.ndarray, host_rows: int, disc: float
) -> np.ndarray:
    count = len(mass)
    haloes, rows = np.empty((4, count), np.float32), np.full(count + WIDTH, count - 1, np.int32)
    for row in range(count):
        rows[row] = row
        haloes[0, row], haloes[1, row], haloes[2, row] = mass[row], concentration[row], radius[row]
        haloes[3, row] = mass[row] * (1 - disc * (row < host_rows))
    nfw = np.empty(4 * count, np.float32)
    for first in range(0, count, WIDTH):
        pack = load(rows, first)
        c = gather(haloes[1], pack)
        scales = nfw_scales(gather(haloes[3], pack), c, gather(haloes[2], pack))
        scatter(nfw, 4 * pack, scales[0])
        scatter(nfw, 4 * pack + 1, scales[1])
        scatter(nfw, 4 * pack + 2, log(c))
        scatter(nfw, 4 * pack + 3, log(G * gather(haloes[0], pack)))
    return nfw


def pack_schedule(
    edges: np.ndarray, infall_time: np.ndarray, infall_step: np.ndarray, infall_row: np.ndarray
) -> Schedule:
    """Times are in Gyr. The host's `infall_step` is the number of steps."""
    schedule = Schedule(
        step_length=np.empty(len(edges) - 1, np.float32),
        arrivals=_in_order_of_arrival(infall_step),
        infall_step=infall_step.astype(np.int32),
        first_length=np.empty(len(infall_step), np.float32),
        infall_row=infall_row.astype(np.int32),
    )
    _fill_lengths(edges, infall_time, schedule)
    return schedule


@kernel("orbits")
def _fill_lengths(edges: np.ndarray, infall_time: np.ndarray, schedule: Schedule) -> None:
    steps = len(edges) - 1
    for step in range(steps):
        schedule.step_length[step] = (edges[step + 1] - edges[step]) * GYR
    for branch, step in enumerate(schedule.infall_step):
        left = edges[min(step + 1, steps)] - infall_time[branch]
        schedule.first_length[branch] = max(left, 0) * GYR


@kernel(allocates=True)
def _in_order_of_arrival(infall_step: np.ndarray) -> np.ndarray:
    """A counting sort, which fills each step's places from the back."""
    counts = np.zeros(infall_step[HOST] + 1, np.int64)
    for step in infall_step[1:]:
        counts[step] += 1
    ends, arrivals = np.cumsum(counts), np.empty(len(infall_step) - 1, np.int32)
    for branch in range(1, len(infall_step)):
        ends[infall_step[branch]] -= 1
        arrivals[ends[infall_step[branch]]] = branch
    return arrivals
