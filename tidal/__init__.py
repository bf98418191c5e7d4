"""Tidally stripped subhaloes: their profiles, V_max and r_max, disruption, calibration and cores.

Units are M☉, physical kpc, km/s and Gyr.
"""

from tidal._calibration import Calibration, calibrate
from tidal._disruption import disruption_threshold
from tidal._fitted_tracks import errani_navarro_track
from tidal._halo import StrippedHalo
from tidal._models import tidal_tracks, transfer_function, transfer_parameters
from tidal._sidm.halo import SelfInteractingHalo
from tidal._sidm.history import (
    CollapseHistory,
    collapse_history,
    collapse_time,
    effective_cross_section,
)
from tidal._transfer import TransferFit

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
