"""Mass definitions, and moving an NFW halo between them."""

import numpy as np

from _sashimi_base.checks import choose
from merger_trees._cosmology import Cosmology

MASS_DEFINITIONS = {
    "vir": Cosmology.virial_density,
    "200c": lambda cosmology, redshift: 200 * cosmology.critical_density(redshift),
    "200m": lambda cosmology, redshift: 200 * cosmology.mean_density(redshift),
}

_LOG_X = np.linspace(np.log(1e-3), np.log(1e5), 4000)
_LOG_MASS = np.log(np.log1p(np.exp(_LOG_X)) - 1 / (1 + np.exp(-_LOG_X)))
_LOG_SPARSITY = 3 * _LOG_X - _LOG_MASS


def overdensity(cosmology: Cosmology, definition: str, redshift: float) -> np.ndarray:
    """The mean density of a halo under `definition`, in M☉/kpc³."""
    return choose("mass_definition", definition, MASS_DEFINITIONS)(cosmology, redshift)


def convert_overdensity(
    concentration: np.ndarray, contrast: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move a halo's edge to where its mean density is `contrast` times as high.

    Returns the new mass over the old, and the new concentration.
    """
    log_old = np.log(concentration)
    log_sparsity = np.interp(log_old, _LOG_X, _LOG_SPARSITY) - np.log(contrast)
    log_new = np.interp(log_sparsity, _LOG_SPARSITY, _LOG_X)
    return contrast * np.exp(3 * (log_new - log_old)), np.exp(log_new)
