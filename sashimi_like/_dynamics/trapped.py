"""Subhaloes that friction has trapped in their parent's cusp: cheaper steps, and merging.

One circles there thousands of times, and only the size of its orbit matters.
"""

import math

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lane_math import exp
from _sashimi_base.lanes import Lanes, dot
from orbits._internal import (
    DISC_THICKNESS,
    SOFTENING,
    Body,
    Disc,
    Field,
    averaged_with_disc,
    scaled_radius,
)
from sashimi_like._dynamics.haloes import Nfw
from sashimi_like._dynamics.kernel_data import Options

_LONGEST_STEPS = 0.1 / 9
"""The `orbit_size` inside which sub-steps have their full length."""
_LOG_REMNANT = math.log(0.01)
"""The same for ln f_b."""
_SAMPLED = 0.3
"""The `orbit_size` inside which an orbit may be followed only in part."""
_LEAST_UNEVENNESS = 0.08
"""So much of `least_angle` is about one sub-step."""


@formula
def orbit_size(body: Body, nfw: Nfw) -> Lanes:
    """The apocentre over r_s, as it would be in a pure cusp, where Φ ∝ r."""
    speed2 = dot(body.velocity, body.velocity) / (nfw.scale_velocity * nfw.scale_velocity)
    return scaled_radius(body.position, nfw.scale_radius) + speed2


@formula
def step_angle(size: Lanes, log_bound: Lanes, options: Options) -> Lanes:
    """Sub-steps grow in the cusp, and for remnants, whose tight orbits cost the most."""
    trapped = options.trapped_angle * np.sqrt(np.minimum(_LONGEST_STEPS / size, 1))
    remnant = options.remnant_angle * np.minimum(log_bound * (1 / _LOG_REMNANT), 1)
    return np.maximum(np.maximum(trapped, remnant), options.step_angle)


@formula
def haste_of(
    size: Lanes, sub_step: Lanes, nfw: Nfw, duration: Lanes, change_rate: Lanes, options: Options
) -> Lanes:
    """The step's length over the part of it in which the orbit is followed.

    Friction and tides act that many times faster meanwhile. This gives their mean over the orbit,
    so long as one radian of it still changes little: at most the square of the `sub_step`.
    One that rests in the softened centre meets the same all round its orbit, so less will do.
    """
    angle = duration * nfw.scale_velocity / (nfw.scale_radius * np.sqrt(2 * size))
    needed = duration * change_rate / (sub_step * sub_step)
    unevenness = np.minimum(np.maximum(size * (1 / SOFTENING) - 1, _LEAST_UNEVENNESS), 1)
    haste = np.maximum(angle / np.maximum(needed, options.least_angle * unevenness), 1)
    return np.where(size < _SAMPLED, haste, 1)


@formula
def after_merging(
    body: Body, field: Field, disc: Disc | None, log_gm_infall: Lanes, options: Options
) -> Lanes:
    """ln f_b, which is at the floor for those that have become one with their parent."""
    log_bound = body.log_bound
    if disc is not None and options.law.efficiency > 0:
        log_bound = np.where(_merged_with_disc(body, field, disc), options.log_floor, log_bound)
    if options.heavy_ones_merge:
        merged = _outweighs_parent(body, field, log_gm_infall)
        log_bound = np.where(merged, options.log_floor, log_bound)
    return log_bound


@formula
def _merged_with_disc(body: Body, field: Field, disc: Disc) -> Lanes:
    """Whether the whole orbit lies within the disc's scale height of the centre.

    The tide there is compressive, so a subhalo that friction has brought in would stay for ever.
    """
    frequency2 = averaged_with_disc(field, disc).frequency2
    reach2 = dot(body.position, body.position) + dot(body.velocity, body.velocity) / frequency2
    height = DISC_THICKNESS * disc.radius
    return (reach2 < height * height) & (disc.gm > 0)


@formula
def _outweighs_parent(body: Body, field: Field, log_gm_infall: Lanes) -> Lanes:
    """Whether the subhalo holds more mass than its parent does inside the orbit's apocentre.

    Friction has then made the two haloes one. Under a steady pull g, the orbit would reach
    r + v²/2g, and the parent would hold g/G times the square of that.
    """
    radius = 1 / np.sqrt(field.inverse_radius2)
    pull = field.frequency2 * radius
    reach = radius + 0.5 * dot(body.velocity, body.velocity) / pull
    return pull * reach * reach < exp(log_gm_infall + body.log_bound)
