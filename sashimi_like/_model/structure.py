"""The profile that goes with an evolution, tabulated once in a process."""

from functools import lru_cache
from typing import NamedTuple

from sashimi_like._settings.evolution_settings import EvolutionSettings
from tidal import TransferFit
from tidal._internal import (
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


def profile_model(evolution: EvolutionSettings) -> TransferModel:
    """The transfer function of a run's subhaloes."""
    if evolution.model == "orbit-averaged":
        return penarrubia10
    form = green19 if evolution.stripping == "green21" else consistent
    fit = TransferFit(*evolution.transfer or ())
    return lambda bound, concentration: form(bound, concentration, fit)


@lru_cache(4)
def tabulated_structure(stripping: str, transfer: tuple[float, ...] | None) -> Structure:
    evolution = EvolutionSettings(stripping=stripping, transfer=transfer)
    haloes = profile_model(evolution)(*grid_nodes())
    peaks = PeakTable(haloes)
    return Structure(tabulate_profile(haloes), peaks)
