"""Masses as users write them."""

import numbers
import re

import numpy as np

from _sashimi_base.checks import carries_unit, in_unit
from sashimi_like._files.text import parse_number

_MASS = re.compile(
    r"(?:(?:(?P<factor>[-+\d.,]+)\s*[x×*]\s*)?10\s*(?:\^|\*\*)\s*[({]?(?P<power>[-+\d.,]+)[)}]?"
    r"|(?P<plain>[-+\d.,]+(?:[edq][-+]?\d+)?))\s*(?P<unit>.*)",
    re.I,
)
_SUN = r"(?:m_?sun|m_?sol|solmass|m_?[☉⊙])"
_PER_H = re.compile(rf"{_SUN}?/(?:little)?h|h\^?-1{_SUN}|{_SUN}h\^?-1")


def parse_mass(value: object, h: float) -> float:
    """M☉ from a number, a Quantity, or text such as `1e12` or `10^14.2 Msun/h`."""
    if carries_unit(value) or isinstance(value, np.ndarray):
        mass = in_unit(value, "Msun", h)
        if mass.size != 1:
            raise ValueError("give a single mass")
        return mass.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    match = _MASS.fullmatch(value.strip()) if isinstance(value, str) else None
    if not match:
        raise ValueError("give a mass such as 1e12 or '10^14.2 Msun/h'")
    if match["plain"]:
        number = parse_number(match["plain"])
    else:
        power = parse_number(match["power"], comma_is_decimal=True)
        number = parse_number(match["factor"] or "1") * 10 ** min(power, 300)
    return number * solar_masses_per(match["unit"], h)


def solar_masses_per(unit: str, h: float) -> float:
    """The size of a mass unit. No unit is M☉."""
    compact = re.sub(r"[\s*(){}]", "", unit.lower())
    if re.fullmatch(f"{_SUN}?", compact):
        return 1.0
    if _PER_H.fullmatch(compact):
        return 1 / h
    raise ValueError(f"the unit {unit!r} is unknown; give Msun or Msun/h")


def is_written_as_mass(value: object) -> bool:
    """Whether `value` carries a unit."""
    if isinstance(value, str):
        match = _MASS.fullmatch(value.strip())
        return bool(match and match["unit"])
    return carries_unit(value) and not _is_pure_number(value)


def _is_pure_number(value: object) -> bool:
    try:
        in_unit(value, "")
    except ValueError:
        return False
    return True


def checked_host_mass(mass: float) -> float:
    if not 1e6 <= mass <= 3e15:
        hint = f" (this looks like a logarithm: write 10^{mass:g})" if 6 <= mass <= 16 else ""
        raise ValueError(f"give a mass from 1e6 to 3e15 Msun{hint}")
    return mass
