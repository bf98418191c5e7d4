"""Ragged curves, one for each branch of a tree."""

from typing import NamedTuple

import numpy as np

from _sashimi_base.jit import formula, kernel


class Histories(NamedTuple):
    """A curve for each branch, straight between knots. A jump is two knots at one redshift.

    A curve is held level beyond its ends. Branch numbers are not checked.
    """

    first_knot: np.ndarray
    redshifts: np.ndarray
    """Rising along each branch."""
    values: np.ndarray


@formula
def value_at(histories: Histories, branch: int, redshift: float) -> float:
    """A jump gives its first value."""
    return _read(histories.first_knot, histories.redshifts, histories.values, branch, redshift, 1)


@formula
def redshift_at(histories: Histories, branch: int, value: float) -> float:
    """The inverse of `value_at`, for a curve that falls with redshift."""
    return _read(histories.first_knot, histories.values, histories.redshifts, branch, value, -1)


@kernel(allocates=True)
def values_at(histories: Histories, branches: np.ndarray, redshifts: np.ndarray) -> np.ndarray:
    values = np.empty(len(branches))
    for k in range(len(branches)):
        values[k] = value_at(histories, branches[k], redshifts[k])
    return values


@formula
def _read(
    first_knot: np.ndarray, keys: np.ndarray, values: np.ndarray, branch: int, key: float, sign: int
) -> float:
    """`sign` times `keys` rises along the branch."""
    # Unsigned, which spares the test for counting from the end.
    one = np.uint64(1)
    low, high = np.uint64(first_knot[branch]), np.uint64(first_knot[branch + 1]) - one
    if sign * key <= sign * keys[low]:
        return values[low]
    if sign * key > sign * keys[high]:
        return values[high]
    while high - low > one:
        middle = (low + high) >> one
        below = sign * keys[middle] < sign * key
        low, high = (middle if below else low), (high if below else middle)
    short = (keys[high] - key) / (keys[high] - keys[low])
    return values[high] - (values[high] - values[low]) * short
