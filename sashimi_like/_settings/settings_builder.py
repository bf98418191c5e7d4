"""From what users give, in layers, to checked settings."""

from collections.abc import Mapping
from typing import Any

from astropy.cosmology import FLRW
from pydantic import ValidationError

from merger_trees._internal import PRESETS, matching_preset
from sashimi_like._files.text import suggestion
from sashimi_like._settings.cosmology_settings import preset_numbers, settings_of
from sashimi_like._settings.host_table import read_host_table
from sashimi_like._settings.masses import checked_host_mass, is_written_as_mass, parse_mass
from sashimi_like._settings.schema import (
    as_choice,
    as_list,
    as_number,
    checked,
    first_refusal,
    refusal,
)
from sashimi_like._settings.settings import FIELDS, Settings, flat_settings, inapplicable

_SHORTHANDS = {"cosmology": "cosmology.name", "concentration": "concentration.model"}
_SECTIONS = {key.partition(".")[0] for key in FIELDS if "." in key}
_RESOLUTIONS = ("resolution", "resolution_mass")


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested or dotted `values` under their proper keys. None is left out."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        key = prefix + str(name).strip().lower().replace("-", "_")
        if isinstance(value, Mapping) and key in _SECTIONS:
            found = flatten(value, f"{key}.")
        elif key == "resolution" and is_written_as_mass(value):
            found = {"resolution_mass": value}
        elif (key := _SHORTHANDS.get(key, key)) in FIELDS:
            found = {} if value is None else {key: value}
        elif value is None and key in _SECTIONS:
            continue
        else:
            raise _unknown(key, value)
        if twice := found.keys() & flat.keys():
            raise refusal(min(twice), found[min(twice)], "it is given twice")
        flat |= found
    return flat


def build_settings(*layers: Mapping[str, Any]) -> Settings:
    """Check flat `layers`, in which the later win, and fill in the rest."""
    given: dict[str, Any] = {}
    for layer in layers:
        if any(key in layer for key in _RESOLUTIONS):
            given = {key: value for key, value in given.items() if key not in _RESOLUTIONS}
        if "cosmology.name" in layer and "cosmology.name" in given:
            numbers = _prefixed(preset_numbers(PRESETS[0]))
            given = {key: value for key, value in given.items() if key not in numbers}
        given |= layer
    values = _cosmology_values(given)
    values |= {key: value for key, value in given.items() if key != "cosmology.name"}
    values |= _mass_values(values)
    # These stand in for a default host, resolution and redshift.
    replaced = {
        "trees.files": ["host_mass", "resolution", "redshift"],
        "host.table": ["host_mass"],
        "resolution_mass": ["resolution"],
    }
    values = {key: None for name in replaced if name in given for key in replaced[name]} | values
    settings = _validated(values, given)

    for key, reason in inapplicable(settings).items():
        if key in given:
            raise refusal(key, given[key], reason)
    _check_sampling(settings)
    settings.cosmology.background()
    return settings


def with_input_files(*layers: Mapping[str, Any]) -> Settings:
    """As `build_settings`, with the defaults that tree files and host tables supply."""
    settings = build_settings(*layers)
    given = {key for layer in layers for key in layer}
    if files := settings.trees.files:
        available = len(files)
        if not any(key.startswith("cosmology.") for key in given):
            if (preset := matching_preset(files[0])) is None:
                raise ValueError(
                    f"{files[0]} fits no preset cosmology: set cosmology.omega_m and cosmology.h"
                )
            layers = (*layers, {"cosmology.name": preset})
    elif settings.host.table:
        table = read_host_table(settings.host.table, settings.cosmology.h)
        available = len(table.mass)
        if table.redshift is not None and "redshift" in given:
            raise refusal("redshift", settings.redshift, "host.table has a column of redshifts")
        if table.redshift is not None:
            layers = (*layers, {"redshift": None})
    else:
        return settings
    if "hosts" in given and settings.hosts > available:
        raise refusal("hosts", settings.hosts, f"the files hold only {available}")
    return build_settings({"hosts": available}, *layers)


def chosen_values(settings: Settings) -> dict[str, Any]:
    """The least that gives `settings` back, as a layer that others can change."""
    preset = _prefixed(preset_numbers(settings.cosmology.name))
    always = ("hosts", "cosmology.name", *(["redshift"] if settings.trees.files else []))
    return {
        key: value
        for key, value in flat_settings(settings).items()
        if key in always or value != preset.get(key, FIELDS[key].default)
    }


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
    name = given.get("cosmology.name", FIELDS["cosmology.name"].default)
    if isinstance(name, FLRW):
        return _prefixed(settings_of(name, {key.removeprefix("cosmology.") for key in given}))
    name = checked("cosmology", name, as_choice, PRESETS)
    return _prefixed({"name": name, **preset_numbers(name)})


def _mass_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """The masses in M☉, which takes h."""
    h = checked("cosmology.h", values["cosmology.h"], as_number, 0.2, 1.5)

    def host_masses(value: Any) -> tuple[float, ...]:
        return tuple(checked_host_mass(parse_mass(mass, h)) for mass in as_list(value))

    def small_mass(value: Any) -> float:
        if not 1e-6 <= (mass := parse_mass(value, h)) <= 3e15:
            raise ValueError("give a mass from 1e-6 to 3e15 Msun")
        return mass

    checks: dict[str, Any] = {"host_mass": host_masses}
    checks |= dict.fromkeys(["resolution_mass", "trees.min_mass", "keep.min_mass"], small_mass)
    return {key: checked(key, values[key], check) for key, check in checks.items() if key in values}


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
