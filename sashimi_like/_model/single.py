"""One subhalo in a static host."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from _sashimi_base.checks import check_name
from orbits._internal import FRICTION_STRENGTH, nfw_peak
from sashimi_like._dynamics.evolution import Evolution
from sashimi_like._dynamics.first_state import Start
from sashimi_like._dynamics.infall import Halo
from sashimi_like._dynamics.packing import pack_haloes, pack_options, pack_schedule
from sashimi_like._files.table_output import as_table
from sashimi_like._model.encounter import HISTORY_COLUMNS, Nfw, checked_encounter, one_number
from sashimi_like._model.single_sidm import follow_with_core
from sashimi_like._model.structure import tabulated_structure
from sashimi_like._settings.evolution_settings import (
    DEFAULT_FLOOR,
    EvolutionSettings,
    warn_if_superseded,
)
from tidal._internal import LAWS, LEAST_BOUND_FRACTION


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

    Parameters
    ----------
    host_mass, host_concentration, host_radius : float or Quantity
        The host has this mass (M☉) inside this radius (kpc).
    mass, concentration, radius : float or Quantity
        The same for the subhalo, at infall.
    position, velocity : array_like
        Three components each, in kpc and km/s, at time zero.
    times : array_like
        Rising times of output, in Gyr.
    bound_fraction : float, default 1
        The share of `mass` that it has at time zero.
    friction : bool, default True
        Whether dynamical friction acts.
    stripping : str or None, default "green21"
        The law of mass loss: ``"calibrated"``, which we recommend, ``"green21"`` (Green, van den
        Bosch & Jiang 2021), the superseded ``"consistent"``, or None for no loss.
    disc_fraction : float, default 0
        The share of the host's mass in a disc in the plane z = 0.
    floor : float, default 1e-5
        The bound fraction at which following stops. Position and velocity are then NaN.
    step_scale : float, default 1
        Multiplies every step.
    sidm : dict, optional
        Makes it self-interacting, with the settings of that name, such as
        ``{"cross_section": 147.1, "velocity": 24.33}``.
    collapse_phase : float, default 0
        What its gravothermal clock shows at time zero.

    Returns
    -------
    astropy.table.QTable
        A row for each time: `time`, `bound_fraction`, `mass`, `position`, `velocity`, `v_max`,
        `r_max` and `resolved`. With `sidm`, also `collapse_phase`, `core_radius`, `v_max_cold` and
        `r_max_cold`.
    """
    stripping = "none" if stripping is None else stripping
    check_name("stripping", stripping, LAWS)
    if not isinstance(friction, bool | np.bool_):
        raise ValueError(f"friction = {friction!r} is not allowed: give True or False")
    warn_if_superseded(stripping)
    given = checked_encounter(
        Nfw(host_mass, host_concentration, host_radius),
        Nfw(mass, concentration, radius),
        position,
        velocity,
        times,
        disc_fraction,
        step_scale,
    )
    floor = one_number("floor", floor, at_least=LEAST_BOUND_FRACTION, at_most=0.1)
    bound_fraction = one_number("bound_fraction", bound_fraction, above=floor, at_most=1)
    haloes = Halo(*np.transpose([given.host, given.subhalo]).copy())
    run = partial(
        follow,
        haloes,
        given.position,
        given.velocity,
        bound_fraction=bound_fraction,
        stripping=stripping,
        friction=FRICTION_STRENGTH if friction else 0.0,
        disc_fraction=given.disc_fraction,
        floor=floor,
        step_scale=given.step_scale,
    )
    if sidm is None:
        if one_number("collapse_phase", collapse_phase):
            raise ValueError(f"collapse_phase = {collapse_phase} is not allowed: it needs sidm")
        return run(times=given.times)
    evolution = EvolutionSettings(stripping=_profile_of(stripping), step_scale=given.step_scale)
    return follow_with_core(
        run, given.times, haloes, bound_fraction, evolution, sidm, collapse_phase
    )


def _profile_of(stripping: str) -> str:
    """The law whose profile goes with `stripping`."""
    return "green21" if stripping == "none" else stripping


def follow(
    haloes: tuple[np.ndarray, np.ndarray, np.ndarray],
    position: np.ndarray,
    velocity: np.ndarray,
    times: np.ndarray,
    bound_fraction: float,
    stripping: str,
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
    structure = tabulated_structure(_profile_of(stripping), None)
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
        haloes=pack_haloes(masses, concentrations, radii, [range(steps + 1)], disc_fraction),
        schedule=pack_schedule(
            edges=np.append(0, times),
            infall_time=np.zeros(2),
            infall_step=np.array([steps, 0]),
            infall_row=np.array([steps, steps + 1]),
        ),
        tables=structure.tables,
        options=pack_options(LAWS[stripping], friction, floor, step_scale),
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
    return as_table(first | columns, HISTORY_COLUMNS)
