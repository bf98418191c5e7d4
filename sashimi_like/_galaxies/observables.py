"""What an observer measures of a galaxy. R_h is the projected half-light radius, in kpc."""

from typing import NamedTuple

import numpy as np

from orbits._internal import G

_SUN_MAGNITUDE = 4.83


class Estimator(NamedTuple):
    """σ² = G M(< `reach` R_h)/(`divisor` R_h), for the light-weighted line-of-sight dispersion."""

    reach: float
    divisor: float


ESTIMATORS = {"errani18": Estimator(1.8, 6.3), "wolf10": Estimator(4 / 3, 4.0)}


def magnitude(stellar_mass: np.ndarray | float, mass_to_light: float) -> np.ndarray:
    """The absolute magnitude M_V."""
    return _SUN_MAGNITUDE - 2.5 * np.log10(stellar_mass / mass_to_light)


def stellar_mass_of(magnitude_v: np.ndarray | float, mass_to_light: float) -> np.ndarray:
    return mass_to_light * np.power(10, 0.4 * (_SUN_MAGNITUDE - magnitude_v))


def surface_brightness(magnitude_v: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The mean inside R_h, in mag/arcsec², without cosmological dimming."""
    return magnitude_v + 36.57 + 2.5 * np.log10(2 * np.pi * radius**2)


def dispersion(
    estimator: Estimator, dark_mass: np.ndarray, stellar_mass: np.ndarray, radius: np.ndarray
) -> np.ndarray:
    """σ in km/s. `dark_mass` lies within the estimator's reach, and stars are a Plummer sphere."""
    stars_inside = stellar_mass * (1 + estimator.reach**-2) ** -1.5
    return np.sqrt(G * (dark_mass + stars_inside) / (estimator.divisor * radius))
