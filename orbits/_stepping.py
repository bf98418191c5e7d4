"""The integrator: every lane takes its own steps through one stretch of time.

Gravity takes a fourth-order Hermite step (Makino & Aarseth 1992), which needs one reading of the
halo a step. Friction multiplies the velocity by a decaying exponential before and after it, so it
cannot overshoot. The logarithm of the mass falls by the trapezoidal rule.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lane_math import rough_exp
from _sashimi_base.lanes import Lanes, Vectors, any_lane, dot, where_each
from orbits._disc import Disc, disc_frequency2, disc_gravity
from orbits._spherical import Field

STEP_ANGLE = 0.2
"""The default step, as a fraction of the time in which an orbit turns by a radian."""
_MOST_DAMPING = 5.0
"""In e-foldings a step. The body is then at rest, and more would lead to subnormal speeds."""


class Body(NamedTuple):
    """A subhalo, relative to the halo that it orbits."""

    position: Vectors
    velocity: Vectors
    log_bound: Lanes
    """ln f_b."""


class Rates(NamedTuple):
    """What acts on a body."""

    field: Field
    disc: Disc
    drag: Lanes
    """k in a = −k v."""
    mass_loss: Lanes
    """−d ln m/dt."""
    details: Any
    """Whatever else the caller wants back."""


class Journey(NamedTuple):
    """The outcome of `advance`."""

    body: Body
    rates: Rates
    """At the body's last place."""
    closest: Vectors
    """The point of closest approach on the way."""
    frequency: Lanes
    """The inverse of the shortest time in which the body's circumstances now change."""


@formula
def advance(
    body: Body,
    duration: Lanes,
    step_angle: Lanes,
    log_floor: float,
    rates_of: Callable[[Body, Any], Rates],
    surroundings: Any,
) -> Journey:
    """Move `body` for `duration`, or until ln f_b reaches `log_floor`.

    `rates_of(body, surroundings)` is a formula that holds the physics. A lane that has finished
    keeps all that it has, so no bit of its outcome depends on the other lanes.
    """
    rates = rates_of(body, surroundings)
    frequency = _frequency(body, rates)
    closest = body.position
    left, last_step = duration, 0 * duration
    while any_lane(left > 0):
        moving = left > 0
        step = left / np.maximum(np.ceil(left * frequency * (1 / step_angle)), 1)
        # Friction's second half of the last step, and its first half of this one.
        body = _slowed(body, rates, np.where(moving, 0.5 * (last_step + step), 0))
        body, ahead, nearest = _step(body, rates, step, rates_of, surroundings)
        rates = where_each(moving, ahead, rates)
        frequency = np.where(moving, _frequency(body, ahead), frequency)
        nearer = moving & (dot(nearest, nearest) < dot(closest, closest))
        closest = np.where(nearer, nearest, closest)
        left = np.where(body.log_bound > log_floor, left - step, 0)
        last_step = np.where(moving, step, last_step)
    return Journey(_slowed(body, rates, 0.5 * last_step), rates, closest, frequency)


@formula
def _slowed(body: Body, rates: Rates, time: Lanes) -> Body:
    damping = rough_exp(-np.minimum(time * rates.drag, _MOST_DAMPING))
    return Body(body.position, body.velocity * damping, body.log_bound)


@formula
def _frequency(body: Body, rates: Rates) -> Lanes:
    field = rates.field
    frequency2 = field.frequency2 + dot(body.velocity, body.velocity) * field.inverse_radius2
    if rates.disc.present:
        frequency2 = frequency2 + disc_frequency2(body.position, body.velocity, field, rates.disc)
    return np.sqrt(frequency2)


@formula
def _gravity(position: Vectors, velocity: Vectors, rates: Rates) -> tuple[Vectors, Vectors]:
    """The acceleration and its time derivative along the orbit."""
    field = rates.field
    log_change = (field.slope - 3) * dot(position, velocity) * field.inverse_radius2
    acceleration = -field.frequency2 * position
    jerk = -field.frequency2 * (velocity + log_change * position)
    if rates.disc.present:
        disc_acceleration, disc_jerk = disc_gravity(position, velocity, rates.disc)
        return acceleration + disc_acceleration, jerk + disc_jerk
    return acceleration, jerk


@formula
def _step(
    body: Body, rates: Rates, dt: Lanes, rates_of: Callable, surroundings: Any
) -> tuple[Body, Rates, Vectors]:
    """The body and its rates after `dt` without friction, and the nearest point on the way."""
    half, twelfth = 0.5 * dt, dt * dt * (1 / 12)
    x0, v0 = body.position, body.velocity
    a0, j0 = _gravity(x0, v0, rates)

    x_guess = x0 + dt * (v0 + half * (a0 + dt * (1 / 3) * j0))
    v_guess = v0 + dt * (a0 + half * j0)
    damping = 1 / (1 + half * rates.drag)
    guess = Body(x_guess, v_guess * damping, body.log_bound - dt * rates.mass_loss)
    ahead = rates_of(guess, surroundings)

    a1, j1 = _gravity(x_guess, v_guess, ahead)
    v1 = v0 + half * (a0 + a1) + twelfth * (j0 - j1)
    x1 = x0 + half * (v0 + v1) + twelfth * (a0 - a1)
    log_bound = body.log_bound - half * (rates.mass_loss + ahead.mass_loss)

    inward, outward = -dot(x0, v0), dot(x1, v1)
    turned = (inward > 0) & (outward > 0)
    turn = dt * inward / np.where(turned, inward + outward, 1)
    nearest = np.where(turned, x0 + turn * (v0 + 0.5 * turn * a0), x1)
    return Body(x1, v1, log_bound), _shifted(ahead, x_guess, x1), nearest


@formula
def _shifted(rates: Rates, start: Vectors, end: Vectors) -> Rates:
    """Carry the field from the guessed place to the corrected one, which stops energy drifting."""
    field = rates.field
    log_shift = dot(start, end - start) * field.inverse_radius2
    # A first-order shift holds only while it is small, as it is unless the step met the cusp.
    log_shift = np.minimum(np.maximum(log_shift, -0.1), 0.1)
    shifted = Field(
        field.inverse_radius2 * (1 - 2 * log_shift),
        field.frequency2 * (1 + (field.slope - 3) * log_shift),
        field.slope,
        field.dispersion,
    )
    return Rates(shifted, rates.disc, rates.drag, rates.mass_loss, rates.details)
