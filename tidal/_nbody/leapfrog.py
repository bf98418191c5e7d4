"""The force loop: leapfrog on vector lanes, with steps that halve from level to level.

A level deposits its moments as soon as it has drifted. Between two of its steps the finer levels
see a blend of the moments at either end, so the scheme is symmetric in time.
"""

from typing import NamedTuple

import numpy as np

from _sashimi_base.interpolation import Cell
from _sashimi_base.jit import formula, kernel
from _sashimi_base.lane_memory import load, repeat, store
from _sashimi_base.lanes import WIDTH
from orbits._internal import Disc
from tidal._nbody.host import tabulated_pull
from tidal._nbody.particles import Particles
from tidal._nbody.shells import (
    FIELDS,
    MOMENTS,
    Place,
    Shells,
    deposit,
    own_pull,
    place_of,
    sum_shells,
)


class Scene(NamedTuple):
    """The host at every tick, which is the step of level 0."""

    origin: np.ndarray
    origin_pull: np.ndarray
    scale_radius: np.ndarray
    unit: np.ndarray
    table: np.ndarray
    disc: Disc


class _Gravity(NamedTuple):
    shells: Shells
    earlier: np.ndarray
    """The moments of each level, one after the other, at the start of its present step."""
    later: np.ndarray
    """The same at the end of that step."""
    total: np.ndarray
    fields: np.ndarray
    places: Place
    """Of every particle."""


def leap(
    particles: Particles, bounds: np.ndarray, tick: float, scene: Scene, shells: Shells
) -> None:
    """Advance `particles` through the `scene`, in place.

    Level k holds those from `bounds[k]` to `bounds[k + 1]`, in whole packs, and steps by 2^k ticks.
    """
    size, levels = shells.edges.size, len(bounds) - 1
    lengths = [levels * MOMENTS * size] * 2 + [MOMENTS * size, FIELDS * size]
    fraction, inverse_s2 = np.empty((2, bounds[-1]), np.float32)
    places = Place(Cell(np.empty(bounds[-1], np.int32), fraction), inverse_s2)
    earlier, later, total, fields = (np.zeros(length, np.float32) for length in lengths)
    gravity = _Gravity(shells, earlier, later, total, fields, places)
    _leap(particles, bounds, tick, scene, gravity)


@kernel("orbits", "tidal")
def _leap(
    particles: Particles, bounds: np.ndarray, tick: float, scene: Scene, gravity: _Gravity
) -> None:
    levels, last = len(bounds) - 1, len(scene.unit) - 1
    for level in range(levels):
        _drift(bounds[level], bounds[level + 1], 0.0, level, particles, gravity)
    for now in range(last + 1):
        _blend_levels(now, levels, gravity)
        sum_shells(gravity.total, gravity.shells, gravity.fields)
        for level in range(levels):
            if now % (1 << level):
                break
            start, stop, step = bounds[level], bounds[level + 1], tick * (1 << level)
            kick = step / 2 if now == 0 or now == last else step
            _kick(start, stop, kick, now, particles, scene, gravity)
            if now < last:
                _drift(start, stop, step, level, particles, gravity)


@formula
def _blend_levels(now: int, levels: int, gravity: _Gravity) -> None:
    length = len(gravity.total)
    gravity.total[:] = 0
    for level in range(levels):
        progress = ((now - 1) % (1 << level) + 1) / (1 << level)
        for k in range(0, length, WIDTH):
            earlier = load(gravity.earlier, level * length + k)
            later = load(gravity.later, level * length + k)
            store(gravity.total, k, load(gravity.total, k) + earlier + progress * (later - earlier))


# Both halves of a step are two short loops: the processor then works on several packs at once.


@formula
def _kick(
    start: int,
    stop: int,
    time: float,
    now: int,
    particles: Particles,
    scene: Scene,
    gravity: _Gravity,
) -> None:
    origin, origin_pull = repeat(scene.origin, now), repeat(scene.origin_pull, now)
    scale_radius, unit = repeat(scene.scale_radius, now), repeat(scene.unit, now)
    for first in range(start, stop, WIDTH):
        in_host = origin + load(particles.position, first)
        tide = tabulated_pull(in_host, scene.table, scale_radius, unit, scene.disc) - origin_pull
        store(particles.velocity, first, load(particles.velocity, first) + time * tide)
    for first in range(start, stop, WIDTH):
        place = _load_place(gravity.places, first)
        pull = own_pull(load(particles.position, first), place, gravity.fields)
        store(particles.velocity, first, load(particles.velocity, first) + time * pull)


@formula
def _drift(
    start: int, stop: int, time: float, level: int, particles: Particles, gravity: _Gravity
) -> None:
    """Move a level's particles, and take their moments at the new place."""
    for first in range(start, stop, WIDTH):
        position = load(particles.position, first) + time * load(particles.velocity, first)
        store(particles.position, first, position)
        _store_place(gravity.places, first, place_of(position, gravity.shells))
    offset = level * len(gravity.total)
    for k in range(offset, offset + len(gravity.total), WIDTH):
        moments = load(gravity.later, k)
        store(gravity.earlier, k, moments)
        store(gravity.later, k, moments * 0)
    for first in range(start, stop, WIDTH):
        position, mass = load(particles.position, first), load(particles.mass, first)
        deposit(position, _load_place(gravity.places, first), mass, gravity.later, offset)


@formula
def _load_place(places: Place, first: int) -> Place:
    cell = Cell(load(places.cell.node, first), load(places.cell.fraction, first))
    return Place(cell, load(places.inverse_s2, first))


@formula
def _store_place(places: Place, first: int, place: Place) -> None:
    store(places.cell.node, first, place.cell.node)
    store(places.cell.fraction, first, place.cell.fraction)
    store(places.inverse_s2, first, place.inverse_s2)
