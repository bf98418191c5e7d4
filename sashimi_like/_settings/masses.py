"""Masses as users write them."""

import numbers
import re
from typing import Any

import numpy as np

from _sashimi_base.checks import carries_unit, in_unit
from sashimi_like._files.text import parse_number
from sashimi_like._settings.mass_units import parse_mass_unit
from sashimi_like._settings.schema import as_list

HOST_MASS_RANGE = (1e6, 3e15)

_MASS = re.compile(
    r"(?:(?:(?P<factor>[-+\d.,]+)\s*[x×*]\s*)?10\s*(?:\^|\*\*)\s*[({]?(?P<power>[-+\d.,]+)[)}]?"
    r"|(?P<plain>[-+\d.,]+(?:[edq][-+]?\d+)?))\s*(?P<unit>.*)",
    re.I,
)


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
    return float(parse_mass_unit(match["unit"]).to_solar_masses(number, h))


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
    if not HOST_MASS_RANGE[0] <= mass <= HOST_MASS_RANGE[1]:
        hint = f" (this looks like a logarithm: write 10^{mass:g})" if 6 <= mass <= 16 else ""
        raise ValueError(f"give a mass from 1e6 to 3e15 Msun{hint}")
    return mass


def host_masses(value: Any, h: float) -> tuple[float, ...]:
    """M☉ from one host mass or a list of them."""
    if isinstance(value, np.ndarray) and carries_unit(value):  # At once, since it can be long.
        value = in_unit(value, "Msun", h)
    return tuple(checked_host_mass(parse_mass(mass, h)) for mass in as_list(value))


def subhalo_mass(value: Any, h: float) -> float:
    """M☉ from a mass that a subhalo could have."""
    if not 1e-6 <= (mass := parse_mass(value, h)) <= 3e15:
        raise ValueError("give a mass from 1e-6 to 3e15 Msun")
    return mass
