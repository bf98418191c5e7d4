"""The profile that goes with an evolution, tabulated once in a process."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sashimi_like._settings.evolution_settings import EvolutionSettings
from tidal import TransferFit
from tidal._internal import (
    CALIBRATED_CONCENTRATIONS,
    LEAST_CALIBRATED_BOUND,
    LIBRARY_CONCENTRATIONS,
    LIBRARY_FIT,
    LIBRARY_LEAST_BOUND,
    PeakTable,
    ProfileTables,
    TransferModel,
    consistent,
    green19,
    grid_nodes,
    penarrubia10,
    tabulate_profile,
)


class Structure(NamedTuple):
    tables: ProfileTables
    peaks: PeakTable


class CalibratedRange(NamedTuple):
    """The subhaloes that have been compared with N-body runs."""

    least_bound: float
    concentrations: tuple[float, float]

    def excludes(self, rows: Any) -> np.ndarray:
        concentration, (low, high) = rows["concentration_infall"], self.concentrations
        deep = rows["mass"] < self.least_bound * rows["mass_infall"]
        return deep | (concentration < low) | (concentration > high)

    def __str__(self) -> str:
        low, high = self.concentrations
        return f"f_b < {self.least_bound:g}, or c outside {low:g} to {high:g}"


def calibrated_range(evolution: EvolutionSettings) -> CalibratedRange:
    if evolution.stripping == "calibrated":
        return CalibratedRange(LIBRARY_LEAST_BOUND, LIBRARY_CONCENTRATIONS)
    return CalibratedRange(LEAST_CALIBRATED_BOUND, CALIBRATED_CONCENTRATIONS)


def profile_model(evolution: EvolutionSettings) -> TransferModel:
    """The transfer function of a run's subhaloes."""
    if evolution.model == "orbit-averaged":
        return penarrubia10
    form = green19 if evolution.stripping == "green21" else consistent
    fit = LIBRARY_FIT if evolution.stripping == "calibrated" else TransferFit()
    if evolution.transfer:
        fit = TransferFit(*evolution.transfer)
    return lambda bound, concentration: form(bound, concentration, fit)


@lru_cache(4)
def tabulated_structure(stripping: str, transfer: tuple[float, ...] | None) -> Structure:
    evolution = EvolutionSettings(stripping=stripping, transfer=transfer)
    haloes = profile_model(evolution)(*grid_nodes())
    peaks = PeakTable(haloes)
    return Structure(tabulate_profile(haloes), peaks)
