"""Tidal mass loss.

`green21` is the law of Green, van den Bosch & Jiang (2021). `calibrated` is ours, and has a module
of its own. `consistent` is a superseded variant of the first: its tide has no centrifugal term, its
clock is the dynamical time at the tidal radius, and it slows as a power of the share of the mass
outside that radius.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from _sashimi_base.interpolation import Cell
from _sashimi_base.jit import formula, formula_by_class
from _sashimi_base.lane_math import rough_exp, rough_log
from _sashimi_base.lanes import Lanes, dot, z_of
from orbits._internal import Body, Disc, Field, averaged_with_disc, disc_tide
from tidal._calibrated import CONSTANTS, Encounter, calibrated_rate
from tidal._tables import ProfileTables, locate_concentration, locate_remnant, log_retained


class Green21(NamedTuple):
    efficiency: float = 0.55
    """α, before its dependence on the concentrations."""


class Calibrated(NamedTuple):
    efficiency: float = 0.55
    """The same, which here serves only to release subhaloes."""


class Consistent(NamedTuple):
    efficiency: float = 1.63


Law = Green21 | Calibrated | Consistent
"""Each has a class of its own, so that a run compiles only the one that it uses."""
LAWS: dict[str, Law] = {
    "green21": Green21(),
    "calibrated": Calibrated(),
    "consistent": Consistent(),
    "none": Green21(0.0),
}
# These and its efficiency were fitted to Du et al. (2024) and Drakos, Taylor & Benson (2020).
_CONSISTENT_TIDE_FACTOR = 2.97
_CONSISTENT_POWER = 2.66
_NO_TIDE = 1e-20
"""What a compressive tide becomes. Its l lies beyond the virial radius."""


class Target(NamedTuple):
    """What a law needs to know of a subhalo, none of which changes within one parent."""

    concentration: Cell
    frequency_unit: Lanes
    """√(G M_s/r_s³)."""
    time_unit2: Lanes
    """Its inverse square."""
    log_first_mass: Lanes
    """ln m/M_s at infall."""
    log_virial_density: Lanes
    """ln m/R_vir³ at infall, in units of M_s/r_s³."""
    contrast_factor: Lanes
    """(c_sub/2c_parent)^(−1/3)."""


class Stripping(NamedTuple):
    """The tide's work on a subhalo."""

    mass_loss: Lanes
    """−d ln m/dt. The rest says which of its own subhaloes leave it, and how soon."""
    tide: Lanes
    """G m(<l)/l³ at the tidal radius l."""
    largest_share: Lanes
    """The most of its mass that one of them may take along."""
    pace: Lanes
    """The rate at which the mass beyond l leaves: α/t_dyn in the published law."""


@formula
def target_of(
    frequency_unit: Lanes,
    log_first_mass: Lanes,
    log_concentration: Lanes,
    parent_log_concentration: Lanes,
) -> Target:
    log_contrast = log_concentration - parent_log_concentration - math.log(2)
    return Target(
        locate_concentration(log_concentration),
        frequency_unit,
        1 / (frequency_unit * frequency_unit),
        log_first_mass,
        log_first_mass - 3 * log_concentration,
        rough_exp(log_contrast * (-1 / 3)),
    )


def _strip_as_published(
    law: Green21, tables: ProfileTables, target: Target, body: Body, halo: Field, disc: Disc | None
) -> Stripping:
    field = averaged_with_disc(halo, disc)
    tide, pace = _published_tide(body, field), _published_pace(law.efficiency, target, field)
    outside = _share_outside(tables, target, body.log_bound, tide)
    return Stripping(pace * outside, tide, 1 + 0 * tide, pace)


def _strip_as_calibrated(
    law: Calibrated,
    tables: ProfileTables,
    target: Target,
    body: Body,
    halo: Field,
    disc: Disc | None,
) -> Stripping:
    field = averaged_with_disc(halo, disc)
    tide, pace = _published_tide(body, field), _published_pace(law.efficiency, target, field)
    meets = encounter_of(target, body, halo, field, disc)
    rate = calibrated_rate(CONSTANTS, body.log_bound, target.log_first_mass, meets)
    # Its rate counts the subhaloes that leave, so they may take nothing more.
    return Stripping(rate * target.frequency_unit, tide, 0 * tide, pace)


def _strip_consistently(
    law: Consistent,
    tables: ProfileTables,
    target: Target,
    body: Body,
    halo: Field,
    disc: Disc | None,
) -> Stripping:
    field = averaged_with_disc(halo, disc)
    tide = np.maximum(_CONSISTENT_TIDE_FACTOR * field.frequency2 * (2 - field.slope), _NO_TIDE)
    outside = _share_outside(tables, target, body.log_bound, tide)
    slowing = rough_exp((_CONSISTENT_POWER - 1) * rough_log(np.maximum(outside, 1e-9)))
    pace = law.efficiency * _inverse_dynamical_time(tide) * slowing
    return Stripping(pace * outside, tide, outside, pace)


strip: Callable[..., Stripping] = formula_by_class(
    {
        Green21: _strip_as_published,
        Calibrated: _strip_as_calibrated,
        Consistent: _strip_consistently,
    }
)
"""Apply a law to a subhalo in the field of its parent's `halo` and `disc`."""


@formula
def _published_tide(body: Body, field: Field) -> Lanes:
    return np.maximum(field.frequency2 * (2 - field.slope) + _spin2(body, field), _NO_TIDE)


@formula
def _published_pace(efficiency: float, target: Target, field: Field) -> Lanes:
    return efficiency * target.contrast_factor * _inverse_dynamical_time(field.frequency2)


@formula
def encounter_of(
    target: Target, body: Body, halo: Field, field: Field, disc: Disc | None
) -> Encounter:
    """In the subhalo's own units. `field` is that of the `halo` with the averaged `disc`."""
    time_unit, time_unit2 = 1 / target.frequency_unit, target.time_unit2
    stretch = halo.frequency2 * np.maximum(2 - halo.slope, 0)
    shock = 0 * stretch
    if disc is not None:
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
    log_tide = rough_log(tide * target.time_unit2)
    log_inside = log_retained(tables, locate_remnant(target.concentration, log_bound), log_tide)
    within_virial_radius = log_inside + log_bound + target.log_virial_density < log_tide
    return np.where(within_virial_radius, np.maximum(1 - rough_exp(log_inside), 0), 0)


@formula
def _inverse_dynamical_time(frequency2: Lanes) -> Lanes:
    return (2 / math.pi) * np.sqrt(frequency2)
