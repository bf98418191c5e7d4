"""From what users give to checked settings, one way.

A layer is a dict of values as they were given, by dotted key. `flatten` makes one from a file's or
a call's nested values, and `chosen_values` from the settings of an earlier run. `merged` lays them
over each other, and `build_settings` checks the result and fills in the rest.
"""

import warnings
from collections.abc import Mapping
from typing import Any

from astropy.cosmology import FLRW
from pydantic import ValidationError

from merger_trees._internal import PRESETS
from sashimi_like._files.text import suggestion
from sashimi_like._settings.cosmology_settings import preset_numbers, settings_of
from sashimi_like._settings.masses import host_masses, is_written_as_mass, subhalo_mass
from sashimi_like._settings.requirements import distance_range
from sashimi_like._settings.schema import (
    as_choice,
    as_number,
    checked,
    first_refusal,
    refusal,
)
from sashimi_like._settings.settings import FIELDS, Settings, flat_settings, inapplicable
from sashimi_like._settings.tree_settings import box_size

_SHORTHANDS = {"cosmology": "cosmology.name", "concentration": "concentration.model"}
_SECTIONS = {key.partition(".")[0] for key in FIELDS if "." in key}
_RESOLUTIONS = ("resolution", "resolution_mass")
_MASS_CHECKS = {
    "host_mass": host_masses,
    "resolution_mass": subhalo_mass,
    "trees.min_mass": subhalo_mass,
    "trees.particle_mass": subhalo_mass,
    "trees.box_size": box_size,
    "keep.min_mass": subhalo_mass,
    "host.lmc_min_mass": subhalo_mass,
    "host.lmc_distance": distance_range,  # No mass, but it may hold h too.
}
# Each of these, if it is given, turns off the defaults of some others.
_REPLACES = {
    "trees.files": ("host_mass", "resolution", "redshift"),
    "host.table": ("host_mass",),
    "resolution_mass": ("resolution",),
}
# None turns each of these off, and with it the keys that start so. Elsewhere it has always stood
# for a value that is not given.
_SWITCHES = {
    "sidm.cross_section": ("sidm.",),
    "sidm.velocity": ("sidm.velocity",),
    "host.require": ("host.require", "host.lmc_", "host.gse_", "host.max_trials"),
}


def flatten(values: Mapping[str, Any], prefix: str = "", keep_none: bool = False) -> dict[str, Any]:
    """Nested or dotted `values` under their proper keys. None is left out, or kept if asked."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        key = prefix + str(name).strip().lower().replace("-", "_")
        if isinstance(value, Mapping) and key in _SECTIONS:
            found = flatten(value, f"{key}.", keep_none)
        elif key == "resolution" and is_written_as_mass(value):
            found = {"resolution_mass": value}
        elif (key := _SHORTHANDS.get(key, key)) in FIELDS:
            found = {key: value}
        elif value is None and key in _SECTIONS:
            found = {"sidm.cross_section": None} if key == "sidm" else {}
        else:
            raise _unknown(key, value)
        if twice := _stated(found).keys() & _stated(flat).keys():
            raise refusal(min(twice), found[min(twice)], "it is given twice")
        flat |= found | _stated(flat)
    return flat if keep_none else _stated(flat)


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """One layer from several, in which the later win."""
    given: dict[str, Any] = {}
    for layer in layers:
        outdated: list[str] = []
        if any(key in layer for key in _RESOLUTIONS):  # Either takes the place of both.
            outdated += _RESOLUTIONS
        if "cosmology.name" in layer and "cosmology.name" in given:  # So do a preset's numbers.
            outdated += _prefixed(preset_numbers(PRESETS[0]))
        given = {key: value for key, value in given.items() if key not in outdated} | dict(layer)
    return given


def changed(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The layer `given` under a user's `changes`, which may hold None."""
    unset = [key for key, value in changes.items() if value is None]
    turned_off = tuple(start for key in unset for start in _SWITCHES.get(key, ()))
    kept = {key: value for key, value in given.items() if not key.startswith(turned_off)}
    layer = merged(kept, _stated(changes))
    for key in unset:
        if key in layer and FIELDS[key].default is None:
            warnings.warn(
                f"{key} = None does not turn it off: it stays {layer[key]}, as in the settings "
                "that this run starts from. Start from settings without it",
                stacklevel=4,
            )
    return layer


