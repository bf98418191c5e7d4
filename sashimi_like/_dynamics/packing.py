"""Putting options, haloes and times into the kernel's layout and units."""

import numpy as np

from _sashimi_base.jit import kernel
from _sashimi_base.lane_math import log
from _sashimi_base.lane_memory import gather, load, scatter
from _sashimi_base.lanes import WIDTH
from orbits._internal import DISC_RADIUS, GYR, STEP_ANGLE, G, nfw_scales
from sashimi_like._dynamics.kernel_data import (
    HOST,
    LOG_CONCENTRATION,
    LOG_GM,
    NFW_FIELDS,
    SCALE_RADIUS,
    SCALE_VELOCITY,
    Haloes,
    Options,
    Schedule,
)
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
    disc_gm = np.where(np.arange(len(mass)) < host_rows, G * disc * mass, 0)
    disc_radius = DISC_RADIUS * radius[host_rows - 1] * np.cbrt(mass / mass[host_rows - 1])
    return Haloes(nfw, np.stack([disc_gm, disc_radius], 1, dtype=np.float32).ravel())


@kernel("orbits", allocates=True)
def _nfw_rows(
    mass: np.ndarray, concentration: np.ndarray, radius: np.ndarray, host_rows: int, disc: float
) -> np.ndarray:
    """A disc's mass is taken out of the host's halo, but counts in its ln GM."""
    count = len(mass)
    # Lanes hold 32 bits.
    singles = np.empty((4, count), np.float32)
    masses, dark_masses, concentrations, radii = singles[0], singles[1], singles[2], singles[3]
    rows = np.full(count + WIDTH, count - 1, np.int32)  # The last pack repeats the last row.
    for row in range(count):
        rows[row] = row
        masses[row], concentrations[row], radii[row] = mass[row], concentration[row], radius[row]
        dark_masses[row] = mass[row] * (1 - disc) if row < host_rows else mass[row]

    nfw = np.empty(NFW_FIELDS * count, np.float32)
    for first in range(0, count, WIDTH):
        pack = load(rows, first)
        c = gather(concentrations, pack)
        scale_radius, scale_velocity = nfw_scales(gather(dark_masses, pack), c, gather(radii, pack))
        start = NFW_FIELDS * pack
        scatter(nfw, start + SCALE_RADIUS, scale_radius)
        scatter(nfw, start + SCALE_VELOCITY, scale_velocity)
        scatter(nfw, start + LOG_CONCENTRATION, log(c))
        scatter(nfw, start + LOG_GM, log(G * gather(masses, pack)))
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
