"""The structural models by name, with their arguments checked."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from _sashimi_base.checks import check_name, checked
from tidal._consistent import LIBRARY_FIT, consistent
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
    "calibrated": partial(consistent, fit=LIBRARY_FIT),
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
    """The density of a stripped halo over that of its NFW halo. The arguments broadcast.

    Parameters
    ----------
    x : array_like
        r/r_s, with the scale radius of infall.
    bound_fraction : array_like
        f_b, the present mass over that at infall.
    concentration : array_like
        R_vir/r_s at infall.
    model : str or TransferFit, default "green19"
        ``"green19"`` (Green & van den Bosch 2019), ``"hayashi03"`` (Hayashi et al. 2003),
        ``"penarrubia10"`` (Peñarrubia et al. 2010), ``"consistent"``, our variant of the first that
        holds exactly the bound mass, ``"calibrated"``, which is that with two constants refitted to
        our N-body runs, or your own constants for the first.

    Returns
    -------
    ndarray
        H = ρ/ρ_NFW.
    """
    return transfer_of(bound_fraction, concentration, model)(checked("x", x, at_least=0))


def transfer_parameters(
    bound_fraction: ArrayLike, concentration: ArrayLike, fit: TransferFit = _PUBLISHED
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shape of the profile of Green & van den Bosch (2019). The arguments broadcast.

    Parameters
    ----------
    bound_fraction : array_like
        f_b, the present mass over that at infall.
    concentration : array_like
        R_vir/r_s at infall.
    fit : TransferFit, optional
        The 15 constants. By default, the paper's.

    Returns
    -------
    amplitude : ndarray
        f_te, the central density over that of the NFW halo.
    radius : ndarray
        r_te/r_s, where the profile turns down.
    slope : ndarray
        δ, how steeply it falls beyond.
    """
    return green19_parameters(*_checked_haloes(bound_fraction, concentration), fit)


def tidal_tracks(
    bound_fraction: ArrayLike, concentration: ArrayLike, model: str | TransferFit = "green19"
) -> tuple[np.ndarray, np.ndarray]:
    """How the peak of the circular velocity moves as a halo is stripped. The arguments broadcast.

    Parameters
    ----------
    bound_fraction : array_like
        f_b, the present mass over that at infall.
    concentration : array_like
        R_vir/r_s at infall.
    model : str or TransferFit, default "green19"
        A model of `transfer_function` gives the peak of its profile. ``"green19-fit"`` is the fit
        of Green & van den Bosch (2019) to that. ``"hayashi03-fit"`` is V_max ∝ f_b^(1/3) (Hayashi
        et al. 2003), with NaN for r_max.

    Returns
    -------
    v_max_ratio, r_max_ratio : ndarray
        V_max and r_max over their values at infall.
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
