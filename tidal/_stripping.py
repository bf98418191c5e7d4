"""Tidal mass loss.

`green21` is the law of Green, van den Bosch & Jiang (2021). `consistent` is ours: its tide has no
centrifugal term, its clock is the dynamical time at the tidal radius, and it slows as a power of
the share of the mass outside that radius.
"""

import math
from typing import NamedTuple

import numpy as np

from _sashimi_base.interpolation import Cell
from _sashimi_base.jit import formula
from _sashimi_base.lane_math import exp, log
from _sashimi_base.lanes import Lanes, dot
from orbits._internal import Body, Field, nfw_mass
from tidal._tables import ProfileTables, locate_concentration, locate_remnant, log_retained


class Law(NamedTuple):
    """A stripping law's constants."""

    consistent: bool
    """Whether it has our form. The published one ignores `tide_factor` and `power`."""
    efficiency: float
    tide_factor: float = 1.0
    power: float = 1.0


LAWS = {
    "green21": Law(False, 0.55),
    # From benchmarks/calibrate_stripping.py.
    "consistent": Law(True, 1.63, 2.97, 2.66),
    "none": Law(False, 0.0),
}


class Target(NamedTuple):
    """What a law needs to know of a subhalo, none of which changes within one parent."""

    concentration: Cell
    log_density_unit: Lanes
    """ln G M_s/r_s³."""
    log_virial_density: Lanes
    """ln m/R_vir³ at infall, in that unit."""
    contrast_factor: Lanes
    """(c_sub/2c_parent)^(−1/3)."""


class Stripping(NamedTuple):
    """The tide's work on a subhalo. It loses mass at −d ln m/dt = `pace` × `outside`."""

    tide: Lanes
    """G m(<l)/l³ at the tidal radius l."""
    outside: Lanes
    """The share of the mass beyond l."""
    pace: Lanes
    """The rate at which that mass leaves: α/t_dyn in the published law."""


@formula
def target_of(
    scale_radius: Lanes,
    scale_velocity: Lanes,
    log_concentration: Lanes,
    parent_log_concentration: Lanes,
) -> Target:
    log_contrast = log_concentration - parent_log_concentration - math.log(2)
    return Target(
        locate_concentration(log_concentration),
        2 * log(scale_velocity / scale_radius),
        log(nfw_mass(exp(log_concentration))) - 3 * log_concentration,
        exp(log_contrast * (-1 / 3)),
    )


@formula
def strip(law: Law, tables: ProfileTables, target: Target, body: Body, field: Field) -> Stripping:
    """Apply `law` to a subhalo in the spherically averaged `field`."""
    stretch = field.frequency2 * (2 - field.slope)
    tide = law.tide_factor * stretch if law.consistent else stretch + _spin2(body, field)
    # A compressive tide becomes a vanishing one, whose l lies beyond the virial radius.
    tide = np.maximum(tide, 1e-30)
    outside = _share_outside(tables, target, body.log_bound, tide)
    if law.consistent:
        slowing = exp((law.power - 1) * log(np.maximum(outside, 1e-9)))
        pace = _inverse_dynamical_time(tide) * slowing
    else:
        pace = _inverse_dynamical_time(field.frequency2) * target.contrast_factor
    return Stripping(tide, outside, law.efficiency * pace)


@formula
def _spin2(body: Body, field: Field) -> Lanes:
    """Ω² = |r × v|²/r⁴, the centrifugal term of King (1962)."""
    outward = dot(body.position, body.velocity)
    tangential2 = dot(body.velocity, body.velocity) - outward * outward * field.inverse_radius2
    return tangential2 * field.inverse_radius2


@formula
def _share_outside(tables: ProfileTables, target: Target, log_bound: Lanes, tide: Lanes) -> Lanes:
    """1 − m(<l)/m, or zero if l exceeds the virial radius of infall."""
    log_tide = log(tide) - target.log_density_unit
    log_inside = log_retained(tables, locate_remnant(target.concentration, log_bound), log_tide)
    within_virial_radius = log_inside + log_bound + target.log_virial_density < log_tide
    return np.where(within_virial_radius, np.maximum(1 - exp(log_inside), 0), 0)


@formula
def _inverse_dynamical_time(frequency2: Lanes) -> Lanes:
    return (2 / math.pi) * np.sqrt(frequency2)
