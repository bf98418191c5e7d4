"""Tidal mass loss.

`green21` is the law of Green, van den Bosch & Jiang (2021). `calibrated` is ours, and has a module
of its own. `consistent` is a superseded variant of the first: its tide has no centrifugal term, its
clock is the dynamical time at the tidal radius, and it slows as a power of the share of the mass
outside that radius.
"""

import math
from typing import NamedTuple

import numpy as np

from _sashimi_base.interpolation import Cell
from _sashimi_base.jit import formula
from _sashimi_base.lane_math import exp, log, rough_exp
from _sashimi_base.lanes import Lanes, dot, z_of
from orbits._internal import Body, Disc, Field, averaged_with_disc, disc_tide, nfw_mass
from tidal._calibrated import CONSTANTS, Encounter, calibrated_rate
from tidal._tables import ProfileTables, locate_concentration, locate_remnant, log_retained

GREEN21, CONSISTENT, CALIBRATED = range(3)


class Law(NamedTuple):
    """A stripping law."""

    form: int
    efficiency: float
    """α, before its dependence on the concentrations. `calibrated` uses it for release alone."""


LAWS = {
    "green21": Law(GREEN21, 0.55),
    "calibrated": Law(CALIBRATED, 0.55),
    "consistent": Law(CONSISTENT, 1.63),
    "none": Law(GREEN21, 0.0),
}
# These and its efficiency were fitted to Du et al. (2024) and Drakos, Taylor & Benson (2020).
_CONSISTENT_TIDE_FACTOR = 2.97
_CONSISTENT_POWER = 2.66
_NO_TIDE = 1e-30
"""What a compressive tide becomes. Its l lies beyond the virial radius."""


class Target(NamedTuple):
    """What a law needs to know of a subhalo, none of which changes within one parent."""

    concentration: Cell
    frequency_unit: Lanes
    """√(G M_s/r_s³)."""
    log_density_unit: Lanes
    """ln G M_s/r_s³."""
    log_first_mass: Lanes
    """ln m/M_s at infall."""
    log_virial_density: Lanes
    """ln m/R_vir³ at infall, in that unit."""
    contrast_factor: Lanes
    """(c_sub/2c_parent)^(−1/3)."""


class Stripping(NamedTuple):
    """The tide's work on a subhalo."""

    mass_loss: Lanes
    """−d ln m/dt. The rest says which of its own subhaloes leave it, and how soon."""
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
    frequency_unit = scale_velocity / scale_radius
    log_first_mass = log(nfw_mass(exp(log_concentration)))
    return Target(
        locate_concentration(log_concentration),
        frequency_unit,
        2 * log(frequency_unit),
        log_first_mass,
        log_first_mass - 3 * log_concentration,
        rough_exp(log_contrast * (-1 / 3)),
    )


@formula
def strip(
    law: Law, tables: ProfileTables, target: Target, body: Body, halo: Field, disc: Disc
) -> Stripping:
    """Apply `law` to a subhalo in the field of its parent's `halo` and `disc`."""
    field = averaged_with_disc(halo, disc) if disc.present else halo
    stretch = field.frequency2 * (2 - field.slope)
    if law.form == CONSISTENT:
        return _strip_consistently(law, tables, target, body, stretch)

    tide = np.maximum(stretch + _spin2(body, field), _NO_TIDE)
    pace = law.efficiency * (_inverse_dynamical_time(field.frequency2) * target.contrast_factor)
    if law.form == CALIBRATED:
        meets = encounter_of(target, body, halo, field, disc)
        rate = calibrated_rate(CONSTANTS, body.log_bound, target.log_first_mass, meets)
        # Its rate counts the subhaloes that leave, so they may take nothing more.
        return Stripping(rate * target.frequency_unit, tide, 0 * tide, pace)
    outside = _share_outside(tables, target, body.log_bound, tide)
    return Stripping(pace * outside, tide, outside, pace)


@formula
def _strip_consistently(
    law: Law, tables: ProfileTables, target: Target, body: Body, stretch: Lanes
) -> Stripping:
    tide = np.maximum(_CONSISTENT_TIDE_FACTOR * stretch, _NO_TIDE)
    outside = _share_outside(tables, target, body.log_bound, tide)
    slowing = rough_exp((_CONSISTENT_POWER - 1) * log(np.maximum(outside, 1e-9)))
    pace = law.efficiency * (_inverse_dynamical_time(tide) * slowing)
    return Stripping(pace * outside, tide, outside, pace)


@formula
def encounter_of(target: Target, body: Body, halo: Field, field: Field, disc: Disc) -> Encounter:
    """In the subhalo's own units. `field` is that of the `halo` with the averaged `disc`."""
    time_unit = 1 / target.frequency_unit
    time_unit2 = time_unit * time_unit
    stretch = halo.frequency2 * np.maximum(2 - halo.slope, 0)
    shock = 0 * stretch
    if disc.present:
        disc_stretch, squeeze = disc_tide(body.position, disc)
        crossing2 = z_of(body.velocity) * z_of(body.velocity) * field.inverse_radius2
        stretch = stretch + np.maximum(disc_stretch, 0)
        squeeze = np.where(squeeze > 1e-6 * field.frequency2, squeeze, 0)  # Lest it underflow.
        shock = squeeze * squeeze / (field.frequency2 + crossing2)
    return Encounter(
        field.frequency2 * time_unit2,
        field.slope,
        stretch * time_unit2,
        shock * time_unit2,
        dot(body.velocity, body.velocity) * field.inverse_radius2 * time_unit2,
        -dot(body.position, body.velocity) * field.inverse_radius2 * time_unit,
    )


@formula
def _spin2(body: Body, field: Field) -> Lanes:
    """Ω² = |r × v|²/r⁴, the centrifugal term of King (1962)."""
    outward = dot(body.position, body.velocity)
    tangential2 = dot(body.velocity, body.velocity) - outward * (outward * field.inverse_radius2)
    return tangential2 * field.inverse_radius2


@formula
def _share_outside(tables: ProfileTables, target: Target, log_bound: Lanes, tide: Lanes) -> Lanes:
    """1 − m(<l)/m, or zero if l exceeds the virial radius of infall."""
    log_tide = log(tide) - target.log_density_unit
    log_inside = log_retained(tables, locate_remnant(target.concentration, log_bound), log_tide)
    within_virial_radius = log_inside + log_bound + target.log_virial_density < log_tide
    return np.where(within_virial_radius, np.maximum(1 - rough_exp(log_inside), 0), 0)


@formula
def _inverse_dynamical_time(frequency2: Lanes) -> Lanes:
    return (2 / math.pi) * np.sqrt(frequency2)
