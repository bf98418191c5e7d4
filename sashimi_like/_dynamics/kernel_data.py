"""The arrays that the evolution kernel works on: in kernel units.

Floats have 32 bits. Branch numbers are unsigned, which spares Numba the test for a negative index.

Time runs in steps that all of a host's subhaloes share. Within one, every parent is held still.
"""

from typing import NamedTuple

import numpy as np

from tidal._internal import NO_EVAPORATION, Evaporation, Law

HOST = 0

SCALE_RADIUS, SCALE_VELOCITY, LOG_CONCENTRATION, LOG_GM = range(4)
NFW_FIELDS = 4
"""A row of `Haloes.nfw` holds the numbers above: r_s, √(G M_s/r_s), ln c and ln GM."""
DISC_FIELDS = 2
"""A row of `Haloes.disc` holds GM and a."""

ARRIVED, ACTIVE = range(2)
"""The entries of `State.counts`."""


class Haloes(NamedTuple):
    """NFW haloes. A branch has a row for each step in which it holds a subhalo and still grows.

    Its last row is the halo at infall, which it keeps from then on.
    """

    nfw: np.ndarray
    """Flat, with `NFW_FIELDS` numbers a row, so that one read fetches a whole halo."""
    disc: np.ndarray
    """Flat, with `DISC_FIELDS` numbers a row. Empty if the host has no disc."""


class Schedule(NamedTuple):
    """When things happen. Arrays are by branch, apart from the first two."""

    step_length: np.ndarray
    arrivals: np.ndarray
    """The subhaloes by step of infall, and within a step by falling number."""
    infall_step: np.ndarray
    first_length: np.ndarray
    """What is left of that step at infall."""
    infall_row: np.ndarray
    """The row of `Haloes` that holds the halo at infall."""


class Options(NamedTuple):
    step_angle: float
    """A sub-step, over the time in which the orbit turns by a radian."""
    remnant_angle: float
    """The same for a deeply stripped subhalo."""
    trapped_angle: float
    """The same for one in its parent's cusp."""
    least_angle: float
    """In radians: so much of a trapped subhalo's orbit is followed in a step, at least."""
    log_floor: float
    friction: float
    """β, or zero."""
    law: Law
    evaporation: Evaporation = NO_EVAPORATION


class State(NamedTuple):
    """The subhaloes, by branch. Vectors are (3, branches), and relative to the parent."""

    parent: np.ndarray
    """A host is its own. The trees of several may lie end to end."""
    position: np.ndarray
    velocity: np.ndarray
    log_bound: np.ndarray
    """ln f_b."""
    pericenter2: np.ndarray
    """The least squared distance from the main host so far."""
    patience: np.ndarray
    """By release and branch: the ∫ α dt/t_dyn outside the parent's tidal radius still to go."""
    weight: np.ndarray
    releases: np.ndarray
    """How often it has been released."""
    floor_step: np.ndarray
    """The step in which it reached the floor, or −1. Its state stays as it was then."""
    active: np.ndarray
    """The subhaloes that have fallen in and are above the floor, by rising number."""
    counts: np.ndarray
    """How many have arrived, and how many are active."""


class Workspace(NamedTuple):
    """What the parts of a step hand to each other: by branch, apart from the last two."""

    duration: np.ndarray
    """How long it moves in this step."""
    parent_row: np.ndarray
    """The row of `Haloes` that holds its parent in this step."""
    parent_log_bound: np.ndarray
    effort: np.ndarray
    """A rank by how many sub-steps its next step will take."""
    change_rate: np.ndarray
    """How fast the logarithms of its mass and of its orbit's size changed in its last step."""
    closest: np.ndarray
    """The point of the step's path that is nearest to the parent."""
    frequency2: np.ndarray
    """The parent's G M(<r)/r³ at the subhalo."""
    tide: np.ndarray
    """The subhalo's own G m(<l)/l³ at its tidal radius l."""
    outside: np.ndarray
    """The share of its mass beyond l."""
    stripping_pace: np.ndarray
    """The rate at which that mass leaves."""
    trail: np.ndarray
    """By step of one call, and branch: ln f_b at the step's end. Empty unless it is wanted."""
    queue_class: np.ndarray
    queue: np.ndarray
    """The active branches, in the order in which they are moved."""
    queue_places: np.ndarray
    """By class: the next free place in the queue."""
