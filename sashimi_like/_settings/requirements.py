"""Checking the settings that say what a host must have been through."""

import functools
import hashlib
import math
import numbers
import re
from collections.abc import Callable
from types import CodeType
from typing import Any

import numpy as np
from astropy import units
from astropy.cosmology.units import littleh

from sashimi_like._settings.schema import as_choice, as_list, as_number

NAMED = ("lmc", "gse")
FUNCTION_PREFIX = "function:"
"""Stands before the name of a Python function, which stored settings cannot hold."""


class OwnTest:
    """A user's function of a host's rows.

    Its stored name ends with a fingerprint. All lambdas share one name, and yet a run must not be
    resumed or merged with the hosts of another.
    """

    def __init__(self, function: Callable) -> None:
        self.function: Callable = function.function if isinstance(function, OwnTest) else function
        self.name = getattr(self.function, "__qualname__", type(self.function).__qualname__)
        digest = hashlib.sha256(_description(self.function, depth=6).encode()).hexdigest()
        self.__module__ = _module(self.function)
        self.__qualname__ = f"{self.name}#{digest[:8]}"

    def __call__(self, rows: Any) -> Any:
        return self.function(rows)

    def __repr__(self) -> str:
        return self.name


def _description(value: Any, depth: int) -> str:
    """Text that changes with a function's code and numbers, but not from process to process."""
    if isinstance(value, np.ndarray):
        return f"{np.asarray(value).tolist()} {getattr(value, 'unit', '')}"
    if isinstance(value, numbers.Number | str | bytes | units.UnitBase | None):
        return repr(value)
    parts = [_description(part, depth - 1) for part in _parts(value)] if depth else []
    return f"({', '.join(sorted(parts) if isinstance(value, set | frozenset) else parts)})"


def _parts(value: Any) -> list:
    if isinstance(value, tuple | list | set | frozenset):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if hasattr(value, "__func__"):  # A bound method.
        return [value.__func__, getattr(value.__self__, "__dict__", None)]
    if hasattr(value, "__code__"):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        read = [value.__globals__.get(name) for name in _names(value.__code__)]
        # A library's functions may keep caches, which differ from process to process.
        read = [one for one in read if not callable(one) or _module(one) == _module(value)]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *enclosed, *read]
    if callable(value) and not isinstance(value, type):
        return [type(value).__call__, getattr(value, "__dict__", None)]
    return []


def _module(function: Callable) -> str:
    return getattr(function, "__module__", None) or ""


def _names(code: CodeType) -> list[str]:
    inner = [one for one in code.co_consts if isinstance(one, CodeType)]
    return [*code.co_names, *(name for one in inner for name in _names(one))]


def as_requirements(value: Any) -> tuple[str | Callable, ...] | None:
    """The names in a fixed order, and then the functions. An empty list, or `none`, is None."""
    if isinstance(value, str):
        is_stored = value.startswith(FUNCTION_PREFIX)
        value = [value] if is_stored else re.findall(r"[^\s,+]+", value)
    if isinstance(value, set | frozenset):
        value = list(value)
    if isinstance(value, list | tuple) and [str(one).lower() for one in value] in ([], ["none"]):
        return None
    names, functions = set(), list[str | Callable]()
    for one in as_list(value):
        if callable(one):
            functions.append(OwnTest(one))
        elif str(one).startswith(FUNCTION_PREFIX):
            functions.append(one)
        else:
            names.add(as_choice(one, NAMED))
    return (*(name for name in NAMED if name in names), *functions)


def idle_requirements(required: tuple | None) -> list[tuple[bool, str, list[str]]]:
    """Rules for `inapplicable`: whether each holds, its reason, and the settings it leaves idle."""
    lmc = ["host.lmc_v_max", "host.lmc_min_mass", "host.lmc_lookback", "host.lmc_distance"]
    gse = ["host.gse_ratio", "host.gse_redshift"]
    return [
        ("lmc" not in (required or ()), "it needs lmc in host.require", lmc),
        ("gse" not in (required or ()), "it needs gse in host.require", gse),
        (not required, "it needs host.require", ["host.max_trials"]),
    ]


def as_range(value: Any, high: float, unit: str = "", h: float | None = None) -> tuple[float, ...]:
    """Two rising numbers from 0 to `high`, in `unit`."""
    ends = [as_number(_with_unit(end), 0, high, unit=unit, h=h) for end in as_list(value)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("give two numbers as [low, high], the lower first")
    return tuple(ends)


def distance_range(value: Any, h: float) -> tuple[float, ...]:
    low, high = as_range(value, 1e5, "kpc", h)
    if high < 1:
        raise ValueError("give distances in kpc, not in Mpc or in virial radii")
    return low, high


def as_measure(value: Any, high: float, unit: str) -> float:
    """A number from 0 to `high`, in `unit`."""
    return as_number(_with_unit(value), 0, high, unit=unit)


def _with_unit(value: Any) -> Any:
    """A Quantity for text such as `50 kpc/h` or `1500 Myr`. Anything else stays as it is."""
    written = (
        re.fullmatch(r"\s*([\d.]+)\s*([A-Za-z]{2}.*)", value) if isinstance(value, str) else None
    )
    if not written:
        return value
    name, per_h = written[2].removesuffix("/h"), written[2].endswith("/h")
    try:
        return float(written[1]) * units.Unit(name) / (littleh if per_h else 1)
    except ValueError:
        return math.nan