def build_settings(*layers: Mapping[str, Any]) -> Settings:
    """Check `layers`, in which the later win, and fill in the rest. It opens no table or tree."""
    given = merged(*layers)
    turned_off = {key: None for name, keys in _REPLACES.items() if name in given for key in keys}
    own_values = {key: value for key, value in given.items() if key != "cosmology.name"}
    values = turned_off | _cosmology_values(given) | own_values
    settings = _validated(values | _masses_without_h(values), given)

    for key, reason in inapplicable(settings).items():
        if key in given:
            raise refusal(key, given[key], reason)
    _check_sampling(settings)
    settings.cosmology.background()  # This refuses numbers that do not go together.
    return settings


def chosen_values(settings: Settings) -> dict[str, Any]:
    """The least that gives `settings` back, as a layer that others can change."""
    preset = _prefixed(preset_numbers(settings.cosmology.name))
    always = ["hosts", "cosmology.name"]
    if settings.trees.files:  # There its default is not zero.
        always.append("redshift")
    if settings.trees.particle_mass:  # A file's radii can change its default.
        always.append("mass_definition")
    return {
        key: value
        for key, value in flat_settings(settings).items()
        if key in always or value != preset.get(key, FIELDS[key].default)
    }


def _stated(layer: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in layer.items() if value is not None}


def _unknown(key: str, value: Any) -> ValueError:
    if key in _SECTIONS:
        inside = ", ".join(name for name in FIELDS if name.startswith(f"{key}."))
        return refusal(key, value, f"it is a section, with the settings {inside}")
    by_last_part = [name for name in FIELDS if name.rpartition(".")[2] == key.rpartition(".")[2]]
    hint = (
        f" Did you mean {' or '.join(by_last_part)}?"
        if by_last_part
        else suggestion(key, _SECTIONS if isinstance(value, Mapping) else FIELDS)
    )
    return refusal(key, value, f"there is no such setting.{hint or ' `init` lists them all.'}")


def _prefixed(cosmology: Mapping[str, Any]) -> dict[str, Any]:
    return {f"cosmology.{name}": value for name, value in cosmology.items()}


def _cosmology_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers of the preset or the astropy cosmology that is given."""
    name = given.get("cosmology.name", FIELDS["cosmology.name"].default)
    if isinstance(name, FLRW):
        return _prefixed(settings_of(name, {key.removeprefix("cosmology.") for key in given}))
    name = checked("cosmology", name, as_choice, PRESETS)
    return _prefixed({"name": name, **preset_numbers(name)})


def _masses_without_h(values: Mapping[str, Any]) -> dict[str, Any]:
    """The masses among `values`, in M☉."""
    h = checked("cosmology.h", values["cosmology.h"], as_number, 0.2, 1.5)
    return {
        key: checked(key, values[key], check, h)
        for key, check in _MASS_CHECKS.items()
        if values.get(key) is not None
    }


def _validated(values: Mapping[str, Any], given: Mapping[str, Any]) -> Settings:
    nested: dict[str, Any] = {}
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        (nested.setdefault(section, {}) if section else nested)[name] = value
    try:
        return Settings(**nested)
    except ValidationError as error:
        raise first_refusal(error, given) from None


def _check_sampling(settings: Settings) -> None:
    masses, sampling = settings.host_mass or (), settings.host.sampling
    if sampling != "list" and not (len(masses) == 2 and masses[0] < masses[1]):
        shown = ", ".join(f"{mass:g}" for mass in masses)
        raise refusal("host_mass", shown, f"{sampling} sampling needs two masses, the lower first")
