"""Warnings for numbers that are allowed, but were probably meant in another unit."""

import sys
import warnings
from types import FrameType

import numpy as np

# Masses of 10^2 to 10^17 M☉, written as logarithms.
_LOG_MASSES = (2, 17)
# Next to no subhalo is further from its host than this many virial radii.
_FURTHEST = 5
_PHYSICAL = "add physical=True (--physical)"


def warn(message: str) -> None:
    """Warn at the user's own line, so that Python does not hide a second slip as a repeat."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("sashimi_like."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def check_mass(name: str, mass: float, least_in_run: float) -> None:
    """For a mass in M☉ that was given without a unit."""
    # A weighted run can hold subhaloes of a few M☉, and there 10 is a round mass.
    round_mass = mass == 10 and mass >= least_in_run
    if not round_mass:
        check_logarithm(name, mass)
    if mass < min(_LOG_MASSES[0], least_in_run * (1 - 1e-9)):
        advice = "use min_ratio" if name == "min_mass" else "multiply it by the host's mass"
        warn(
            f"{name} = {mass:g} is taken in Msun, and this run stops at {least_in_run:.3g} Msun. "
            f"If it is a share of the host's mass, {advice}"
        )


def check_logarithm(name: str, mass: float) -> None:
    if _LOG_MASSES[0] <= mass <= _LOG_MASSES[1]:
        warn(
            f"{name} = {mass:g} is taken in Msun, but looks like a logarithm: write '10^{mass:g}'. "
            f"If you do mean it, write '{mass:g} Msun'"
        )


def check_within(within: float) -> None:
    if _FURTHEST < within < np.inf:
        warn(
            f"within = {within:g} is taken in virial radii, and so leaves out next to nothing. If "
            f"it is a length, write '{within:g} kpc'"
        )


def check_mass_ratio_bins(edges: np.ndarray) -> None:
    if edges[0] < 1 and edges[-2] < 100:
        return
    advice = f"If they are masses, {_PHYSICAL}"
    if _are_log_masses(edges):
        advice = f"If they are logarithms of masses, give 10**bins and {_PHYSICAL}"
    warn(f"{_taken(edges)} as m/M_host, which is always below 1. {advice}")


def check_mass_bins(edges: np.ndarray, least_in_run: float) -> None:
    if _are_log_masses(edges):
        warn(f"{_taken(edges)} in Msun, but look like logarithms: give 10**bins")
    elif edges[-1] <= min(_LOG_MASSES[1], least_in_run):
        warn(
            f"{_taken(edges)} in Msun, and this run stops at {least_in_run:.3g} Msun. They look "
            "like m/M_host, which mass_function takes without physical=True (--physical), or like "
            "logarithms"
        )


def check_speed_ratio_bins(edges: np.ndarray) -> None:
    if edges[0] >= 1.5 or edges[-2] >= 10 or (edges[0] >= 1 and edges[-1] > 10):
        warn(
            f"{_taken(edges)} as V_max/V_vir, which is seldom above 1. If they are in km/s, "
            f"{_PHYSICAL}"
        )


def check_speed_bins(edges: np.ndarray, least_in_run: float) -> None:
    if edges[-1] <= min(3, least_in_run):
        warn(
            f"{_taken(edges)} in km/s, and this run stops near {least_in_run:.2g} km/s. If they "
            "are V_max/V_vir, leave out physical=True (--physical); if logarithms, give 10**bins"
        )


def check_radial_bins(edges: np.ndarray) -> None:
    if edges[0] >= 3 or edges[-2] > 2 * _FURTHEST or edges[-1] > 4 * _FURTHEST:
        warn(
            f"{_taken(edges)} in virial radii, and next to no subhalo lies beyond {_FURTHEST}. If "
            "they are lengths, give their unit: bins * units.kpc, or --bins 'A,B,... kpc'"
        )


def check_apertures(radii: np.ndarray, r_vir: float) -> None:
    taken = f"radii up to {radii[-1]:g} are taken in kpc, and the hosts' R_vir is {r_vir:.3g} kpc"
    if radii[-1] <= min(1.5, 0.02 * r_vir):
        warn(f"{taken}. If they are in R_vir or Mpc, convert them; if not, give them their unit")
    elif radii[0] > 2 * _FURTHEST * r_vir:
        warn(f"{taken}. If they are in pc, give them their unit")


def _are_log_masses(edges: np.ndarray) -> bool:
    return bool(_LOG_MASSES[0] <= edges[0] and edges[-1] <= _LOG_MASSES[1])


def _taken(edges: np.ndarray) -> str:
    return f"bins from {edges[0]:g} to {edges[-1]:g} are taken"
