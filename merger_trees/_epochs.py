"""Tables of a logarithm against the scale factor, and their compiled readers."""

import math

import numpy as np

from _sashimi_base.jit import formula, kernel
from merger_trees._series import exp, exponentiate, log

MAX_REDSHIFT = 1e4
LOG_SCALE_FACTOR = np.linspace(np.log(1e-5), 0, 4097)
"""The nodes of every table."""

_NODES_PER_LOG = -1 / LOG_SCALE_FACTOR[-2]


@formula
def to_places(redshifts: np.ndarray, places: np.ndarray) -> None:
    """Set `places` to the number of nodes back from today. `redshifts` are not checked."""
    for k in range(len(redshifts)):
        places[k] = log(1 + redshifts[k]) * _NODES_PER_LOG


@formula
def log_at(log_table: np.ndarray, place: float) -> float:
    """The table at the place of a redshift from 0 to `MAX_REDSHIFT`."""
    back = int(place)
    node = np.uint64(len(log_table) - 1 - back)  # Unsigned, which spares a test.
    return log_table[node] + (log_table[node - np.uint64(1)] - log_table[node]) * (place - back)


@kernel(allocates=True)
def exponentials_at(log_table: np.ndarray, redshifts: np.ndarray) -> np.ndarray:
    values = np.empty(len(redshifts))
    to_places(redshifts, values)
    for k in range(len(values)):
        values[k] = log_at(log_table, values[k])
    exponentiate(values)
    return values


@kernel(allocates=True)
def radii_at(log_density: np.ndarray, masses: np.ndarray, redshifts: np.ndarray) -> np.ndarray:
    """The radii of spheres whose mean density is the table's."""
    radii = np.empty(len(masses))
    to_places(redshifts, radii)
    for k in range(len(masses)):
        radii[k] = log_at(log_density, radii[k])
    for k in range(len(masses)):
        radius = exp((log(masses[k] * (0.75 / math.pi)) - radii[k]) * (1 / 3))
        radii[k] = radius if 0 < masses[k] < math.inf else masses[k]
    return radii
