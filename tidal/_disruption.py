"""Models of disruption. Each keeps a subhalo while it holds the mass that lay inside f_dis r_s."""

import numpy as np
from numpy.typing import ArrayLike

from _sashimi_base.checks import check_name, checked
from orbits._internal import nfw_mass

DISRUPTION_MODELS = ("green21", "jiang16", "hayashi03")

BOLSHOI_PARTICLE_MASS = 1.35e8
"""M☉/h."""
GREEN21_LEAST_MASS = 1e10
"""M☉/h. The fit says nothing of lighter subhaloes."""


def disruption_threshold(
    mass_infall_h: ArrayLike, concentration: ArrayLike, draw: ArrayLike, model: str = "green21"
) -> np.ndarray:
    """The bound fraction below which a subhalo counts as disrupted. The arguments broadcast.

    Parameters
    ----------
    mass_infall_h : array_like or Quantity
        The mass at infall, in M☉/h.
    concentration : array_like
        R_vir/r_s at infall.
    draw : array_like
        A standard normal number, which a subhalo keeps for life.
    model : {"green21", "jiang16", "hayashi03"}, default "green21"
        That of Green, van den Bosch & Jiang (2021), which mimics the Bolshoi simulation, of Jiang &
        van den Bosch (2016), or of Hayashi et al. (2003).

    Returns
    -------
    ndarray
        g(f_dis)/g(c): the share of the mass at infall that lay inside f_dis r_s.
    """
    check_name("disruption", model, DISRUPTION_MODELS)
    mass, concentration, draw = np.broadcast_arrays(
        checked("mass_infall_h", mass_infall_h, "Msun/littleh", above=0),
        checked("concentration", concentration, above=0),
        checked("draw", draw),
    )
    if model == "green21":
        lg_mass = np.log10(np.maximum(mass, GREEN21_LEAST_MASS))
        mean = 3.08 - 3.26 / np.sqrt(1 + (lg_mass - 8.89) ** -2)
        radius = 10 ** (mean + (0.38 - 0.51 * mean + 0.40 * mean**2) * draw)
    elif model == "jiang16":
        radius = 1.5 * 10 ** (0.55 * draw)
    else:
        radius = np.full(draw.shape, 0.77)
    return nfw_mass(radius) / nfw_mass(concentration)
