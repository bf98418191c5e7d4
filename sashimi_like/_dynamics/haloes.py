"""Reading a pack's parents out of the kernel's arrays."""

from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lane_memory import gather
from _sashimi_base.lane_runs import gather_rows_2, gather_rows_4
from _sashimi_base.lanes import Indices, Lanes
from orbits._internal import Disc
from sashimi_like._dynamics.kernel_data import Haloes, Workspace
from tidal._internal import Remnant, locate_concentration, locate_remnant


class Nfw(NamedTuple):
    """Rows of `Haloes.nfw`."""

    scale_radius: Lanes
    scale_velocity: Lanes
    log_concentration: Lanes
    log_gm: Lanes


class Parent(NamedTuple):
    """The haloes that a pack orbits, as they are during one step."""

    nfw: Nfw
    """Before any stripping."""
    log_gm: Lanes
    """After it."""
    stripped: bool
    """Whether they are subhaloes themselves: one answer for the whole pack."""
    remnant: Remnant
    disc: Disc | None
    """Only a host's has any mass."""


@formula
def gather_parent(pack: Indices, stripped: bool, work: Workspace, haloes: Haloes) -> Parent:
    rows = gather(work.parent_row, pack)
    nfw = Nfw(*gather_rows_4(haloes.nfw, rows))
    log_bound = gather(work.parent_log_bound, pack) if stripped else 0 * nfw.scale_radius
    remnant = locate_remnant(locate_concentration(nfw.log_concentration), log_bound)
    return Parent(nfw, nfw.log_gm + log_bound, stripped, remnant, _gather_disc(haloes.disc, rows))


@formula
def _gather_disc(table: np.ndarray | None, rows: Indices) -> Disc | None:
    if table is None:
        return None
    return Disc(*gather_rows_2(table, rows))
