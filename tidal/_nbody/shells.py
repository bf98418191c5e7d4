"""The subhalo's own gravity: its monopole and quadrupole, on logarithmic shells.

The radial coordinate is s = √(r² + ε²). The quadrupole's potential is −x·A(s)·x, with

    A(s) = (3/2) [Σ_inside m T s'²/s⁵ + Σ_outside m T/s'³],    T = (x' x' − r'² I/3)/s'².

The quadrupole is softened by a larger length of its own. Near the centre it is all shot noise,
which would heat a remnant several times faster than the monopole's does.

A traceless tensor is kept as xx, yy, xy, xz and yz.
"""

from typing import NamedTuple

import numpy as np

from _sashimi_base.interpolation import Axis, Cell, blend, locate
from _sashimi_base.jit import formula
from _sashimi_base.lane_math import log
from _sashimi_base.lane_runs import add_runs, gather_4, gather_8
from _sashimi_base.lanes import WIDTH, Lanes, Vectors, dot, vectors_of, x_of, y_of, z_of

SPACING = 0.07
"""Of the shells, in ln s."""
MOMENTS = 8
"""A shell's floats: the mass given to its inner and its outer edge, Σ m T, and one of padding."""
FIELDS = 6
"""An edge's floats: the mass inside it, and A."""
_TENSOR = 5


class Shells(NamedTuple):
    softening: float
    edges: Axis
    """ln s."""
    inner_weight: np.ndarray
    """s'² in the middle of each shell."""
    outer_weight: np.ndarray
    """(3/2)/s'³ there, softened."""
    falloff: np.ndarray
    """(3/2)/s⁵ at each edge, softened."""


def make_shells(softening: float, quadrupole_softening: float, outermost: float) -> Shells:
    size = WIDTH * int(np.ceil(np.log(outermost / softening) / SPACING / WIDTH))
    first = float(np.log(softening))
    edges = Axis(first, first + SPACING * (size - 1), size)
    edge2, middle2 = np.exp(2 * edges.nodes()), np.exp(2 * edges.nodes() + SPACING)

    def falloff(s2: np.ndarray) -> np.ndarray:
        return 1.5 * (s2 + quadrupole_softening**2) ** -2.5

    return Shells(softening, edges, middle2, middle2 * falloff(middle2), falloff(edge2))


class Place(NamedTuple):
    """Where particles are among the shells."""

    cell: Cell
    inverse_s2: Lanes


@formula
def place_of(position: Vectors, shells: Shells) -> Place:
    s2 = dot(position, position) + shells.softening**2
    return Place(locate(shells.edges, np.minimum(0.5 * log(s2), shells.edges.stop)), 1 / s2)


@formula
def deposit(position: Vectors, place: Place, mass: Lanes, moments: np.ndarray, offset: int) -> None:
    """Add particles to the moments that start at `offset`."""
    cell, inverse_s2 = place
    x, y, z = x_of(position), y_of(position), z_of(position)
    third, weight = dot(position, position) * (1 / 3), mass * inverse_s2
    outer_share = mass * cell.fraction
    values = (
        mass - outer_share,
        outer_share,
        weight * (x * x - third),
        weight * (y * y - third),
        weight * x * y,
        weight * x * z,
        weight * y * z,
        mass,
    )
    add_runs(moments, MOMENTS * cell.node + offset, values)


@formula
def sum_shells(moments: np.ndarray, shells: Shells, fields: np.ndarray) -> None:
    """Fill `fields` from `moments`."""
    size = shells.edges.size
    inside, from_below = 0.0, 0.0
    for edge in range(size):
        own = from_below + moments[MOMENTS * edge]
        fields[FIELDS * edge] = inside + own / 2
        inside, from_below = inside + own, moments[MOMENTS * edge + 1]
    for k in range(_TENSOR):
        inner = outer = 0.0
        for edge in range(size):
            fields[FIELDS * edge + 1 + k] = inner * shells.falloff[edge]
            inner += moments[MOMENTS * edge + 2 + k] * shells.inner_weight[edge]
        for edge in range(size - 1, -1, -1):
            outer += moments[MOMENTS * edge + 2 + k] * shells.outer_weight[edge]
            fields[FIELDS * edge + 1 + k] += outer


@formula
def own_pull(position: Vectors, place: Place, fields: np.ndarray) -> Vectors:
    """The acceleration. It is the exact gradient of the interpolated quadrupole."""
    cell, inverse_s2 = place
    run = gather_8(fields, FIELDS * cell.node, 0) + gather_4(fields, FIELDS * cell.node, 8)
    inner, outer = run[:6], run[6:]
    at_inner_edge, at_outer_edge = _times(inner[1:], position), _times(outer[1:], position)
    radial_change = dot(position, at_outer_edge - at_inner_edge) * (1 / SPACING)
    monopole = blend(inner[0], outer[0], cell.fraction) * np.sqrt(inverse_s2)
    return (
        2 * blend(at_inner_edge, at_outer_edge, cell.fraction)
        + ((radial_change - monopole) * inverse_s2) * position
    )


@formula
def _times(tensor: tuple[Lanes, ...], vector: Vectors) -> Vectors:
    xx, yy, xy, xz, yz = tensor
    x, y, z = x_of(vector), y_of(vector), z_of(vector)
    return vectors_of(
        xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y - (xx + yy) * z
    )
