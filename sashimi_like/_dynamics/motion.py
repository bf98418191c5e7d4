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
    Forces,
    Loss,
    advance,
    distance2_of,
    drag_rate,
    field_of,
    nfw_shape,
    scaled_radius,
)
from sashimi_like._dynamics.haloes import Parent, gather_parent
from sashimi_like._dynamics.kernel_data import Haloes, Options, Schedule, State, Workspace
from sashimi_like._dynamics.pack_rows import (
    Orbit,
    Origin,
    Passage,
    gather_orbit,
    gather_origin,
    scatter_orbit,
    scatter_passage,
)
from sashimi_like._dynamics.queueing import next_effort
from sashimi_like._dynamics.trapped import (
    after_merging,
    haste_of,
    orbit_size,
    step_angle,
)
from tidal._internal import (
    Evaporation,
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
    """All that the physics needs besides the body, none of which changes during a step."""

    parent: Parent
    origin: Origin
    target: Target
    haste: Lanes
    """Multiplies friction and mass loss, where a part of the orbit stands for the whole step."""
    tables: ProfileTables
    options: Options


@formula
def move_pack(
    step: int,
    pack: Indices,
    nested: bool,
    state: State,
    work: Workspace,
    haloes: Haloes,
    schedule: Schedule,
    tables: ProfileTables,
    options: Options,
) -> None:
    """Advance the branches `pack` to the end of the step."""
    parent = gather_parent(pack, nested, work, haloes)
    origin, orbit = gather_origin(work.origin, pack), gather_orbit(state.orbit, pack)
    start = Body(orbit.position, orbit.velocity, gather(state.log_bound, pack))
    length = schedule.step_length[step]
    duration = np.where(origin.infall_step < step, length, origin.first_length)
    size = orbit_size(start, parent.nfw)
    angle = step_angle(size, start.log_bound, options)
    haste = haste_of(size, angle, parent.nfw, duration, orbit.change_rate, options)
    target = target_of(
        origin.frequency_unit,
        origin.log_first_mass,
        origin.log_concentration,
        parent.nfw.log_concentration,
    )
    around = _Surroundings(parent, origin, target, haste, tables, options)
    followed = duration / haste
    body, forces, loss, closest = advance(
        start, followed, angle, options.log_floor, _forces_on, _loss_of, around
    )

    log_bound = after_merging(body, forces.field, forces.disc, origin.log_gm, options)
    scatter(state.log_bound, pack, log_bound)

    pericenter2 = orbit.pericenter2
    if not nested:
        nearest2 = np.minimum(distance2_of(closest), pericenter2)
        pericenter2 = np.where(origin.joining_step > step, pericenter2, nearest2)
    shrinkage = 1 - orbit_size(body, parent.nfw) / size
    change = start.log_bound - body.log_bound + np.maximum(shrinkage, -shrinkage)
    change_rate = change / np.maximum(duration, _SHORTEST)
    scatter_orbit(state.orbit, pack, Orbit(body.position, body.velocity, pericenter2, change_rate))

    _, tide, largest_share, pace = loss.details
    passage = Passage(closest, forces.field.frequency2, tide, largest_share, pace * duration)
    scatter_passage(work.passage, pack, passage)
    scatter(work.effort, pack, next_effort(body, forces, followed, angle))


@formula
def _forces_on(body: Body, around: _Surroundings) -> Forces:
    """Gravity and friction at the body's place."""
    parent = around.parent
    x = scaled_radius(body.position, parent.nfw.scale_radius)
    shape = stripped_shape(around.tables, parent.remnant, x) if parent.stripped else nfw_shape(x)
    field = field_of(shape, x, parent.nfw.scale_radius, parent.nfw.scale_velocity)

    log_gm = around.origin.log_gm + body.log_bound
    speed2, strength = dot(body.velocity, body.velocity), around.options.friction
    drag = drag_rate(field, speed2, rough_exp(log_gm), parent.log_gm - log_gm, strength)
    return Forces(field, parent.disc, around.haste * drag)


@formula
def _loss_of(body: Body, forces: Forces, around: _Surroundings) -> Loss:
    """Tides and evaporation at the body's place."""
    options = around.options
    stripping = strip(options.law, around.tables, around.target, body, forces.field, forces.disc)
    rate = _with_evaporation(stripping.mass_loss, options.evaporation, body, forces.field, around)
    return Loss(around.haste * rate, stripping)


@formula
def _with_evaporation(
    rate: Lanes, evaporation: Evaporation | None, body: Body, field: Field, around: _Surroundings
) -> Lanes:
    if evaporation is None:  # Numba then compiles none of the rest.
        return rate
    log_bound = np.maximum(body.log_bound, around.options.log_floor)
    own = locate_remnant(around.target.concentration, log_bound)
    speed = np.sqrt(dot(body.velocity, body.velocity))
    return rate + evaporation_rate(evaporation, own, around.origin.scale_velocity, speed, field)
