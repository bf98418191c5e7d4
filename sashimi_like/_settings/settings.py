"""Every setting of a run."""

import re
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from merger_trees._internal import HISTORY_MODELS, MASS_DEFINITIONS, concentration_names
from sashimi_like._files.columns import ESSENTIAL_COLUMNS, SUBHALO_COLUMNS
from sashimi_like._settings.cosmology_settings import CosmologySettings
from sashimi_like._settings.evolution_settings import EvolutionSettings
from sashimi_like._settings.requirements import (
    FUNCTION_PREFIX,
    as_measure,
    as_range,
    as_requirements,
    idle_requirements,
)
from sashimi_like._settings.schema import (
    Section,
    as_choice,
    as_list,
    as_number,
    as_path,
    choice,
    fields,
    number,
    setting,
)
from sashimi_like._settings.sidm_settings import SidmSettings, idle_sidm_settings
from sashimi_like._settings.tree_settings import OF_SIMULATION, TreeSettings

MAX_OUTPUT_REDSHIFT = 10
RESOLUTION_RANGE = (1e-7, 0.5)


def _redshifts(value: Any) -> tuple[float, ...]:
    if isinstance(value, str) and re.fullmatch(r"[\d.]+(, *(\d|10)(\.\d*)?)+", value):
        raise ValueError(f"is that one number or a list? Write a decimal point, or [{value}]")
    return tuple(sorted({as_number(z, 0, MAX_OUTPUT_REDSHIFT) for z in as_list(value)}))


def _concentration_model(value: Any) -> str | Callable:
    if callable(value) or str(value).startswith(FUNCTION_PREFIX):
        return value
    return as_choice(
        value, tuple(HISTORY_MODELS if value in list(HISTORY_MODELS) else concentration_names())
    )


def _columns(value: Any) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else as_list(value)
    kept = {as_choice(name, tuple(SUBHALO_COLUMNS)) for name in names} | set(ESSENTIAL_COLUMNS)
    return tuple(name for name in SUBHALO_COLUMNS if name in kept)


class HostSettings(Section):
    """The hosts."""

    sampling: str = choice(
        "list",
        "Take the host masses in turn, or draw between two: evenly in the logarithm, or from the "
        "halo mass function.",
        *("list", "log-uniform", "mass-function"),
    )
    table: str | None = setting(
        None,
        "A table of hosts: their masses and, if you like, redshifts and ids.",
        as_path,
        "a path",
    )
    disc_fraction: float = number(0.0, "The share of the host's mass in a central disc.", 0, 0.3)
    require: tuple[str | Callable, ...] | None = setting(
        None,
        "Draw each host again until it has these mergers.",
        as_requirements,
        "lmc, gse, a function of a host's rows, or a list of these",
    )
    lmc_v_max: float = setting(
        55.0,
        "An LMC's least V_max at infall.",
        lambda v: as_measure(v, 3000, "km/s"),
        "0 to 3000 km/s",
    )
    lmc_min_mass: float | None = setting(None, "An LMC's least mass at infall.", None, "a mass")
    lmc_lookback: float = setting(
        2.0,
        "An LMC fell in within this time before the lowest redshift.",
        lambda t: as_measure(t, 20, "Gyr"),
        "0 to 20 Gyr",
    )
    lmc_distance: tuple[float, ...] | None = setting(
        None, "An LMC's distance from the host at the lowest redshift.", None, "[low, high] in kpc"
    )
    gse_ratio: float = number(0.2, "A GSE's least mass over the host's, just before infall.", 0, 1)
    gse_redshift: tuple[float, ...] = setting(
        (0.67, 3.0), "When a GSE fell in.", lambda z: as_range(z, 20), "[low, high], from 0 to 20"
    )
    max_trials: int = number(
        20_000,
        "Give up on a host after so many trials, or once a twentieth as many have been evolved.",
        1,
        1e9,
        whole=True,
    )


class ConcentrationSettings(Section):
    """Concentrations of hosts, and of subhaloes at infall."""

    model: str | Callable = setting(
        "zhao09",
        "From each branch's history, or a relation.",
        _concentration_model,
        "zhao09, vandenbosch14, a colossus relation such as diemer19, or a function c(M, z)",
    )
    scatter: float = number(0.0, "Log-normal scatter added to the model, in dex.", 0, 1, unit="dex")


class KeepSettings(Section):
    """What the catalogue keeps."""

    columns: tuple[str, ...] | None = setting(
        None,
        "Only these subhalo columns, and the few that rows cannot do without.",
        _columns,
        "names",
    )
    min_mass: float | None = setting(
        None, "Only subhaloes of this present mass or more.", None, "a mass"
    )


