"""Reading a pack's haloes, and its parents, out of the kernel's arrays."""

from typing import NamedTuple

from _sashimi_base.jit import formula
from _sashimi_base.lane_memory import gather, gather_2, gather_4
from _sashimi_base.lanes import Indices, Lanes
from orbits._internal import Disc
from sashimi_like._dynamics.kernel_data import DISC_FIELDS, NFW_FIELDS, Haloes, Workspace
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
    disc: Disc


@formula
def gather_nfw(haloes: Haloes, rows: Indices) -> Nfw:
    radius, velocity, log_concentration, log_gm = gather_4(haloes.nfw, NFW_FIELDS * rows, 0)
    return Nfw(radius, velocity, log_concentration, log_gm)


@formula
def gather_parent(pack: Indices, stripped: bool, work: Workspace, haloes: Haloes) -> Parent:
    rows, log_bound = gather(work.parent_row, pack), gather(work.parent_log_bound, pack)
    nfw = gather_nfw(haloes, rows)
    remnant = locate_remnant(locate_concentration(nfw.log_concentration), log_bound)
    if len(haloes.disc) > 0 and not stripped:
        disc_gm, disc_radius = gather_2(haloes.disc, DISC_FIELDS * rows, 0)
        disc = Disc(True, disc_gm, disc_radius)
    else:
        unused = nfw.scale_radius  # Numba needs the same types in both branches.
        disc = Disc(False, unused, unused)
    return Parent(nfw, nfw.log_gm + log_bound, stripped, remnant, disc)
