"""Stripped haloes in physical units."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from _sashimi_base.checks import checked
from orbits._internal import G, nfw_mass, nfw_peak, nfw_scales
from tidal import _integrals
from tidal._models import transfer_of
from tidal._transfer import TransferFit, TransferModel


class StrippedHalo:
    """NFW haloes that have been stripped to `bound_fraction`.

    `mass` (M☉), `concentration` and `radius` (kpc) are the virial values at infall. `model` is one
    of `transfer_function`. All arguments broadcast, with each other and with the radii (kpc) that
    the methods take. Quantities are converted; results are plain arrays.
    """

    def __init__(
        self,
        mass: ArrayLike,
        concentration: ArrayLike,
        radius: ArrayLike,
        bound_fraction: ArrayLike = 1.0,
        model: str | TransferFit | TransferModel = "green19",
    ) -> None:
        if callable(model):  # A catalogue hands over its run's own.
            self._transfer = model(np.asarray(bound_fraction), np.asarray(concentration))
        else:
            self._transfer = transfer_of(bound_fraction, concentration, model)
        self._concentration = checked("concentration", concentration)
        mass, radius = (
            checked("mass", mass, "Msun", above=0),
            checked("radius", radius, "kpc", above=0),
        )
        self._peak = nfw_peak(mass, self._concentration, radius)
        self._scale_radius, self._scale_velocity = nfw_scales(mass, self._concentration, radius)
        self._scale_mass = mass / nfw_mass(self._concentration)
        self._scale_density = self._scale_mass / (4 * np.pi * self._scale_radius**3)

    def density(self, r: ArrayLike) -> np.ndarray:
        """ρ in M☉/kpc³."""
        return self._scale_density * _integrals.density(self._transfer, self._scaled(r))

    def enclosed_mass(self, r: ArrayLike) -> np.ndarray:
        """M(<r) in M☉."""
        return self._scale_mass * _integrals.enclosed_mass(self._transfer, self._scaled(r))

    def circular_velocity(self, r: ArrayLike) -> np.ndarray:
        """V_c in km/s."""
        return np.sqrt(G * self.enclosed_mass(r) / checked("r", r, "kpc"))

    def dispersion(self, r: ArrayLike) -> np.ndarray:
        """The one-dimensional dispersion σ of an isotropic halo in equilibrium, in km/s."""
        return self._scale_velocity * _integrals.dispersion(self._transfer, self._scaled(r))

    def projected_density(self, r: ArrayLike) -> np.ndarray:
        """Σ at a projected radius, in M☉/kpc²."""
        column = _integrals.projected_density(self._transfer, self._scaled(r))
        return self._scale_density * self._scale_radius * column

    @property
    def luminosity(self) -> np.ndarray:
        """The annihilation luminosity ∫ρ² dV inside the virial radius of infall, in M☉²/kpc³."""
        integral = _integrals.luminosity(self._transfer, self._concentration)
        return self._scale_density * self._scale_mass * integral

    @property
    def v_max(self) -> np.ndarray:
        """The greatest circular velocity, in km/s."""
        return self._peak[0] * self._peak_ratios[0]

    @property
    def r_max(self) -> np.ndarray:
        """Where it lies, in kpc."""
        return self._peak[1] * self._peak_ratios[1]

    @cached_property
    def _peak_ratios(self) -> tuple[np.ndarray, np.ndarray]:
        return _integrals.peak_ratios(self._transfer)

    def _scaled(self, r: ArrayLike) -> np.ndarray:
        return checked("r", r, "kpc", above=0) / self._scale_radius
