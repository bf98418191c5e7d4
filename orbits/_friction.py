"""Dynamical friction (Chandrasekhar 1943), as in Green, van den Bosch & Jiang (2021)."""

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lanes import Lanes, polynomial
from orbits._spherical import Field

FRICTION_STRENGTH = 0.75
"""β, the factor on the Coulomb logarithm."""

_AT_REST = 1e-6
"""The v²/2σ² at which friction ends. It would go on to subnormal speeds, which are slow."""
_NEGLIGIBLE = 25.0
"""The ln(M/m) beyond which friction is far below the rounding of a velocity."""
# Our fit to X² [erf X − (2X/√π) e^(−X²)]^(−2/3) − X², as a ratio of polynomials in X² < 100.
_EXCESS_ABOVE = (1.208991, -0.1698303, 0.006075246)
_EXCESS_BELOW = (1.0, 0.2865595, 0.07085459, 0.01186829, 0.002585642, -4.255276e-5, 6.218465e-5)


@formula
def effective_speed2(speed2: Lanes, dispersion2: Lanes) -> Lanes:
    """u², where 1/u³ = [erf X − (2X/√π) e^(−X²)]/v³ and X = v/√2σ. It stays above zero at rest."""
    x2 = np.minimum(np.maximum(speed2 / (2 * dispersion2), _AT_REST), 100)
    return speed2 + 2 * dispersion2 * polynomial(x2, _EXCESS_ABOVE) / polynomial(x2, _EXCESS_BELOW)


@formula
def drag_rate(
    field: Field, speed2: Lanes, gm: Lanes, log_mass_ratio: Lanes, strength: float
) -> Lanes:
    """k in a = −k v, for a body of mass `gm`/G. `log_mass_ratio` is ln(M/m), `strength` is β."""
    four_pi_g_density = field.slope * field.frequency2
    acts = (speed2 > 2 * _AT_REST * field.dispersion2) & (log_mass_ratio < _NEGLIGIBLE)
    coulomb_logarithm = np.where(acts, np.maximum(log_mass_ratio, 0), 0)
    effective2 = effective_speed2(speed2, field.dispersion2)
    return (strength * coulomb_logarithm * four_pi_g_density) * (
        gm / (effective2 * np.sqrt(effective2))
    )
