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


_LONGEST_WALK = 6


@formula
def read_values(
    histories: Histories, branches: np.ndarray, redshifts: np.ndarray, out: np.ndarray
) -> None:
    """Set `out` to the curves at `redshifts`. A jump gives its first value."""
    first_knot, keys, values = histories
    _read(first_knot, keys, values, branches, redshifts, 1.0, out)


@formula
def read_redshifts(
    histories: Histories, branches: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """The inverse of `read_values`, for curves that fall with redshift."""
    _read(histories.first_knot, histories.values, histories.redshifts, branches, values, -1.0, out)


@kernel(allocates=True)
def values_at(histories: Histories, branches: np.ndarray, redshifts: np.ndarray) -> np.ndarray:
    values = np.empty(len(branches))
    read_values(histories, branches, redshifts, values)
    return values


@formula
def _read(
    first_knot: np.ndarray,
    keys: np.ndarray,
    values: np.ndarray,
    branches: np.ndarray,
    wanted: np.ndarray,
    sign: float,
    out: np.ndarray,
) -> None:
    """`sign` times `keys` rises along each branch. `out` may be `wanted` itself."""
    # Knots are unsigned, which spares the test for counting from the end.
    one, high = np.uint64(1), np.uint64(0)
    for k in range(len(branches)):
        branch, key = np.uint64(branches[k]), wanted[k]
        first, last = np.uint64(first_knot[branch]), np.uint64(first_knot[branch + one]) - one
        if sign * key <= sign * keys[first]:
            out[k] = values[first]
        elif sign * key > sign * keys[last]:
            out[k] = values[last]
        else:
            high = _knot_above(keys, first, last, sign, key, high)
            low = high - one
            short = (keys[high] - key) / (keys[high] - keys[low])
            out[k] = values[high] - (values[high] - values[low]) * short


@formula
def _knot_above(
    keys: np.ndarray, low: np.uint64, high: np.uint64, sign: float, key: float, guess: np.uint64
) -> np.uint64:
    """The first knot after `low` that is not below `key`. It is most often near the last one."""
    one = np.uint64(1)
    # A measured mass may not fall steadily, and then the answer would depend on the guess.
    if sign > 0 and low < guess <= high:
        for _ in range(_LONGEST_WALK):
            if keys[guess - one] >= key:
                guess -= one
            elif keys[guess] < key:
                guess += one
            else:
                return guess
    while high - low > one:
        middle = (low + high) >> one
        below = sign * keys[middle] < sign * key
        low, high = (middle if below else low), (high if below else middle)
    return high
