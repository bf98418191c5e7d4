"""Checks of arguments, made before compiled code sees them."""

from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

Choice = TypeVar("Choice")


def checked(
    name: str,
    value: ArrayLike,
    unit: str = "",
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    shape: tuple[int, ...] | None = None,
) -> np.ndarray:
    """`value` as finite floats within the bounds. A Quantity is converted to `unit`."""
    try:
        array = np.asarray(value.to_value(unit) if hasattr(value, "to_value") else value, float)
    except (TypeError, ValueError):
        wanted = f"in {unit}" if unit else "without a unit"
        raise ValueError(f"{name} = {value!r} is not allowed: give numbers {wanted}") from None
    if shape is not None and array.shape != shape:
        wanted = f"an array of shape {shape}" if shape else "a single number"
        raise ValueError(f"{name} has shape {array.shape}, which is not allowed: give {wanted}")
    good, allowed = np.isfinite(array), ["finite"]
    for words, bound, holds in [
        ("above", above, np.greater),
        ("at least", at_least, np.greater_equal),
        ("at most", at_most, np.less_equal),
    ]:
        if bound is not None:
            good &= holds(array, bound)
            allowed.append(f"{words} {bound:g}")
    if not good.all():
        raise ValueError(
            f"{name} = {array[~good].flat[0]:g} is not allowed: it must be {', '.join(allowed)}"
        )
    return array


def checked_times(times: ArrayLike) -> np.ndarray:
    """`times` as a list of ages in Gyr that start at zero or later and never fall."""
    array = np.atleast_1d(checked("times", times, "Gyr", at_least=0))
    if array.ndim != 1 or array.size == 0 or np.any(np.diff(array) < 0):
        raise ValueError(f"times = {array} is not allowed: give one list, in rising order")
    return array


def check_name(name: str, value: object, allowed: Collection[str]) -> None:
    """Refuse a `value` that is not among the `allowed` names."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} = {value!r} is not allowed: choose from {', '.join(allowed)}")


def within(name: str, value: ArrayLike, low: float, high: float, unit: str = "") -> np.ndarray:
    """`value` as floats from `low` to `high`. A Quantity is converted to `unit`."""
    array = np.asarray(value.to_value(unit) if hasattr(value, "to_value") else value, float)
    if array.size and not low <= array.min() <= array.max() <= high:
        bad = array[~((array >= low) & (array <= high))].flat[0]
        raise ValueError(
            f"{name} = {bad:g} is not allowed: give {low:g} to {high:g} {unit}".rstrip()
        )
    return array


def choose(name: str, value: str, choices: Mapping[str, Choice]) -> Choice:
    """The entry of `choices` that `value` names."""
    check_name(name, value, choices)
    return choices[value]
