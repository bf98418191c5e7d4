"""Orbits at infall (Li et al. 2020)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from _sashimi_base.checks import checked
from _sashimi_base.jit import formula, kernel

_MEDIAN_SPEED = 1.20
_LOG_SPEED_SCATTER = 0.20


@formula
def radial_bias(peak_height: float, mass_ratio: float, speed: float) -> float:
    """η in p(cos²θ) ∝ exp(η cos²θ), at ν = `peak_height`, m/M and u = v/V_vir."""
    xi = np.minimum(mass_ratio, 1) ** 0.43
    resonance = 0.89 * np.exp(-(np.log(speed / 1.04) ** 2) / 0.08)
    gradient = 0.30 * peak_height - 3.33 * xi + 0.56 * peak_height * xi
    return np.maximum(resonance + gradient * (speed + 1) - 1.44 + 9.60 * xi, 0)


def draw_infall_orbits(
    mass_ratio: ArrayLike, peak_height: ArrayLike, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw positions on the parent's virial sphere and velocities, after Li et al. (2020).

    Unbound draws are kept.

    Parameters
    ----------
    mass_ratio : array_like
        m/M, each subhalo's mass over its parent's.
    peak_height : array_like
        The parent's ν = δ_c(z)/σ(M). It broadcasts with `mass_ratio`.
    rng : numpy.random.Generator
        The source of random numbers.

    Returns
    -------
    position, velocity : ndarray
        With a last axis of 3, in units of the parent's R_vir and V_vir.
    """
    ratio, height = np.broadcast_arrays(
        checked("mass_ratio", mass_ratio, above=0), checked("peak_height", peak_height, above=0)
    )
    position, velocity = infall_orbits(ratio.flatten(), height.flatten(), rng)
    return position.T.reshape(*ratio.shape, 3), velocity.T.reshape(*ratio.shape, 3)


def infall_orbits(
    mass_ratio: np.ndarray, peak_height: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`draw_infall_orbits` for flat arrays that need no check. The results are (3, n)."""
    count = len(mass_ratio)
    normal, uniform = rng.standard_normal(count), rng.random(count)
    position, velocity = rng.standard_normal((2, 3, count))
    _shape_orbits(mass_ratio, peak_height, normal, uniform, position, velocity)
    return position, velocity


@kernel()
def _shape_orbits(
    mass_ratio: np.ndarray,
    peak_height: np.ndarray,
    normal: np.ndarray,
    uniform: np.ndarray,
    position: np.ndarray,
    velocity: np.ndarray,
) -> None:
    """Turn the random vectors `position` and `velocity` into orbits, in place."""
    for k in range(len(mass_ratio)):
        speed = _MEDIAN_SPEED * math.exp(_LOG_SPEED_SCATTER * normal[k])
        # The floor makes η = 0 the uniform limit of the same inverse distribution.
        bias = max(radial_bias(peak_height[k], mass_ratio[k], speed), 1e-12)
        sin2 = min(-math.log1p(uniform[k] * math.expm1(-bias)) / bias, 1.0)

        outward, heading = position[:, k], velocity[:, k]
        _mix(outward, 1 / math.sqrt(_dot(outward, outward)), outward, 0.0)
        _mix(heading, 1.0, outward, -_dot(heading, outward))
        sideways = speed * math.sqrt(sin2 / _dot(heading, heading))
        _mix(heading, sideways, outward, -speed * math.sqrt(1 - sin2))


@formula
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@formula
def _mix(vector: np.ndarray, factor: float, other: np.ndarray, other_factor: float) -> None:
    """Set `vector` to `factor` × `vector` + `other_factor` × `other`."""
    for axis in range(3):
        vector[axis] = factor * vector[axis] + other_factor * other[axis]
