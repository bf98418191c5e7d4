"""One subhalo in a static host."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from _sashimi_base.checks import check_name, checked, checked_times
from orbits._internal import FRICTION_STRENGTH, nfw_peak
from sashimi_like._dynamics.evolution import Evolution, Start
from sashimi_like._dynamics.infall import Halo
from sashimi_like._dynamics.packing import pack_haloes, pack_options, pack_schedule
from sashimi_like._files.columns import SUBHALO_COLUMNS, Column
from sashimi_like._files.table_output import as_table
from sashimi_like._model.single_sidm import follow_with_core
from sashimi_like._model.structure import tabulated_structure
from sashimi_like._settings.evolution_settings import DEFAULT_FLOOR, EvolutionSettings
from tidal._internal import CONCENTRATION_RANGE, GREEN21, LAWS, LEAST_BOUND_FRACTION, Law

_COLUMNS = SUBHALO_COLUMNS | {
    "time": Column("<f8", "Gyr", "Time since the start"),
    "bound_fraction": Column("<f8", "", "Bound mass over the mass at infall"),
}


def evolve_subhalo(
    *,
    host_mass: float,
    host_concentration: float,
    host_radius: float,
    mass: float,
    concentration: float,
    radius: float,
    position: ArrayLike,
    velocity: ArrayLike,
    times: ArrayLike,
    bound_fraction: float = 1.0,
    friction: bool = True,
    stripping: str | None = "green21",
    disc_fraction: float = 0.0,
    floor: float = DEFAULT_FLOOR,
    step_scale: float = 1.0,
    sidm: Mapping[str, Any] | None = None,
    collapse_phase: float = 0.0,
) -> QTable:
    """Follow one subhalo in a static NFW host, with the kernel that populations use.

    Each halo has a mass (M☉) inside a radius (kpc), and a concentration. The subhalo's are those of
    infall. At time zero it has `bound_fraction` of that mass, `position` (kpc) and `velocity`
    (km/s). `stripping` is `green21`, `consistent` or None.

    Returns a row for each of `times` (Gyr): `time`, `bound_fraction`, `mass`, `position`,
    `velocity`, `v_max`, `r_max` and `resolved`. From `floor` on, position and velocity are NaN.

    `sidm` makes it self-interacting, with the settings of that name, such as
    ``{"cross_section": 147.1, "velocity": 24.33}``. Its clock shows `collapse_phase` at time zero.
    The table then also has `collapse_phase`, `core_radius`, `v_max_cold` and `r_max_cold`.
    """
    stripping = "none" if stripping is None else stripping
    check_name("stripping", stripping, LAWS)
    if not isinstance(friction, bool | np.bool_):
        raise ValueError(f"friction = {friction!r} is not allowed: give True or False")
    low, high = CONCENTRATION_RANGE
    masses = _pair("mass", host_mass, mass, "Msun", at_least=1e-6, at_most=1e17)
    concentrations = _pair(
        "concentration", host_concentration, concentration, "", at_least=low, at_most=high
    )
    radii = _pair("radius", host_radius, radius, "kpc", at_least=1e-6, at_most=1e5)
    floor = _one("floor", floor, at_least=LEAST_BOUND_FRACTION, at_most=0.1)
    times = checked_times(times)
    bound_fraction = _one("bound_fraction", bound_fraction, above=floor, at_most=1)
    step_scale = _one("step_scale", step_scale, at_least=0.02, at_most=2)
    haloes = Halo(masses, concentrations, radii)
    run = partial(
        follow,
        haloes,
        checked("position", position, "kpc", shape=(3,), at_least=-1e7, at_most=1e7),
        checked("velocity", velocity, "km/s", shape=(3,), at_least=-3e5, at_most=3e5),
        bound_fraction=bound_fraction,
        law=LAWS[stripping],
        friction=FRICTION_STRENGTH if friction else 0.0,
        disc_fraction=_one("disc_fraction", disc_fraction, at_least=0, at_most=0.3),
        floor=floor,
        step_scale=step_scale,
    )
    if sidm is None:
        if _one("collapse_phase", collapse_phase):
            raise ValueError(f"collapse_phase = {collapse_phase} is not allowed: it needs sidm")
        return run(times=times)
    profile = "green21" if stripping == "none" else stripping
    evolution = EvolutionSettings(stripping=profile, step_scale=step_scale)
    return follow_with_core(run, times, haloes, bound_fraction, evolution, sidm, collapse_phase)


def follow(
    haloes: tuple[np.ndarray, np.ndarray, np.ndarray],
    position: np.ndarray,
    velocity: np.ndarray,
    times: np.ndarray,
    bound_fraction: float,
    law: Law,
    friction: float = 0.0,
    disc_fraction: float = 0.0,
    floor: float = DEFAULT_FLOOR,
    step_scale: float = 1.0,
    engine: Callable[..., Evolution] | None = None,
) -> QTable:
    """`haloes` are the masses, concentrations and radii of the host and of the subhalo.

    An `engine` takes the place of `Evolution`, and adds its phases to the table.
    """
    steps = len(times)
    structure = tabulated_structure("green21" if law.form == GREEN21 else "calibrated", None)
    # A tree of two branches. The host has the same row for each step, and one more at its end.
    branch_of_row = np.append(np.zeros(steps + 1, int), 1)
    masses, concentrations, radii = (values[branch_of_row] for values in haloes)
    start = Start(
        parent=np.array([-1, 0]),
        position=np.array([np.zeros(3), position]),
        velocity=np.array([np.zeros(3), velocity]),
        log_bound=np.log([1, bound_fraction]),
        weight=np.ones(2),
        patience=np.zeros((1, 2)),
    )
    evolution = (engine or Evolution)(
        start,
        haloes=pack_haloes(masses, concentrations, radii, steps + 1, disc_fraction),
        schedule=pack_schedule(
            edges=np.append(0, times),
            infall_time=np.zeros(2),
            infall_step=np.array([steps, 0]),
            infall_row=np.array([steps, steps + 1]),
        ),
        tables=structure.tables,
        options=pack_options(law, friction, floor, step_scale),
    )
    snapshots = [evolution.after(step + 1) for step in range(steps)]
    columns = {
        name: np.concatenate([getattr(snapshot, name) for snapshot in snapshots])
        for name in ("log_bound", "position", "velocity", "resolved")
    }
    log_bound = columns.pop("log_bound")
    # Counting from the start keeps its rounding out of the result.
    bound = bound_fraction * np.exp(log_bound - np.float32(np.log(bound_fraction)))
    bound[~columns["resolved"]] = floor
    mass, concentration, radius = (values[1] for values in haloes)
    ratios = structure.peaks(log_bound, np.full(steps, concentration))
    v_max, r_max = np.array(nfw_peak(mass, concentration, radius))[:, None] * ratios
    first = {"time": times, "bound_fraction": bound, "mass": mass * bound}
    columns |= {"v_max": v_max, "r_max": r_max}
    if engine:
        columns["collapse_phase"] = np.concatenate([snapshot.phase for snapshot in snapshots])
    return as_table(first | columns, _COLUMNS)


def _one(name: str, value: float, unit: str = "", **bounds: Any) -> float:
    return float(checked(name, value, unit, shape=(), **bounds))


def _pair(name: str, host: float, subhalo: float, unit: str, **bounds: float) -> np.ndarray:
    return np.array(
        [_one(f"host_{name}", host, unit, **bounds), _one(name, subhalo, unit, **bounds)]
    )
