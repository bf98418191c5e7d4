"""The subhaloes that nbody.py follows, and what its parts share."""

import time
from typing import Any

import numpy as np
from astropy.table import QTable

from reference import DU_RADIAL
from sashimi_like import nbody_subhalo
from sashimi_like._model.encounter import Nfw, checked_encounter
from sashimi_like._nbody.single import NbodyRun

DU: dict[str, Any] = DU_RADIAL | {"edge": "exponential"}
"""The radial run of Du et al. (2024)."""

ROUNDER: dict[str, Any] = {
    "host_mass": 1e12,
    "host_concentration": 10,
    "host_radius": 260,
    "mass": 1e7,
    "concentration": 10,
    "radius": 5.6,
    "position": [150, 0, 0],
    "velocity": [0, 67, 0],
}
"""That of examples/overmerging_particles.py. It is too light for self-friction."""


def timed_run(**arguments: Any) -> tuple[QTable, float]:
    """The table of `nbody_subhalo`, and its seconds of CPU."""
    start = time.process_time()
    return nbody_subhalo(**arguments, progress=False), time.process_time() - start


def prepared(**arguments: Any) -> NbodyRun:
    """What `nbody_subhalo` would follow, in a host without a disc."""
    host = Nfw(*(arguments.pop(f"host_{name}") for name in Nfw._fields))
    subhalo = Nfw(*(arguments.pop(name) for name in Nfw._fields))
    orbit = [arguments.pop(name) for name in ("position", "velocity", "times")]
    return NbodyRun(checked_encounter(host, subhalo, *orbit, 0, 1), **arguments)


def apocentres(arguments: dict[str, Any], count: int) -> np.ndarray:
    """In Gyr, the first `count` after the start."""
    duration = 50.0
    run = prepared(**arguments, times=[duration])
    return run.orbit.turning_times()[1][:count] * duration / run.times[0]


def lg_ratio(first: Any, second: Any) -> np.ndarray:
    return np.log10(np.asarray(first) / np.asarray(second))


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
