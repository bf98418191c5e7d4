"""Our law of mass loss, fitted to the N-body library. docs/stripping.md prints it.

Masses are in units of the subhalo's first M_s = 4πρ_s r_s³, and lengths in units of its r_s.
"""

import math
from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lane_math import exp, log
from _sashimi_base.lanes import Lanes, polynomial

LIBRARY_CONCENTRATIONS = (3.1, 60.0)
LIBRARY_LEAST_BOUND = 1e-4
LIBRARY_LEAST_MASS_RATIO = 20.0

_FASTEST = 5.0
"""The most e-foldings lost while the tide changes once. It binds only beyond the library."""
# ln[x/√(2m)] in powers of √m, where ln(1 + x) − x/(1 + x) = m: good to 1e-3 for x < 250.
_EDGE_SERIES = (0.0, 0.95359, 0.23135, 0.1349, 0.00215)


class Encounter(NamedTuple):
    """What a subhalo meets at one moment. Frequencies are in units of √(G M_s/r_s³)."""

    frequency2: Lanes
    """ω² = G M(<r)/r³ of the parent, with its disc averaged over the sphere."""
    slope: Lanes
    """s = d ln M/d ln r."""
    sweep2: Lanes
    """v²/r²."""
    approach: Lanes
    """−v_r/r."""
    inverse_radius: Lanes
    disc_frequency2: Lanes
    """ν², the vertical squeeze inside a disc."""


@formula
def calibrated_rate(k: int, log_bound: Lanes, log_first_mass: Lanes, meets: Encounter) -> Lanes:
    """−d ln m/dt."""
    log_mass = log_bound + log_first_mass
    bound, root_mass = exp(log_bound), exp(0.5 * log_mass)
    log_edge = 0.5 * (log_mass + math.log(2)) + polynomial(root_mass, _EDGE_SERIES)
    log_density = log_mass - 3 * log_edge + 2.65 * root_mass - 0.23 * log_bound
    s = meets.slope
    tide = meets.frequency2 * (np.maximum(2 - s, 0) + 0.487) + 0.497 * meets.disc_frequency2
    chi = log(tide) - log_density
    pace2 = meets.frequency2 + meets.sweep2
    pace = np.sqrt(pace2)
    a = log(pace2 / meets.frequency2)
    w = meets.approach / pace
    spin = meets.sweep2 / pace2 - w * w
    xr = exp(log_edge) * meets.inverse_radius
    size = xr / (1 + xr)
    A = 0.2 * chi + 0.36 * log_mass - 3.34 * root_mass - 1.09 * s + 3.65 * w
    B = 1.67 * chi - 0.49 * log_mass + 2.55 * w
    C = 1.01 * chi - 1.06 * bound - 0.14 * log_bound - 0.18 * s - 2.35 * a + 3.43 * spin + 2.25 * w
    D = 5.17 + 3.21 * chi + 5.35 * bound - 1.16 * log_bound - 1.27 * s + 3.94 * w
    E = -8.94 + 1.15 * chi - 0.81 * log_mass + 5.16 * root_mass + 2.77 * size + 1.73 * s + 0.66 * a
    F = 1.63 * chi + 1.3 * log_mass - 1.61 * log_bound
    rate = exp(0.5 * log_density) * (_lesser(A, B) + _lesser(C, D) + _lesser(E, F))
    return np.minimum(rate, _FASTEST * pace)


@formula
def _lesser(first: Lanes, second: Lanes) -> Lanes:
    """1/(e^−first + e^−second): a smooth form of the lesser of e^first and e^second."""
    return 1 / (exp(np.minimum(-first, 40)) + exp(np.minimum(-second, 40)))
