"""One step of orbit and mass loss for a pack of subhaloes, one in each vector lane."""

from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lane_math import exp
from _sashimi_base.lane_memory import gather, gather_2, gather_4, scatter
from _sashimi_base.lanes import Indices, Lanes, dot
from orbits._internal import (
    DISC_THICKNESS,
    Body,
    Disc,
    Field,
    Rates,
    advance,
    averaged_with_disc,
    drag_rate,
    field_of,
    nfw_shape,
    scaled_radius,
)
from sashimi_like._dynamics.kernel_data import Haloes, Options, Schedule, State, Workspace
from tidal._internal import (
    ProfileTables,
    Remnant,
    Target,
    locate_concentration,
    locate_remnant,
    strip,
    stripped_shape,
    target_of,
)

_TRAPPED = 0.1
"""The apocentre, over r_s, inside which steps start to grow."""


class _Parent(NamedTuple):
    scale_radius: Lanes
    scale_velocity: Lanes
    log_gm: Lanes
    stripped: bool
    """One answer for the whole pack."""
    remnant: Remnant
    disc: Disc


class _Surroundings(NamedTuple):
    parent: _Parent
    target: Target
    log_gm_infall: Lanes
    tables: ProfileTables
    options: Options


@formula
def move_pack(
    pack: Indices,
    parents_stripped: bool,
    state: State,
    work: Workspace,
    haloes: Haloes,
    schedule: Schedule,
    tables: ProfileTables,
    options: Options,
) -> None:
    """Advance the branches `pack` to the end of the step."""
    parent_row, parent_log_bound = (
        gather(work.parent_row, pack),
        gather(work.parent_log_bound, pack),
    )
    radius, velocity, parent_log_concentration, log_gm = gather_4(haloes.nfw, 4 * parent_row, 0)
    remnant = locate_remnant(locate_concentration(parent_log_concentration), parent_log_bound)
    disc = Disc(False, radius, radius)
    if len(haloes.disc) > 0 and not parents_stripped:
        disc_gm, disc_radius = gather_2(haloes.disc, 2 * parent_row, 0)
        disc = Disc(True, disc_gm, disc_radius)
    parent = _Parent(radius, velocity, log_gm + parent_log_bound, parents_stripped, remnant, disc)

    own = gather_4(haloes.nfw, 4 * gather(schedule.infall_row, pack), 0)
    target = target_of(own[0], own[1], own[2], parent_log_concentration)
    around = _Surroundings(parent, target, own[3], tables, options)
    start = Body(
        gather(state.position, pack), gather(state.velocity, pack), gather(state.log_bound, pack)
    )
    duration, angle = gather(work.duration, pack), _step_angle(start, parent, options)

    body, rates, closest, frequency = advance(
        start, duration, angle, options.log_floor, _rates, around
    )

    log_bound = body.log_bound
    if disc.present and options.law.efficiency > 0:
        log_bound = np.where(_merged_with_disc(body, rates), options.log_floor, log_bound)

    scatter(state.position, pack, body.position)
    scatter(state.velocity, pack, body.velocity)
    scatter(state.log_bound, pack, log_bound)
    scatter(
        work.pace, pack, duration * frequency / angle * _closing_in(body, rates.field, duration)
    )
    scatter(work.closest, pack, closest)
    scatter(work.frequency2, pack, rates.field.frequency2)
    scatter(work.tide, pack, rates.details.tide)
    scatter(work.outside, pack, rates.details.outside)
    scatter(work.stripping_pace, pack, rates.details.pace)


@formula
def _merged_with_disc(body: Body, rates: Rates) -> Lanes:
    """Whether the whole orbit lies within the disc's scale height of the centre.

    The tide there is compressive, so a subhalo that friction has brought in would stay for ever.
    """
    frequency2 = averaged_with_disc(rates.field, rates.disc).frequency2
    reach2 = dot(body.position, body.position) + dot(body.velocity, body.velocity) / frequency2
    height = DISC_THICKNESS * rates.disc.radius
    return (reach2 < height * height) & (rates.disc.gm > 0)


@formula
def _closing_in(body: Body, field: Field, duration: Lanes) -> Lanes:
    """Roughly r now over r in the middle of the next step, which foretells the change of pace."""
    ahead = np.minimum(0.5 * duration, 0.6 / np.sqrt(field.frequency2))
    place = body.position * (1 - 0.5 * ahead * ahead * field.frequency2) + ahead * body.velocity
    return 1 / np.sqrt(np.maximum(dot(place, place) * field.inverse_radius2, 0.1))


@formula
def _step_angle(body: Body, parent: _Parent, options: Options) -> Lanes:
    """Steps grow, up to threefold, for a subhalo that friction has trapped in its parent's cusp.

    It circles there thousands of times, and only its radius matters.
    """
    speed2 = dot(body.velocity, body.velocity) / (parent.scale_velocity * parent.scale_velocity)
    apocentre = scaled_radius(body.position, parent.scale_radius) + speed2
    return options.step_angle * np.minimum(np.maximum(np.sqrt(_TRAPPED / apocentre), 1), 3)


@formula
def _rates(body: Body, around: _Surroundings) -> Rates:
    parent, tables, options = around.parent, around.tables, around.options
    x = scaled_radius(body.position, parent.scale_radius)
    shape = stripped_shape(tables, parent.remnant, x) if parent.stripped else nfw_shape(x)
    field = field_of(shape, x, parent.scale_radius, parent.scale_velocity)

    log_gm = around.log_gm_infall + body.log_bound
    speed = np.sqrt(dot(body.velocity, body.velocity))
    drag = drag_rate(field, speed, exp(log_gm), parent.log_gm - log_gm, options.friction)

    averaged = averaged_with_disc(field, parent.disc) if parent.disc.present else field
    stripping = strip(options.law, tables, around.target, body, averaged)
    return Rates(field, parent.disc, drag, stripping.pace * stripping.outside, stripping)
