"""Bin edges and distances: as users give them, by default, and as columns of a table."""

import re
from typing import Any

import numpy as np
from astropy import units

from _sashimi_base.checks import carries_unit, in_unit
from sashimi_like._files.columns import Columns
from sashimi_like._files.text import parse_number
from sashimi_like._settings.masses import parse_mass
from sashimi_like._settings.schema import refusal

_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.]+(?:[edq][-+]?\d+)?+)\s*([a-z].*)", re.I)
_LENGTH = re.compile(r"(?P<before>h\^?-1)?(?P<name>[km]?pc)(?P<after>/(?:little)?h|h\^?-1)?")
_KPC_PER = {"pc": 1e-3, "kpc": 1.0, "mpc": 1e3}


def split_unit(text: str) -> tuple[str, str]:
    """The number in `text`, and the unit after it, if any."""
    match = _NUMBER_AND_UNIT.fullmatch(text.strip())
    return (match[1], match[2]) if match else (text.strip(), "")


def from_text(text: str, h: float) -> Any:
    """A number, or a Quantity from text such as `100 kpc`, `1e8 Msun/h` or `30 km/s`."""
    digits, written_unit = split_unit(text)
    number = np.inf if digits.lower() == "inf" else parse_number(digits)
    unit = re.sub(r"[\s*]", "", written_unit.lower())
    if unit in ("", "rvir", "r_vir"):
        return number
    if unit == "km/s":
        return number * units.km / units.s
    if length := _LENGTH.fullmatch(unit):
        per_h = length["before"] or length["after"]
        return number * _KPC_PER[length["name"]] / (h if per_h else 1) * units.kpc
    try:
        return parse_mass(text, h) * units.Msun
    except ValueError:
        raise ValueError(
            f"the unit {written_unit!r} is unknown; give km/s, or pc, kpc, Mpc or Msun (with /h)"
        ) from None


def is_physical(value: Any) -> bool:
    """Whether `value` has a unit, and so is no ratio."""
    if not carries_unit(value):
        return False
    try:
        in_unit(value, "")
    except ValueError:
        return True
    return False


def checked_edges(
    bins: Any, unit: str, h: float, name: str = "bins", fewest: int = 2
) -> np.ndarray:
    """`bins` as rising numbers in `unit`."""
    try:
        edges = np.atleast_1d(in_unit(bins, unit, h))
    except ValueError as error:
        raise refusal(name, bins, error) from None
    if edges.ndim != 1 or len(edges) < fewest or not np.all(np.diff(edges, prepend=0) > 0):
        numbers = f"numbers in {unit}" if unit else "numbers"
        reason = f"give at least {fewest} rising, positive {numbers}, and not their logarithms"
        raise refusal(name, bins, reason)
    return edges


def log_edges(low: float, high: float, width: float) -> np.ndarray:
    """Edges at whole multiples of `width` dex that cover `low` to `high`."""
    first = np.floor(np.log10(low) / width + 1e-6)
    last = np.ceil(np.log10(high) / width - 1e-6)
    return 10 ** (width * np.arange(first, max(last, first + 1) + 1))


def bin_columns(edges: np.ndarray, unit: str = "") -> dict[str, Any]:
    low, high = edges[:-1], edges[1:]
    return with_unit({"center": np.sqrt(low * high), "low": low, "high": high}, unit)


def with_unit(columns: Columns, unit: str) -> dict[str, Any]:
    """`columns` in `unit`, except for the count of rows."""
    return {
        name: values * units.Unit(unit) if unit and name != "rows" else values
        for name, values in columns.items()
    }
