"""The density profiles of a catalogue's rows, cold or self-interacting as the run was."""

from typing import Protocol

import numpy as np

from sashimi_like._model.structure import profile_model, tabulated_structure
from sashimi_like._settings.settings import Settings
from tidal import StrippedHalo
from tidal._internal import Transfer


class HasColumns(Protocol):
    def __getitem__(self, name: str, /) -> np.ndarray: ...


def profile_columns(settings: Settings) -> list[str]:
    """The columns that fix a profile."""
    cold = ["mass", "mass_infall", "concentration_infall", "r_vir_infall"]
    return cold if settings.sidm.cross_section is None else [*cold, "collapse_phase"]


def transfer_of_rows(rows: HasColumns, settings: Settings) -> Transfer:
    """ρ over that of the NFW halo of infall."""
    evolution = settings.evolution
    bound, concentration = (
        rows["mass"] / rows["mass_infall"],
        rows["concentration_infall"].astype(float),
    )
    cold = profile_model(evolution)(bound, concentration)
    if settings.sidm.cross_section is None:
        return cold
    from tidal._internal import cored

    peaks = tabulated_structure(evolution.stripping, evolution.transfer).peaks
    return cored(cold, peaks(np.log(bound), concentration)[1], rows["collapse_phase"].astype(float))


def haloes_of_rows(rows: HasColumns, settings: Settings) -> StrippedHalo:
    """The same, in physical units."""
    mass, concentration = rows["mass_infall"], rows["concentration_infall"].astype(float)
    model = profile_model(settings.evolution)
    cold = mass, concentration, rows["r_vir_infall"], rows["mass"] / mass, model
    if settings.sidm.cross_section is None:
        return StrippedHalo(*cold)
    from tidal import SelfInteractingHalo

    return SelfInteractingHalo(*cold, collapse_phase=rows["collapse_phase"])
