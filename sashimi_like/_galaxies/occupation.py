"""Which haloes have a galaxy."""

import warnings
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from merger_trees import Cosmology, MergerTree
from merger_trees._internal import MAX_REDSHIFT
from orbits._internal import G
from sashimi_like._files.columns import Columns
from sashimi_like._galaxies.haloes import Haloes
from sashimi_like._galaxies.sizes import to_200c
from sashimi_like._model.population import Population
from sashimi_like._settings.settings import Settings

_REIONISATION = 11.5
_REDSHIFTS = (*range(11), _REIONISATION)
_LG_CRITICAL_MASSES = (9.70, 9.52, 9.29, 9.04, 8.83, 8.65, 8.48, 8.34, 8.22, 8.12, 8.05, 7.95)
_COOLING_SPEED = 13.9
"""The circular velocity in km/s of a halo at 7000 K, where atomic hydrogen starts to cool."""

LEAST_COOLING_MASS = 2e7
"""About the critical mass at z = 18, before which next to no subhalo has formed."""


def nadler20_share(mass: np.ndarray, half_lit_mass: float, width: float) -> np.ndarray:
    """The share of haloes of this peak mass that are lit (Nadler et al. 2020)."""
    return ndtr(np.log10(mass / half_lit_mass) / width)


def critical_mass(redshift: np.ndarray, cosmology: Cosmology) -> np.ndarray:
    """The M200c above which gas collapses to a galaxy (Benítez-Llambay & Frenk 2020)."""
    hubble = np.sqrt(8 * np.pi * G * cosmology.critical_density(redshift) / 3)
    cooling = _COOLING_SPEED**3 / (10 * G * hubble)
    heated = 10 ** np.interp(redshift, _REDSHIFTS, _LG_CRITICAL_MASSES)
    return np.where(redshift > _REIONISATION, cooling, heated)


def ever_critical(tree: MergerTree) -> np.ndarray:
    """By branch: whether it passed the critical mass at any time before its infall."""
    knots = tree._log_mass
    everyone = np.arange(len(tree))
    first_redshift = knots.redshifts[knots.first_knot[1:] - 1]
    # Besides the knots, look at the last moment before reionisation raises the critical mass.
    eve = np.nextafter(_REIONISATION, np.inf)
    spanning = np.flatnonzero((tree.z_infall <= eve) & (eve <= first_redshift))
    branch = np.append(np.repeat(everyone, np.diff(knots.first_knot)), spanning)
    redshift = np.append(knots.redshifts[: knots.first_knot[-1]], np.full(len(spanning), eve))
    redshift = np.clip(redshift, tree.z_infall[branch], MAX_REDSHIFT)
    excess = tree._masses(branch, redshift) / critical_mass(redshift, tree.cosmology)

    # M200c is below the virial mass, so only these can pass.
    branch, redshift, excess = (values[excess > 1] for values in (branch, redshift, excess))
    mass_ratio, _ = to_200c(tree.concentration(branch, redshift), redshift, tree.cosmology)
    return np.isin(everyone, branch[excess * mass_ratio > 1])


def lit_by_history(haloes: Haloes, settings: Settings, hosts: Columns) -> np.ndarray:
    """`ever_critical` for each row. A catalogue holds no histories, so the trees grow again."""
    lit = np.empty(len(haloes), bool)
    host_ids, starts = np.unique(haloes["host_id"], return_index=True)
    for host_id, start, stop in zip(host_ids, starts, [*starts[1:], len(lit)], strict=True):
        tree = _population(settings).host_again(int(host_id), hosts).tree
        ids, masses = haloes["id"][start:stop], tree.mass_infall
        if ids.max() >= len(masses) or not np.allclose(
            masses[ids], haloes["mass_infall"][start:stop], rtol=1e-6, atol=0
        ):
            raise ValueError(
                f"this occupation needs the trees, and that of host {host_id} does not grow again "
                "as it was. Has an input file changed?"
            )
        lit[start:stop] = ever_critical(tree)[ids]
    return lit


@lru_cache(1)
def _population(settings: Settings) -> Population:
    with warnings.catch_warnings():  # The run has given them.
        warnings.simplefilter("ignore", UserWarning)
        try:
            return Population(settings)
        except ValueError as error:
            raise ValueError(f"this occupation needs the trees, but {error}") from None
