"""The settings of self-interacting dark matter."""

import math
from typing import Any

from sashimi_like._settings.schema import Section, as_choice, as_number, choice, number, setting
from tidal._internal import CLOCKS, CROSS_SECTION_RANGE, VELOCITY_RANGE

_STARTS = ("half-mass", "formation")
_LATEST_START = 14.0


def _velocity(value: Any) -> float | None:
    if isinstance(value, str | float) and str(value).strip().lower() in ("none", str(math.inf)):
        return None
    return as_number(value, *VELOCITY_RANGE, unit="km/s")


def _start(value: Any) -> str | float:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return as_choice(value, _STARTS)
    return as_number(value, 0, _LATEST_START, unit="Gyr")


class SidmSettings(Section):
    """Self-interacting dark matter."""

    cross_section: float | None = number(
        None, "σ0/m in cm²/g. It turns self-interaction on.", *CROSS_SECTION_RANGE, unit="cm2/g"
    )
    velocity: float | None = setting(
        None,
        "w in km/s, above which the cross section falls. Leave it out for a constant one.",
        _velocity,
        "a number from {:g} to {:g}".format(*VELOCITY_RANGE),
    )
    clock: str = choice(
        "summed", "The phase: the sum of dt/t_c, or the age over the present t_c.", *CLOCKS
    )
    start: str | float = setting(
        "half-mass",
        "When a subhalo's clock starts: at half of its infall mass, at a fitted redshift of "
        "formation, or at a cosmic time.",
        _start,
        f"{', '.join(_STARTS)}, or 0 to {_LATEST_START:g} Gyr",
    )
    growth_delay: float = number(
        2.0, "α, by which growth before infall sets the summed clock back.", 0, 10
    )
    evaporation: bool = setting(
        True, "Whether collisions with the parent's particles remove mass.", None, "true, false"
    )

    def _facts(self) -> dict[str, str]:
        """What the summary of a catalogue says of it."""
        if self.cross_section is None:
            return {}
        shape = f"w = {self.velocity:g} km/s" if self.velocity else "constant"
        start = self.start if isinstance(self.start, str) else f"{self.start:g} Gyr"
        evaporation = "with evaporation" if self.evaporation else "no evaporation"
        return {
            "self-interaction": f"{self.cross_section:g} cm2/g, {shape}; "
            f"{self.clock} clock from {start}; {evaporation}"
        }


def idle_sidm_settings(sidm: SidmSettings, model: str) -> list[tuple[bool, str, list[str]]]:
    """Rules for `inapplicable`: whether each holds, the reason, and the settings."""
    switch, *others = (f"sidm.{name}" for name in SidmSettings.model_fields)
    return [
        (model != "orbits", "it needs evolution.model = 'orbits'", [switch, *others]),
        (sidm.cross_section is None, "it needs sidm.cross_section", others),
        (sidm.clock != "summed", "it needs sidm.clock = 'summed'", ["sidm.growth_delay"]),
    ]
