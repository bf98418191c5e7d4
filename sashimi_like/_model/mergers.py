"""Which branches of a tree count as a Large Magellanic Cloud, or as a Gaia-Sausage-Enceladus."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from merger_trees import Cosmology, MergerTree
from orbits._internal import nfw_peak
from sashimi_like._dynamics.infall import halo_at
from sashimi_like._dynamics.kernel_data import HOST
from sashimi_like._settings.settings import HostSettings


class Cut(NamedTuple):
    """One condition, and the branches that meet it and all before it."""

    key: str
    """The setting that holds its number."""
    branches: np.ndarray


def lmc_cuts(tree: MergerTree, wanted: HostSettings, with_v_max: bool = True) -> Iterator[Cut]:
    """The conditions that a tree alone decides. Each is worked out only when it is asked for."""
    branches = _direct_infalls(tree)
    lookback = tree.cosmology.age(tree.z_infall[HOST]) - tree.cosmology.age(tree.z_infall[branches])
    branches = branches[lookback <= wanted.lmc_lookback]
    yield Cut("lmc_lookback", branches)
    if wanted.lmc_min_mass:
        branches = branches[tree.mass_infall[branches] >= wanted.lmc_min_mass]
        yield Cut("lmc_min_mass", branches)
    if with_v_max:
        v_max, _ = nfw_peak(*halo_at(tree, branches, tree.z_infall[branches]))
        yield Cut("lmc_v_max", branches[v_max >= wanted.lmc_v_max])


def gse_cuts(tree: MergerTree, wanted: HostSettings) -> Iterator[Cut]:
    branches, (low, high) = _direct_infalls(tree), wanted.gse_redshift
    branches = branches[(tree.z_infall[branches] >= low) & (tree.z_infall[branches] <= high)]
    yield Cut("gse_redshift", branches)
    mass = tree.mass_infall[branches]
    host_before = tree._masses(np.full(len(branches), HOST), tree.z_infall[branches]) - mass
    yield Cut("gse_ratio", branches[mass >= wanted.gse_ratio * host_before])


def brought_by(tree: MergerTree, branch: int) -> np.ndarray:
    """By branch: whether it fell into `branch`, directly or not, before that one's own infall."""
    inside = tree.parent == branch
    while (deeper := ~inside & inside[np.maximum(tree.parent, HOST)]).any():
        inside |= deeper
    return inside


def least_lmc_mass(cosmology: Cosmology, redshift: float, wanted: HostSettings) -> float:
    """Hardly a halo lighter than this passes: it would need a concentration above 25."""
    mass = np.array([1e11])
    radius = cosmology.virial_radius(mass, redshift)
    v_max, _ = nfw_peak(mass, np.array([25.0]), radius)
    return max((mass * (wanted.lmc_v_max / v_max) ** 3).item(), wanted.lmc_min_mass or 0)


def least_gse_share(redshift: float, wanted: HostSettings) -> float:
    """The same over the host's last mass, for a host that grew as fast as exp(−1.3 z)."""
    return wanted.gse_ratio * float(np.exp(-1.3 * (wanted.gse_redshift[1] - redshift)))


def _direct_infalls(tree: MergerTree) -> np.ndarray:
    """Those that fell into the host itself. A weighted sample is no single halo."""
    return np.flatnonzero((tree.parent == HOST) & (tree.weight == 1))
