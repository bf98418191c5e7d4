"""A disc of Miyamoto & Nagai (1975) in the plane z = 0, shaped as in Green et al. (2022)."""

from typing import NamedTuple

import numpy as np

from _sashimi_base.interpolation import Axis, interpolate, locate
from _sashimi_base.jit import formula
from _sashimi_base.lane_math import exp, log
from _sashimi_base.lanes import Lanes, Vectors, along_z, dot, z_of
from orbits._spherical import Field

DISC_RADIUS = 0.0125
"""a/R_vir."""
DISC_THICKNESS = 0.08
"""b/a."""


class Disc(NamedTuple):
    """Where a formula is given None for one, Numba compiles nothing of the disc's."""

    gm: Lanes
    radius: Lanes
    """a."""


def _spherical_average(x: np.ndarray) -> np.ndarray:
    """M(<r)/M_d at x = r/a, from the flux of the force through a sphere."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    # The cube gathers the nodes towards the plane.
    u = (nodes + 1) / 2
    r, z = x[:, None], x[:, None] * u**3
    height = np.hypot(z, DISC_THICKNESS)
    inward = (r * r + z * z / height) / (r * r - z * z + (1 + height) ** 2) ** 1.5
    return (r * inward) @ (1.5 * u * u * weights)


_LOG_X = Axis(-8.0, 8.0, 513)
_LOG_MASS = np.log(_spherical_average(np.exp(_LOG_X.nodes())))
_SLOPE = np.gradient(_LOG_MASS, _LOG_X.nodes()).astype(np.float32)
_LOG_MASS = _LOG_MASS.astype(np.float32)


@formula
def averaged_with_disc(field: Field, disc: Disc | None) -> Field:
    """The halo's `field` plus the disc's, averaged over the sphere."""
    if disc is None:
        return field
    inverse_radius = np.sqrt(field.inverse_radius2)
    cell = locate(_LOG_X, np.minimum(-log(inverse_radius * disc.radius), _LOG_X.stop))
    gm = disc.gm * exp(interpolate(_LOG_MASS, cell))
    own = gm * inverse_radius * field.inverse_radius2
    frequency2 = field.frequency2 + own
    slope = (field.frequency2 * field.slope + own * interpolate(_SLOPE, cell)) / frequency2
    return Field(field.inverse_radius2, frequency2, slope, field.dispersion2)


@formula
def disc_gravity(position: Vectors, velocity: Vectors, disc: Disc) -> tuple[Vectors, Vectors]:
    """The acceleration and its time derivative along the orbit."""
    height, inverse_distance2, frequency2 = _geometry(position, disc)
    z, vz, flattening = z_of(position), z_of(velocity), disc.radius / height
    pull = position + along_z(flattening * z)
    pull_change = velocity + along_z(flattening * vz * (1 - z * z / (height * height)))
    log_change = -3 * dot(pull, velocity) * inverse_distance2
    return -frequency2 * pull, -frequency2 * (pull_change + log_change * pull)


@formula
def disc_frequency2(position: Vectors, velocity: Vectors, field: Field, disc: Disc) -> Lanes:
    """The squared rate at which the disc's force changes, as far as that force matters."""
    height, _, frequency2 = _geometry(position, disc)
    crossing = z_of(velocity) / height
    vertical_share = frequency2 * disc.radius * np.sqrt(field.inverse_radius2) / field.frequency2
    oscillation2 = frequency2 * (1 + disc.radius / height)
    return oscillation2 + crossing * crossing * np.minimum(100 * vertical_share, 1)


@formula
def disc_tide(position: Vectors, disc: Disc) -> tuple[Lanes, Lanes]:
    """The stretch along the disc's pull, and ν²: the squeeze that acts only inside the disc."""
    height, inverse_distance2, frequency2 = _geometry(position, disc)
    pull = position + along_z(disc.radius / height * z_of(position))
    inside = DISC_THICKNESS * disc.radius / height
    return (
        frequency2 * (3 * dot(pull, pull) * inverse_distance2 - 1),
        frequency2 * inside * inside * disc.radius / height,
    )


@formula
def _geometry(position: Vectors, disc: Disc) -> tuple[Lanes, Lanes, Lanes]:
    """√(z² + b²), then 1/D² and G M/D³, where Φ = −G M/D."""
    z, thickness = z_of(position), DISC_THICKNESS * disc.radius
    height = np.sqrt(z * z + thickness * thickness)
    inverse2 = 1 / (
        dot(position, position) + thickness * thickness + disc.radius * (disc.radius + 2 * height)
    )
    return height, inverse2, disc.gm * np.sqrt(inverse2) * inverse2
