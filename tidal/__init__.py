"""Tidally stripped subhaloes: their profiles, V_max and r_max, disruption, calibration and cores.

Units are M☉, physical kpc, km/s and Gyr.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from _sashimi_base.lazy import on_first_use as _on_first_use
from tidal._calibration import Calibration, calibrate
from tidal._disruption import disruption_threshold
from tidal._fitted_tracks import errani_navarro_track
from tidal._halo import StrippedHalo
from tidal._models import tidal_tracks, transfer_function, transfer_parameters
from tidal._transfer import TransferFit

if _TYPE_CHECKING:
    from tidal._sidm.halo import SelfInteractingHalo
    from tidal._sidm.history import (
        CollapseHistory,
        collapse_history,
        collapse_time,
        effective_cross_section,
    )
else:  # A run in cold dark matter does not load these.
    __getattr__ = _on_first_use(__name__, "tidal._sidm.halo", "tidal._sidm.history")

__all__ = [
    "Calibration",
    "CollapseHistory",
    "SelfInteractingHalo",
    "StrippedHalo",
    "TransferFit",
    "calibrate",
    "collapse_history",
    "collapse_time",
    "disruption_threshold",
    "effective_cross_section",
    "errani_navarro_track",
    "tidal_tracks",
    "transfer_function",
    "transfer_parameters",
]


def __dir__() -> list[str]:
    return __all__
