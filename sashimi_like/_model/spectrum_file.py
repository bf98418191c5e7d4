"""Linear power spectra and transfer functions, as CAMB and CLASS write them."""

import warnings

import numpy as np

from merger_trees import Cosmology
from merger_trees._internal import SHARP_K_FACTOR, WAVENUMBERS, has_died_out, top_hat_sigma
from sashimi_like._files.table_file import TableFile, read_table
from sashimi_like._settings.cosmology_settings import CosmologySettings

_TOTAL_MATTER = ("total", "d_m", "d_tot", "-t_tot/k2", "p", "pk")
_CAMB_WIDTHS = (7, 13)
# The shape between these wavenumbers, in 1/Mpc, tells what a column holds.
_TELLING_RANGE = (0.005, 0.5)
_LEAST_REACH = 1.0


class SpectrumFile:
    """The file of `settings`, read against the `cold` cosmology of the same numbers."""

    def __init__(self, settings: CosmologySettings, cold: Cosmology) -> None:
        self._path, self._extrapolate = settings.power_spectrum or "", settings.extrapolate
        self._mean_density = 1e9 * cold.mean_density(0.0).item()
        table = read_table(self._path)
        column = _choose_column(table, settings.spectrum_column)
        per_h = not (table.units and table.units[0].lower().replace(" ", "") in ("1/mpc", "mpc^-1"))
        self.wavenumber = _wavenumbers(table) * (cold.h if per_h else 1)
        cold_power = np.exp(
            np.interp(np.log(self.wavenumber), np.log(WAVENUMBERS), np.log(cold._cold_power))
        )
        kind, self.power = self._as_power(table.numbers(column), cold_power, cold.n_s)
        ratio = self.power / cold_power
        self._died_out = has_died_out(ratio[-1] / np.interp(0.1, self.wavenumber, ratio))

        own = ""
        if kind == "a power spectrum":
            power = np.interp(WAVENUMBERS, self.wavenumber, self.power, left=0, right=0)
            own = f" from {top_hat_sigma(power / (cold.h**3 if per_h else 1), 8 / cold.h):.3g}"
        warnings.warn(
            f"{self._path}: read column {column + 1} as {kind}, with k in "
            f"{'h' if per_h else 1}/Mpc, and renormalised it{own} to sigma8 = {cold.sigma8:g}",
            stacklevel=2,
        )

    def check_reach(self, least_mass: float) -> None:
        """Refuse a table that stops before the scale of `least_mass`, unless told to go on."""
        needed = SHARP_K_FACTOR * (4 / 3 * np.pi * self._mean_density / least_mass) ** (1 / 3)
        last = self.wavenumber[-1]
        stops = f"{self._path} stops at k = {last:.3g}/Mpc"
        if self._died_out or self._extrapolate:
            return
        if last < needed:
            raise ValueError(
                f"{stops}, but haloes of {least_mass:.3g} Msun need {needed:.3g}/Mpc: give a "
                "longer table or a coarser resolution, or set cosmology.extrapolate = true"
            )
        # The histories behind concentrations reach 1/625 of the mass.
        if last < 9 * needed:
            warnings.warn(
                f"{stops}, so the smallest haloes' concentrations rest on continuing it as cold "
                "dark matter",
                stacklevel=2,
            )

    def _as_power(self, values: np.ndarray, cold: np.ndarray, n_s: float) -> tuple[str, np.ndarray]:
        k = self.wavenumber
        if k[0] > 4 * _TELLING_RANGE[0] or k[-1] < _LEAST_REACH:
            raise ValueError(
                f"{self._path} covers k = {k[0]:.3g} to {k[-1]:.3g}/Mpc, which is too short to "
                f"normalise: it must reach from {4 * _TELLING_RANGE[0]:g} to {_LEAST_REACH:g}"
            )
        readings = {
            "a power spectrum": values,
            "a dimensionless power spectrum": values / k**3,
            "a transfer function": values**2 * k**n_s,
            "a density contrast": values**2 * k ** (n_s - 4),
        }
        telling = (k > _TELLING_RANGE[0]) & (k < _TELLING_RANGE[1])
        for kind, power in readings.items():
            ratio = (power / cold)[telling]
            if len(ratio) > 4 and power.min() >= 0 and ratio.max() < 2.5 * ratio.min():
                return kind, power
        raise ValueError(
            f"{self._path} does not have the large-scale shape of this cosmology's power spectrum "
            "or transfer function: check the cosmology, and cosmology.spectrum_column"
        )


def _wavenumbers(table: TableFile) -> np.ndarray:
    k = table.numbers(0)
    for row in np.flatnonzero(np.diff(k, prepend=0) <= 0):
        raise table.fault(row, "the wavenumbers in the first column must be positive and rise")
    return k


def _choose_column(table: TableFile, chosen: int | None) -> int:
    if chosen is not None and chosen <= table.width:
        return chosen - 1
    if chosen is None:
        for name in _TOTAL_MATTER:
            if name in table.names[1:]:
                return table.names.index(name)
        if table.width == 2:
            return 1
        # CAMB's dark matter, baryons and total agree on the largest scales, and are positive.
        if table.width in _CAMB_WIDTHS and not table.names:
            largest = np.array([table.numbers(column)[0] for column in (1, 2, 6)])
            if largest.min() > 0.95 * largest.max() > 1:
                return 6
    raise ValueError(
        f"{table.path} has {table.width} columns, and it is not clear which holds the total "
        "matter: set cosmology.spectrum_column to one of them, counting from 1"
    )
