"""Branches on the branching clock, as they are grown."""

from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import signals_postponed
from merger_trees._drawing.branching import Branching
from merger_trees._drawing.growth import Buffers, grow


class Roots(NamedTuple):
    """Where branches start, and the ln M at which they end."""

    time: np.ndarray
    log_mass: np.ndarray
    log_end: np.ndarray


def grow_forest(
    rng: np.random.Generator,
    tables: Branching,
    roots: Roots,
    expected_branches: float = 0,
    trunk_time: float = np.inf,
) -> Buffers:
    """Grow `roots`, and the branches that split from them. The arrays come back trimmed."""
    count = len(roots.time)
    room = count + 2 + int(2 * expected_branches)
    knot_room = 20 * room + int(12 * (roots.log_mass - roots.log_end).sum())
    state = rng.bit_generator.state
    while True:
        out = Buffers(
            parent=np.full(room, -1),
            root_time=np.empty(room),
            root_log_mass=np.empty(room),
            first_knot=np.empty(room, np.int64),
            knot_time=np.empty(knot_room),
            knot_log_mass=np.empty(knot_room),
        )
        out.root_time[:count], out.root_log_mass[:count] = roots.time, roots.log_mass
        with signals_postponed():
            branches, knots = grow(rng, tables, roots.log_end, trunk_time, out)
        if branches:
            lengths = branches, branches, branches, branches + 1, knots, knots
            return Buffers(*(array[:length] for array, length in zip(out, lengths, strict=True)))
        # The same numbers again, so that the tree does not depend on the room.
        rng.bit_generator.state = state
        room, knot_room = 2 * room, 2 * knot_room
