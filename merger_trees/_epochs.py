"""Tables of a logarithm against the scale factor, and their compiled readers."""

import math

import numpy as np

from _sashimi_base.jit import formula, kernel

MAX_REDSHIFT = 1e4
LOG_SCALE_FACTOR = np.linspace(np.log(1e-5), 0, 4097)
"""The nodes of every table."""

_NODES_PER_LOG = -1 / LOG_SCALE_FACTOR[-2]


@formula
def log_at(log_table: np.ndarray, redshift: float) -> float:
    """The table at a redshift from 0 to `MAX_REDSHIFT`, which is not checked."""
    back = math.log(1 + redshift) * _NODES_PER_LOG
    node = len(log_table) - 1 - int(back)
    return log_table[node] + (log_table[node - 1] - log_table[node]) * (back - int(back))


@kernel(allocates=True)
def exponentials_at(log_table: np.ndarray, redshifts: np.ndarray) -> np.ndarray:
    values = np.empty(len(redshifts))
    for k in range(len(redshifts)):
        values[k] = math.exp(log_at(log_table, redshifts[k]))
    return values


@kernel(allocates=True)
def radii_at(log_density: np.ndarray, masses: np.ndarray, redshifts: np.ndarray) -> np.ndarray:
    """The radii of spheres whose mean density is the table's."""
    radii = np.empty(len(masses))
    for k in range(len(masses)):
        log_cube = math.log(masses[k] * (0.75 / math.pi)) - log_at(log_density, redshifts[k])
        radii[k] = math.exp(log_cube * (1 / 3))
    return radii