class Settings(Section):
    """The frozen settings of a run. Masses are in M☉. None marks a setting that is off."""

    host_mass: tuple[float, ...] | None = setting(
        (1e12,), "The hosts' mass at the lowest redshift.", None, "1e6 to 3e15 Msun, or a list"
    )
    mass_definition: str = choice(
        "vir",
        "The definition of that mass, or of those in a simulation's trees.",
        *MASS_DEFINITIONS,
    )
    hosts: int = number(
        100, "How many hosts. By default, at least all that are listed.", 1, 1e8, whole=True
    )
    resolution: float | None = number(
        1e-4, "The smallest infall mass over the host's virial mass.", *RESOLUTION_RANGE
    )
    resolution_mass: float | None = setting(
        None, "The smallest infall mass, instead.", None, "a mass"
    )
    redshift: tuple[float, ...] | None = setting(
        (0.0,), "The output redshifts.", _redshifts, f"0 to {MAX_OUTPUT_REDSHIFT}, or a list"
    )
    seed: int = number(
        0, "With a host's id, it fixes all of its random numbers.", 0, 9e18, whole=True
    )
    cosmology: CosmologySettings
    host: HostSettings = HostSettings()
    trees: TreeSettings = TreeSettings()
    concentration: ConcentrationSettings = ConcentrationSettings()
    evolution: EvolutionSettings = EvolutionSettings()
    sidm: SidmSettings = SidmSettings()
    keep: KeepSettings = KeepSettings()


FIELDS = dict(fields(Settings))


def inapplicable(settings: Settings) -> dict[str, str]:
    """The settings that would not reach the calculation, each with the reason."""
    trees, cosmology = settings.trees, settings.cosmology
    spectra = ["cosmology.wdm_mass_kev", "cosmology.fdm_mass_ev", "cosmology.power_spectrum"]
    spectra.append("cosmology.free_streaming_k")
    chosen = [key for key in spectra if attrgetter(key)(settings) is not None]
    sample = ["host_mass", "host.sampling"]
    drawing = ["resolution", "resolution_mass", "host.table", "host.require"]
    concentrations = ["concentration.model", "concentration.scatter"]
    models = ["mass_definition", "trees.parameters", "trees.min_mass", *concentrations, *spectra]
    simulated = trees.files and trees.particle_mass
    all_measured = trees.concentrations == "simulation" and not trees.min_mass
    orbital = [
        "evolution.stripping",
        "evolution.transfer",
        "evolution.friction",
        "host.disc_fraction",
        "host.lmc_distance",
        "trees.orbits",
    ]
    rules = [
        (trees.files, "the tree files fix it", sample + drawing),
        (trees.files and not simulated, "the tree files fix it", models),
        (not simulated, "it needs a simulation's trees in trees.files", OF_SIMULATION),
        (trees.roots, "trees.roots names the hosts", ["trees.host_particles"]),
        (all_measured, "trees.concentrations takes the simulation's", concentrations),
        (
            all_measured and settings.sidm.cross_section is None,
            "with the simulation's concentrations and no trees.min_mass, nothing is drawn from it",
            ["trees.parameters", *spectra],
        ),
        (
            (trees.files and not trees.min_mass) or cosmology.power_spectrum,
            "the files fix the spectrum",
            ["cosmology.baryon_pressure"],
        ),
        (settings.host.table, "host.table fixes it", sample),
        *idle_requirements(settings.host.require),
        (settings.resolution_mass, "resolution_mass takes its place", ["resolution"]),
        (trees.min_mass is None, "it needs trees.min_mass", ["trees.per_decade"]),
        (settings.evolution.model != "orbits", "it needs evolution.model = 'orbits'", orbital),
        *idle_sidm_settings(settings.sidm, settings.evolution.model),
        (chosen, f"{chosen[0] if chosen else ''} sets the spectrum already", chosen[1:]),
        (
            cosmology.power_spectrum is None,
            "it needs cosmology.power_spectrum",
            ["cosmology.spectrum_column", "cosmology.extrapolate", "cosmology.extra_power"],
        ),
        (
            cosmology.t_cmb == 0,
            "it needs cosmology.t_cmb above 0",
            ["cosmology.n_eff", "cosmology.m_nu"],
        ),
    ]
    return {key: reason for holds, reason, keys in reversed(rules) if holds for key in keys}


def flat_settings(settings: Settings) -> dict[str, Any]:
    """The settings that are in effect, by dotted key."""
    idle = inapplicable(settings)
    values = {key: attrgetter(key)(settings) for key in FIELDS if key not in idle}
    return {key: value for key, value in values.items() if value is not None}
