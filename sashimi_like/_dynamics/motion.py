"""One step of orbit and mass loss for a pack of subhaloes, one in each vector lane."""

from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lane_math import rough_exp
from _sashimi_base.lane_memory import gather, scatter
from _sashimi_base.lanes import Indices, Lanes, dot
from orbits._internal import (
    Body,
    Field,
    Rates,
    advance,
    drag_rate,
    field_of,
    nfw_shape,
    scaled_radius,
)
from sashimi_like._dynamics.haloes import Parent, gather_nfw, gather_parent
from sashimi_like._dynamics.kernel_data import Haloes, Options, Schedule, State, Workspace
from sashimi_like._dynamics.queueing import effort_of
from sashimi_like._dynamics.trapped import (
    haste_of,
    merged_with_disc,
    orbit_size,
    outweighs_parent,
    step_angle,
)
from tidal._internal import (
    CALIBRATED,
    ProfileTables,
    Target,
    evaporation_rate,
    locate_remnant,
    strip,
    stripped_shape,
    target_of,
)

_SHORTEST = 1e-8
"""A subhalo can fall in just as a step ends."""


class _Surroundings(NamedTuple):
    """All that `_rates` needs besides the body, none of which changes during a step."""

    parent: Parent
    target: Target
    log_gm_infall: Lanes
    scale_velocity: Lanes
    """The subhalo's own, at infall."""
    haste: Lanes
    """Multiplies friction and mass loss, where a part of the orbit stands for the whole step."""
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
    parent = gather_parent(pack, parents_stripped, work, haloes)
    own = gather_nfw(haloes, gather(schedule.infall_row, pack))
    target = target_of(
        own.scale_radius, own.scale_velocity, own.log_concentration, parent.nfw.log_concentration
    )
    start, duration = _gather_body(pack, state), gather(work.duration, pack)
    size = orbit_size(start, parent.nfw)
    angle = step_angle(size, start.log_bound, options)
    haste = haste_of(size, angle, parent.nfw, duration, gather(work.change_rate, pack), options)
    around = _Surroundings(parent, target, own.log_gm, own.scale_velocity, haste, tables, options)
    followed = duration / haste
    body, rates, closest, frequency = advance(
        start, followed, angle, options.log_floor, _rates, around
    )

    log_bound = body.log_bound
    if parent.disc.present and options.law.efficiency > 0:
        log_bound = np.where(merged_with_disc(body, rates), options.log_floor, log_bound)
    if options.law.form == CALIBRATED and options.friction > 0:
        merged = outweighs_parent(body, rates.field, own.log_gm)
        log_bound = np.where(merged, options.log_floor, log_bound)
    scatter(state.position, pack, body.position)
    scatter(state.velocity, pack, body.velocity)
    scatter(state.log_bound, pack, log_bound)

    # For the next step's queue, for the pericentres, and for release.
    substeps = followed * frequency / angle * _closing_in(body, rates.field, followed)
    scatter(work.effort, pack, effort_of(substeps))
    shrinkage = 1 - orbit_size(body, parent.nfw) / size
    change = start.log_bound - body.log_bound + np.maximum(shrinkage, -shrinkage)
    scatter(work.change_rate, pack, change / np.maximum(duration, _SHORTEST))
    scatter(work.closest, pack, closest)
    stripping = rates.details
    scatter(work.frequency2, pack, rates.field.frequency2)
    scatter(work.tide, pack, stripping.tide)
    scatter(work.outside, pack, stripping.outside)
    scatter(work.stripping_pace, pack, stripping.pace)


@formula
def _gather_body(pack: Indices, state: State) -> Body:
    return Body(
        gather(state.position, pack), gather(state.velocity, pack), gather(state.log_bound, pack)
    )


@formula
def _closing_in(body: Body, field: Field, duration: Lanes) -> Lanes:
    """Roughly the mean of r now over r during the next step, which foretells the change of pace."""
    span = np.minimum(duration, 2.4 / np.sqrt(field.frequency2))
    return 0.5 * (_nearness(body, field, 0.25 * span) + _nearness(body, field, 0.75 * span))


@formula
def _nearness(body: Body, field: Field, ahead: Lanes) -> Lanes:
    """r now over r after the time `ahead`."""
    place = body.position * (1 - 0.5 * ahead * ahead * field.frequency2) + ahead * body.velocity
    return 1 / np.sqrt(np.maximum(dot(place, place) * field.inverse_radius2, 0.03))


@formula
def _rates(body: Body, around: _Surroundings) -> Rates:
    """Gravity, friction and mass loss at the body's place."""
    parent, tables, options = around.parent, around.tables, around.options
    x = scaled_radius(body.position, parent.nfw.scale_radius)
    shape = stripped_shape(tables, parent.remnant, x) if parent.stripped else nfw_shape(x)
    field = field_of(shape, x, parent.nfw.scale_radius, parent.nfw.scale_velocity)

    log_gm = around.log_gm_infall + body.log_bound
    speed = np.sqrt(dot(body.velocity, body.velocity))
    drag = drag_rate(field, speed, rough_exp(log_gm), parent.log_gm - log_gm, options.friction)

    stripping = strip(options.law, tables, around.target, body, field, parent.disc)
    mass_loss = stripping.mass_loss
    if options.evaporation.strength > 0:
        log_bound = np.maximum(body.log_bound, options.log_floor)
        own = locate_remnant(around.target.concentration, log_bound)
        mass_loss += evaporation_rate(options.evaporation, own, around.scale_velocity, speed, field)
    return Rates(field, parent.disc, around.haste * drag, around.haste * mass_loss, stripping)
