"""The structural models by name, with their arguments checked."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from _sashimi_base.checks import check_name, checked
from tidal._consistent import consistent
from tidal._fitted_tracks import green19_tracks, hayashi03_tracks, penarrubia10_tracks
from tidal._integrals import peak_ratios
from tidal._transfer import (
    Transfer,
    TransferFit,
    TransferModel,
    green19,
    green19_parameters,
    hayashi03,
    penarrubia10,
)

_PUBLISHED = TransferFit()
PROFILES: dict[str, TransferModel] = {
    "green19": partial(green19, fit=_PUBLISHED),
    "consistent": partial(consistent, fit=_PUBLISHED),
    "hayashi03": hayashi03,
    "penarrubia10": penarrubia10,
}
_FITTED_TRACKS = {
    "green19-fit": green19_tracks,
    "hayashi03-fit": hayashi03_tracks,
    "penarrubia10": penarrubia10_tracks,
}


def transfer_function(
    x: ArrayLike,
    bound_fraction: ArrayLike,
    concentration: ArrayLike,
    model: str | TransferFit = "green19",
) -> np.ndarray:
    """H = ρ/ρ_NFW of a stripped halo at x = r/r_s. The arguments broadcast.

    r_s and `concentration` are those of infall. `model` is `green19` (Green & van den Bosch 2019),
    `hayashi03`, `penarrubia10`, `consistent`, or a `TransferFit`.
    """
    return transfer_of(bound_fraction, concentration, model)(checked("x", x, at_least=0))


def transfer_parameters(
    bound_fraction: ArrayLike, concentration: ArrayLike, fit: TransferFit = _PUBLISHED
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """f_te, r_te/r_s and δ of Green & van den Bosch (2019). The arguments broadcast."""
    return green19_parameters(*_checked_haloes(bound_fraction, concentration), fit)


def tidal_tracks(
    bound_fraction: ArrayLike, concentration: ArrayLike, model: str | TransferFit = "green19"
) -> tuple[np.ndarray, np.ndarray]:
    """V_max and r_max over their values at infall. The arguments broadcast.

    A model of `transfer_function` gives the peak of its profile. `green19-fit` is the paper's fit
    to that, and `hayashi03-fit` is V_max ∝ f_b^(1/3), with NaN for r_max.
    """
    if not isinstance(model, TransferFit):
        check_name("model", model, {**PROFILES, **_FITTED_TRACKS})
        if model in _FITTED_TRACKS:
            return _FITTED_TRACKS[model](*_checked_haloes(bound_fraction, concentration))
    speed, radius = peak_ratios(transfer_of(bound_fraction, concentration, model))
    return speed[()], radius[()]


def transfer_of(
    bound_fraction: ArrayLike, concentration: ArrayLike, model: str | TransferFit
) -> Transfer:
    haloes = _checked_haloes(bound_fraction, concentration)
    if isinstance(model, TransferFit):
        checked("model", model)
        return green19(*haloes, model)
    check_name("model", model, PROFILES)
    return PROFILES[model](*haloes)


def _checked_haloes(bound: ArrayLike, concentration: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    bound, concentration = np.broadcast_arrays(
        checked("bound_fraction", bound, above=0, at_most=1),
        checked("concentration", concentration, at_least=1),
    )
    return bound, concentration
