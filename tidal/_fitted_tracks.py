"""Published fits of V_max and r_max, over their values at infall, against the bound fraction."""

import numpy as np
from numpy.typing import ArrayLike

from _sashimi_base.checks import checked

# p0 to p4, then q0 to q2: Table 2 of Green & van den Bosch (2019).
_GREEN19_SPEED = (2.980, 0.310, -0.223, -3.308, -0.079, 0.176, -0.008, 0.452)
_GREEN19_RADIUS = (1.021, 1.463, 0.099, -4.643, -0.250, -0.525, -0.065, 0.083)


def green19_tracks(bound: np.ndarray, concentration: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equations 11 to 13 of the paper, which hold for f_b ≥ 1e-3."""

    def track(p0: float, p1: float, p2: float, p3: float, p4: float, *q: float) -> np.ndarray:
        lg_bound = np.log10(bound)
        mu = p0 + p1 * concentration**p2 * lg_bound + p3 * concentration**p4
        return _track(bound, mu, q[0] + q[1] * concentration ** q[2] * lg_bound)

    return track(*_GREEN19_SPEED), track(*_GREEN19_RADIUS)


def penarrubia10_tracks(
    bound: np.ndarray, concentration: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return _track(bound, 0.4, 0.3), _track(bound, -0.3, 0.4)


def hayashi03_tracks(bound: np.ndarray, concentration: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """They give no track for r_max."""
    return np.cbrt(bound), np.full(bound.shape, np.nan)


def errani_navarro_track(r_max_ratio: ArrayLike) -> np.ndarray:
    """The tidal track of Errani & Navarro (2021).

    Their mass is that inside r_max, which goes as r_max V_max², and is not the bound fraction.

    Parameters
    ----------
    r_max_ratio : array_like
        r_max over its value at infall: at most 1.

    Returns
    -------
    ndarray
        V_max over its value at infall.
    """
    y = checked("r_max_ratio", r_max_ratio, above=0, at_most=1)
    return 2**0.4 * y**0.65 * (1 + y * y) ** -0.4


def _track(bound: np.ndarray, mu: np.ndarray | float, eta: np.ndarray | float) -> np.ndarray:
    return 2**mu * bound**eta / (1 + bound) ** mu
