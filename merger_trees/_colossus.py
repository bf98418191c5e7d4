"""The c(M, z) relations of colossus (Diemer 2018), without its global cosmology or disk cache."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from colossus.cosmology import cosmology as colossus_cosmology
from colossus.halo import concentration as colossus_concentration
from colossus.utils.storage import StorageUser
from scipy.interpolate import RegularGridInterpolator

from merger_trees._cosmology import CMB_TEMPERATURE, Cosmology
from merger_trees._overdensity import convert_overdensity, overdensity

_GLOBAL_STATE = threading.Lock()
_LOG_MASS = np.arange(np.log(1e-8), np.log(3e16), 0.25)
_LOG_EXPANSION = np.linspace(0, np.log(100), 60)


def colossus_names() -> list[str]:
    return list(colossus_concentration.models)


class ColossusRelation:
    """The virial concentration of the relation `name`, tabulated: NaN where colossus fails."""

    def __init__(self, name: str, cosmology: Cosmology) -> None:
        self._name = name
        self._half_mode_mass = cosmology._half_mode_mass
        self._warned = False
        with _as_current(cosmology, _label(name, cosmology)), np.errstate(all="ignore"):
            rows = [_row(name, cosmology, z) for z in np.expm1(_LOG_EXPANSION)]
        self._table = RegularGridInterpolator(
            (_LOG_EXPANSION, _LOG_MASS), np.array(rows), bounds_error=False
        )

    def __call__(self, mass: np.ndarray, redshift: np.ndarray) -> np.ndarray:
        values = self._table((np.log1p(redshift), np.log(mass)))
        if not self._warned and np.any(values[..., 1] < 0.5):
            self._warned = True
            warnings.warn(
                f"the concentration relation {self._name} is used beyond the masses and redshifts "
                "that it was fitted to",
                stacklevel=2,
            )
        if not self._half_mode_mass:
            return np.exp(values[..., 0])
        # The relations are for cold dark matter. Bose et al. (2016) fit the effect of a cut-off.
        lighter = (1 + 60 * self._half_mode_mass / mass) ** -0.17
        return np.exp(values[..., 0]) * lighter * (1 + redshift) ** (0.026 * redshift - 0.04)


def _label(relation: str, cosmology: Cosmology) -> str:
    """The cosmology's name for colossus, which picks the fit of Klypin et al. (2016) by it."""
    if relation != "klypin16_m":
        return "sashimi-like"
    omega_m, sigma8 = cosmology.background.Om0, cosmology.sigma8
    fitted = {name: colossus_cosmology.cosmologies[name] for name in ("bolshoi", "planck13")}
    offsets = {
        name: max(abs(omega_m / numbers["Om0"] - 1), abs(sigma8 / numbers["sigma8"] - 1))
        for name, numbers in fitted.items()
    }
    nearest = min(offsets, key=lambda name: offsets[name])
    fits = " and ".join(
        f"{name} (omega_m = {numbers['Om0']:g}, sigma8 = {numbers['sigma8']:g})"
        for name, numbers in fitted.items()
    )
    if offsets[nearest] > 0.07:
        raise ValueError(
            f"concentration = 'klypin16_m' is not allowed in this cosmology: it has fits only for "
            f"{fits}. klypin16_nu holds for any"
        )
    if offsets[nearest] > 0.005:
        warnings.warn(f"klypin16_m has fits only for {fits}: taking {nearest}'s", stacklevel=2)
    return nearest


def _row(name: str, cosmology: Cosmology, redshift: float) -> np.ndarray:
    """ln c and whether it is calibrated, at each of `_LOG_MASS`."""
    definitions = colossus_concentration.models[name].mdefs
    definition = "vir" if "vir" in definitions else "200c"
    mass = np.exp(_LOG_MASS)
    try:
        native, calibrated = colossus_concentration.concentration(
            mass * cosmology.h, definition, redshift, model=name, range_return=True
        )
    except Exception as error:  # colossus raises nothing narrower.
        if redshift == 0:
            raise ValueError(f"concentration = {name!r} fails in colossus: {error}") from None
        native = np.full(len(mass), np.nan)
    known = np.isfinite(native) & (native > 0)
    if not known.any():
        return np.full((len(mass), 2), np.nan)
    contrast = cosmology.virial_density(redshift) / overdensity(cosmology, definition, redshift)
    mass_ratio, concentration = convert_overdensity(native[known], contrast)
    log_virial_mass = _LOG_MASS.copy()
    log_virial_mass[known] += np.log(mass_ratio)
    log_concentration = np.full(len(mass), np.nan)
    log_concentration[known] = np.log(concentration)
    columns = [np.interp(_LOG_MASS, log_virial_mass, y) for y in (log_concentration, calibrated)]
    return np.stack(columns, axis=-1)


@contextmanager
def _as_current(cosmology: Cosmology, label: str) -> Iterator[None]:
    background = cosmology.background
    constant = np.all(background.w(np.array([0.0, 1.0, 3.0])) == -1)
    dark_energy = {} if constant else {"de_model": "user", "wz_function": background.w}
    with _GLOBAL_STATE:
        before = colossus_cosmology.current_cosmo, colossus_concentration.storageUser
        colossus_concentration.storageUser = StorageUser("in memory", "", str, str, None)
        try:
            colossus_cosmology.setCurrent(
                colossus_cosmology.Cosmology(
                    name=label,
                    Om0=background.Om0,
                    Ob0=background.Ob0,
                    H0=100 * cosmology.h,
                    sigma8=cosmology.sigma8,
                    ns=cosmology.n_s,
                    relspecies=False,
                    Tcmb0=background.Tcmb0.to_value("K") or CMB_TEMPERATURE,
                    persistence="",
                    print_warnings=False,
                    **dark_energy,
                )
            )
            yield
        finally:
            colossus_cosmology.current_cosmo, colossus_concentration.storageUser = before
