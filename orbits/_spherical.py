"""What an orbit feels of any spherical halo."""

from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lanes import Lanes, Vectors, dot

SOFTENING = 1e-3
"""ε/r_s. Haloes are read at √(r² + ε²), which keeps orbits through the cusp finite."""


class Shape(NamedTuple):
    """A halo at one radius, in units of its scale radius r_s and scale mass M_s = 4πρ_s r_s³."""

    mass: Lanes
    slope: Lanes
    """d ln M/d ln r."""
    dispersion2: Lanes
    """The square of the isotropic Jeans dispersion σ."""


class Field(NamedTuple):
    """A halo at one place, in kernel units."""

    inverse_radius2: Lanes
    frequency2: Lanes
    """ω² = G M(<r)/r³, the square of a circular orbit's angular frequency."""
    slope: Lanes
    dispersion2: Lanes


@formula
def scaled_radius(position: Vectors, scale_radius: Lanes) -> Lanes:
    """x = r/r_s, softened."""
    return np.sqrt(dot(position, position) * (1 / (scale_radius * scale_radius)) + SOFTENING**2)


@formula
def field_of(shape: Shape, x: Lanes, scale_radius: Lanes, scale_velocity: Lanes) -> Field:
    """Give `shape`, read at `x`, its units. `scale_velocity` is √(G M_s/r_s)."""
    inverse_x = 1 / x
    inverse_radius = inverse_x * (1 / scale_radius)
    inverse_radius2 = inverse_radius * inverse_radius
    return Field(
        inverse_radius2,
        shape.mass * (scale_velocity * scale_velocity * inverse_x * inverse_radius2),
        shape.slope,
        shape.dispersion2 * (scale_velocity * scale_velocity),
    )


def log_cell_integrals(log_integrand: np.ndarray, spacing: float) -> np.ndarray:
    """The integral over each cell of an even grid on the last axis, given the integrand's log.

    Exact for exponentials, which power laws are in ln r, and fourth order otherwise.
    """
    rise = np.diff(log_integrand)
    half = np.maximum(np.abs(rise) / 2, 1e-8)
    middle = log_integrand[..., :-1] + rise / 2 - np.gradient(rise, axis=-1) / 12
    return spacing * np.exp(middle) * np.sinh(half) / half


def jeans_dispersion(log_x: np.ndarray, log_density: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Solve ρσ² = ∫ᵣ^∞ ρ M/r² dr on the last axis, with G = 1. `log_x` is an even grid."""
    spacing = log_x[1] - log_x[0]
    log_integrand = log_density + np.log(mass) - log_x
    # Beyond the grid the integrand goes on as a power law.
    last = log_integrand[..., -1:]
    tail = np.exp(last) * spacing / (log_integrand[..., -2:-1] - last)
    cells = np.concatenate([log_cell_integrals(log_integrand, spacing), tail], axis=-1)
    return np.sqrt(np.cumsum(cells[..., ::-1], axis=-1)[..., ::-1] * np.exp(-log_density))
