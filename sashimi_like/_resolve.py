"""A run's settings, from a dict, a settings file or an earlier catalogue."""

from collections.abc import Mapping
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import Any

import h5py

from sashimi_like._files.text import Pathish
from sashimi_like._settings.inputs.defaults import TABLE_DEFAULTS, settings_of_run
from sashimi_like._settings.pressure import has_default_pressure
from sashimi_like._settings.schema import refusal
from sashimi_like._settings.settings import Settings, flat_settings
from sashimi_like._settings.settings_builder import changed, chosen_values, flatten
from sashimi_like._settings.settings_file import read_settings_file
from sashimi_like._store.storage import CatalogFile

SettingsSource = Settings | Mapping[str, Any] | Pathish | None


def is_catalog_file(path: Pathish) -> bool:
    return Path(path).suffix.lower() in (".h5", ".hdf5") or h5py.is_hdf5(path)


def resolve_settings(source: SettingsSource, *changes: Mapping[str, Any]) -> Settings:
    """The settings of a run: those of `source`, under the flat layers `changes`."""
    if isinstance(source, str | PathLike) and is_catalog_file(source):
        source = CatalogFile(source).record.settings
    if isinstance(source, Settings):
        given = {key for layer in changes for key in layer if layer[key] is not None}
        first = _earlier_run(source, same_table="host.table" not in given)
        if "cosmology.power_spectrum" in given:  # The file has the pressure, or lacks it.
            first.pop("cosmology.baryon_pressure", None)
    elif isinstance(source, str | PathLike):
        first = read_settings_file(source)
    elif source is None or isinstance(source, Mapping):
        first = flatten(source or {})
    else:
        raise refusal("settings", source, "give a path or a dict, and a mass as host_mass=...")
    return settings_of_run(reduce(changed, changes, first))


def _earlier_run(settings: Settings, same_table: bool) -> dict[str, Any]:
    """The layer that repeats a run, even where that overruled its table's comments."""
    layer = chosen_values(settings)
    if settings.host.table and same_table:
        values = flat_settings(settings)
        layer |= {key: values[key] for key in TABLE_DEFAULTS if key in values}
        if layer.get("cosmology.baryon_pressure") is False and has_default_pressure(settings):
            del layer["cosmology.baryon_pressure"]  # Nobody chose it, so a deeper run has it on.
    return layer
