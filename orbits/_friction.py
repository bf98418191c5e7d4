"""Dynamical friction (Chandrasekhar 1943), as in Green, van den Bosch & Jiang (2021)."""

import math

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lane_math import exp
from _sashimi_base.lanes import Lanes, polynomial
from orbits._spherical import Field

FRICTION_STRENGTH = 0.75
"""β, the factor on the Coulomb logarithm."""

_AT_REST = 1e-3
"""The v/√2σ at which friction ends. It would go on to subnormal speeds, which are slow."""
_NEGLIGIBLE = 25.0
"""The ln(M/m) beyond which friction is far below the rounding of a velocity."""
_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
_SERIES = tuple(
    2 * _TWO_OVER_ROOT_PI * (-1) ** k / (math.factorial(k) * (2 * k + 3)) for k in range(6)
)
# erfc X = e^(−X²) P(1/(1 + pX)) to 1.5e-7: Abramowitz & Stegun, formula 7.1.26.
_ERFC_P = 0.3275911
_ERFC = (0.0, 0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429)


@formula
def slow_fraction_over_cube(x: Lanes) -> Lanes:
    """[erf X − (2X/√π) e^(−X²)]/X³, which stays finite at rest."""
    fast = np.maximum(x, 0.5)
    erfc_and_peak = polynomial(1 / (1 + _ERFC_P * fast), _ERFC) + _TWO_OVER_ROOT_PI * fast
    slow_fraction = 1 - erfc_and_peak * exp(np.maximum(-fast * fast, -30))
    slow = np.minimum(np.maximum(x, _AT_REST), 0.5)
    return np.where(x < 0.5, polynomial(slow * slow, _SERIES), slow_fraction / (fast * fast * fast))


@formula
def drag_rate(
    field: Field, speed: Lanes, gm: Lanes, log_mass_ratio: Lanes, strength: float
) -> Lanes:
    """k in a = −k v, for a body of mass `gm`/G. `log_mass_ratio` is ln(M/m), `strength` is β."""
    inverse_scale = math.sqrt(0.5) / field.dispersion
    four_pi_g_density = field.slope * field.frequency2
    x = speed * inverse_scale
    acts = (x > _AT_REST) & (log_mass_ratio < _NEGLIGIBLE)
    coulomb_logarithm = np.where(acts, np.maximum(log_mass_ratio, 0), 0)
    return (
        (gm * inverse_scale * inverse_scale * inverse_scale)
        * (strength * coulomb_logarithm * four_pi_g_density)
        * slow_fraction_over_cube(x)
    )
