"""A galaxy's median half-light radius R_h at infall: projected, and in physical kpc."""

import numpy as np

from merger_trees import Cosmology
from merger_trees._internal import convert_overdensity

PROJECTION = 0.75
"""R_h over the radius of the sphere that holds half of the light."""


def jiang19(r_vir: np.ndarray, concentration: np.ndarray) -> np.ndarray:
    """Jiang et al. (2019)."""
    return PROJECTION * 0.02 * (concentration / 10) ** -0.7 * r_vir


def kravtsov13(r_200c: np.ndarray) -> np.ndarray:
    """Kravtsov (2013)."""
    return PROJECTION * 0.015 * r_200c


def nadler20(r_vir: np.ndarray, redshift: np.ndarray) -> np.ndarray:
    """Nadler et al. (2020), whose virial radius is comoving."""
    return 0.037 * r_vir * (1 + redshift) / 10


def to_200c(
    concentration: np.ndarray, redshift: np.ndarray, cosmology: Cosmology
) -> tuple[np.ndarray, np.ndarray]:
    """M200c/M_vir and R200c/R_vir of NFW haloes."""
    contrast = 200 * cosmology.critical_density(redshift) / cosmology.virial_density(redshift)
    mass_ratio, new_concentration = convert_overdensity(concentration, contrast)
    return mass_ratio, new_concentration / concentration
