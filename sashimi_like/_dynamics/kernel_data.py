"""The arrays that the evolution kernel works on: in kernel units.

Floats have 32 bits. Branch numbers are unsigned, which spares Numba the test for a negative index.

Time runs in steps that all of a host's subhaloes share. Within one, every parent is held still.
"""

from typing import NamedTuple

import numpy as np

from tidal._internal import Law

HOST = 0


class Haloes(NamedTuple):
    """NFW haloes. A branch has a row for each step in which it holds a subhalo and still grows.

    Its last row is the halo at infall, which it keeps from then on.
    """

    nfw: np.ndarray
    """Four numbers a row: r_s, √(G M_s/r_s), ln c and ln GM."""
    disc: np.ndarray
    """Two numbers a row: GM and a. Empty if the host has no disc."""


class Schedule(NamedTuple):
    """When things happen. Arrays are by branch, apart from the first two."""

    step_length: np.ndarray
    arrivals: np.ndarray
    """The subhaloes by step of infall, and within a step by falling number."""
    infall_step: np.ndarray
    first_length: np.ndarray
    """What is left of that step at infall."""
    infall_row: np.ndarray


class Options(NamedTuple):
    step_angle: float
    log_floor: float
    friction: float
    """β, or zero."""
    law: Law


class State(NamedTuple):
    """The subhaloes, by branch. Vectors are (3, branches), and relative to the parent."""

    parent: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    log_bound: np.ndarray
    pericenter2: np.ndarray
    """The least squared distance from the main host so far."""
    patience: np.ndarray
    """By release and branch: the ∫ α dt/t_dyn outside the parent's tidal radius still to go."""
    weight: np.ndarray
    releases: np.ndarray
    active: np.ndarray
    """The subhaloes that have fallen in and are above the floor, by rising number."""
    counts: np.ndarray
    """How many have arrived, and how many are active."""


class Workspace(NamedTuple):
    """What the parts of a step hand to each other: by branch, apart from the last two."""

    duration: np.ndarray
    parent_row: np.ndarray
    parent_log_bound: np.ndarray
    pace: np.ndarray
    closest: np.ndarray
    frequency2: np.ndarray
    tide: np.ndarray
    outside: np.ndarray
    stripping_pace: np.ndarray
    queue_class: np.ndarray
    queue: np.ndarray
    queue_ends: np.ndarray
