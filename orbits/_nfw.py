"""The halo of Navarro, Frenk & White (1997), untruncated. x is r/r_s."""

from dataclasses import dataclass

import numpy as np

from _sashimi_base.checks import checked
from _sashimi_base.interpolation import Axis, interpolate, locate
from _sashimi_base.jit import formula
from _sashimi_base.lane_math import log
from _sashimi_base.lanes import Lanes, any_lane, polynomial
from orbits._spherical import Shape, jeans_dispersion
from orbits._units import G

PEAK_RADIUS = 2.1625815870646097
"""r_max/r_s."""

_MASS_SERIES = tuple(1 / k for k in range(2, 14))


@formula
def nfw_mass(x: Lanes) -> Lanes:
    """g(x) = ln(1 + x) − x/(1 + x), the enclosed mass over M_s."""
    y = x / (1 + x)
    mass = log(1 + x) - y
    if any_lane(y < 0.2):  # The two terms cancel near the centre, where a series takes over.
        return np.where(y < 0.2, y * y * polynomial(y, _MASS_SERIES), mass)
    return mass


def nfw_density(x: Lanes) -> Lanes:
    """ρ/ρ_s."""
    return 1 / (x * (1 + x) ** 2)


_LOG_X = Axis(-8.0, 16.0, 1024)
_X = np.exp(_LOG_X.nodes())
_DISPERSION = jeans_dispersion(np.log(_X), np.log(nfw_density(_X)), nfw_mass(_X)).astype(np.float32)


@formula
def nfw_shape(x: Lanes) -> Shape:
    """The profile at `x`."""
    y = x / (1 + x)
    mass = nfw_mass(x)
    cell = locate(_LOG_X, np.minimum(log(x), _LOG_X.stop))
    return Shape(mass, y * y / mass, interpolate(_DISPERSION, cell))


@formula
def nfw_scales(mass: Lanes, concentration: Lanes, radius: Lanes) -> tuple[Lanes, Lanes]:
    """r_s and √(G M_s/r_s) of a halo with `mass` inside `radius`."""
    scale_radius = radius / concentration
    return scale_radius, np.sqrt(G * mass / (nfw_mass(concentration) * scale_radius))


def nfw_peak(mass: Lanes, concentration: Lanes, radius: Lanes) -> tuple[Lanes, Lanes]:
    """V_max and r_max of a halo with `mass` inside `radius`."""
    scale_radius, scale_velocity = nfw_scales(mass, concentration, radius)
    return scale_velocity * np.sqrt(nfw_mass(PEAK_RADIUS) / PEAK_RADIUS), PEAK_RADIUS * scale_radius


@dataclass(frozen=True)
class NFW:
    """A static halo with the profile of Navarro, Frenk & White (1997).

    Parameters
    ----------
    mass : float or Quantity
        Its mass inside `radius`, in M☉.
    concentration : float
        `radius` over the scale radius r_s.
    radius : float or Quantity
        In kpc. The profile goes on beyond it.
    """

    mass: float
    concentration: float
    radius: float

    def __post_init__(self) -> None:
        for name, unit in [("mass", "Msun"), ("concentration", ""), ("radius", "kpc")]:
            value = checked(name, getattr(self, name), unit, above=0, shape=())
            object.__setattr__(self, name, float(value))
