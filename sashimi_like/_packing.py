"""Putting options, haloes and times into the kernel's layout and units."""

import numpy as np

from orbits._disc import DISC_RADIUS
from orbits._jit import kernel
from orbits._lane_math import log
from orbits._lane_memory import gather, load, scatter
from orbits._lanes import WIDTH
from orbits._nfw import nfw_scales
from orbits._stepping import STEP_ANGLE
from orbits._units import GYR, G
from sashimi_like._kernel_data import Haloes, Options, Schedule
from tidal._stripping import Law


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


@kernel("orbits", "sashimi_like", allocates=True)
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
    step_end = edges.take(infall_step + 1, mode="clip")
    # NumPy sorts short integers many times faster.
    backwards = infall_step[:0:-1].astype(np.min_scalar_type(len(edges)))
    arrivals = len(infall_step) - 1 - np.argsort(backwards, kind="stable")
    return Schedule(
        (np.diff(edges) * GYR).astype(np.float32),
        arrivals.astype(np.int32),
        infall_step.astype(np.int32),
        (np.maximum(step_end - infall_time, 0) * GYR).astype(np.float32),
        infall_row.astype(np.int32),
    )
