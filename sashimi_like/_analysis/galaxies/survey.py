"""The cuts that a survey makes on satellite galaxies."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from _sashimi_base.checks import carries_unit, in_unit
from sashimi_like._analysis import slips
from sashimi_like._analysis.bins import from_text
from sashimi_like._analysis.rows import Rows
from sashimi_like._analysis.sample import Sample
from sashimi_like._analysis.selection import require_positions
from sashimi_like._analysis.statistics import direction
from sashimi_like._settings.schema import as_list, as_number, checked, refusal

_LARGEST_GALAXY = 50
"""A half-light radius above this many kpc was meant in pc."""


class Lengths(NamedTuple):
    """In kpc."""

    low: float
    high: float

    def hold(self, lengths: np.ndarray) -> np.ndarray:
        return (lengths >= self.low) & (lengths < self.high)

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g} kpc"


@dataclass(frozen=True)
class Survey:
    """The arguments that luminosity and stellar mass functions share."""

    projected_radius: Any = None
    line_of_sight: Any = None
    distance: Any = None
    half_light_radius: Any = None
    max_surface_brightness: Any = None

    def checked(self, sample: Sample) -> Self:
        h = sample.settings.cosmology.h
        tidy: dict[str, Any] = {}
        for name in ("projected_radius", "distance", "half_light_radius"):
            if (given := getattr(self, name)) is not None:
                tidy[name], is_plain = checked(name, given, _lengths, h)
                if name != "half_light_radius":
                    require_positions(sample.settings, name)
                if is_plain:
                    _warn_of_slip(name, tidy[name], sample)
        if self.projected_radius is not None:
            given = (0, 0, 1) if self.line_of_sight is None else self.line_of_sight
            tidy["line_of_sight"] = direction(given, h)
        elif self.line_of_sight is not None:
            raise refusal("line_of_sight", self.line_of_sight, "it needs a projected_radius")
        if self.max_surface_brightness is not None:
            tidy["max_surface_brightness"] = checked(
                "max_surface_brightness",
                self.max_surface_brightness,
                lambda value: as_number(value, 10, np.inf, unit="mag/arcsec2"),
            )
        return type(self)(**tidy)

    def sees(self, rows: Rows) -> np.ndarray:
        seen = np.ones(len(rows), bool)
        if self.projected_radius is not None:
            radius = np.linalg.norm(np.cross(rows["position"], self.line_of_sight), axis=1)
            seen &= self.projected_radius.hold(radius)
        if self.distance is not None:
            seen &= self.distance.hold(rows.distance(physical=True))
        if self.half_light_radius is not None:
            seen &= self.half_light_radius.hold(rows["half_light_radius"])
        if self.max_surface_brightness is not None:
            seen &= rows["surface_brightness"] <= self.max_surface_brightness
        return seen

    def __str__(self) -> str:
        return ", ".join(
            f"{name} = {value.round(3).tolist() if name == 'line_of_sight' else value}"
            for name, value in vars(self).items()
            if value is not None
        )


def _lengths(value: Any, h: float) -> tuple[Lengths, bool]:
    """From the greatest length, or the least and the greatest. Also whether they had no unit."""
    given = [from_text(one, h) if isinstance(one, str) else one for one in as_list(value)]
    lengths = [in_unit(one, "kpc", h).item() for one in given]
    lengths = [0.0, *lengths] if len(lengths) == 1 else lengths
    if len(lengths) != 2 or not 0 <= lengths[0] < lengths[1]:
        raise ValueError("give the greatest length in kpc, or the least and the greatest")
    return Lengths(*lengths), not carries_unit(given)


def _warn_of_slip(name: str, lengths: Lengths, sample: Sample) -> None:
    taken = f"{name} is taken as {lengths}"
    if name != "half_light_radius":
        r_vir = float(np.median(np.nan_to_num(sample.host("r_vir"))))
        if lengths.high <= min(3, 0.02 * r_vir):
            slips.warn(f"{taken}. If it is in R_vir or Mpc, convert it; if not, give it its unit")
    elif lengths.low > _LARGEST_GALAXY / 10 or _LARGEST_GALAXY < lengths.high < np.inf:
        slips.warn(f"{taken}. If it is in pc, give it its unit")
