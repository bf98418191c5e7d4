"""Monte Carlo merger trees for one host mass."""

import copy
from typing import Self

import numpy as np

from _sashimi_base.checks import choose, within
from merger_trees._branching import HISTORY_DEPTH, PARAMETERS, Branching, tabulate_branching
from merger_trees._concentration import Relation, Scattered, concentration_model
from merger_trees._cosmology import Cosmology
from merger_trees._epochs import MAX_REDSHIFT
from merger_trees._forest import Roots, grow_forest
from merger_trees._growth import Buffers, to_redshift
from merger_trees._histories import Histories
from merger_trees._overdensity import convert_overdensity, overdensity
from merger_trees._tree import ConcentrationModel, MergerTree
from merger_trees._weighted import WeightedSampler

# The host's own history runs this deep, whatever the resolution, so that it has a concentration
# at every output redshift.
_HOST_DEPTH = 1e-9
_MEDIAN_SAMPLE = 1000


class TreeGenerator:
    """Draws trees of a virial `mass` (M☉) at `redshift`, after Parkinson, Cole & Helly (2008).

    Every infall of at least `resolution` times `mass` gets a branch, at every order. With
    `min_mass` (M☉), `per_decade` weighted branches a decade fill the range below.

    `parameters` is `parkinson08` or `benson17`. `concentration` is `zhao09` or `vandenbosch14`,
    which read each branch's history, the name of a colossus relation, or a function c(M, z) of
    virial masses in M☉ and redshifts. `scatter`, in dex, is added to it.
    """

    def __init__(
        self,
        cosmology: Cosmology,
        mass: float,
        redshift: float = 0.0,
        resolution: float = 1e-4,
        *,
        parameters: str = "parkinson08",
        concentration: str | Relation = "zhao09",
        scatter: float = 0.0,
        min_mass: float | None = None,
        per_decade: int = 1500,
    ) -> None:
        self._cosmology = cosmology
        self._scatter = float(within("scatter", scatter, 0, 1))
        self._concentration = concentration_model(concentration, cosmology)
        self._rates = choose("parameters", parameters, PARAMETERS)
        self._min_mass = min_mass
        self._per_decade = int(within("per_decade", per_decade, 10, 1e6))
        self._aim(mass, redshift, resolution)

    def draw(self, rng: np.random.Generator) -> MergerTree:
        """One tree."""
        roots = self._roots(1, _HOST_DEPTH)
        forest = grow_forest(rng, self._branching, roots, 100 + 0.35 * self._resolution**-0.91)
        weight = np.ones(len(forest.parent))
        if self._sampler:
            forest, weight = self._sampler.extend(forest, rng)
        concentration = self._concentration
        if self._scatter:
            factors = 10 ** (self._scatter * rng.standard_normal(len(weight)))
            concentration = Scattered(concentration, factors)
        return self._tree(forest, weight, concentration)

    def _for_host(
        self, mass: float, redshift: float, resolution: float, min_mass: float | None = None
    ) -> Self:
        """A generator with the same models for another host."""
        other = copy.copy(self)
        other._min_mass = min_mass
        other._aim(mass, redshift, resolution)
        return other

    def _virial_mass(self, mass: float, redshift: float, definition: str) -> float:
        """The virial mass of a halo that has `mass` under `definition`, and the median c."""
        cosmology, virial = self._cosmology, mass
        contrast = overdensity(cosmology, definition, redshift) / cosmology.virial_density(redshift)
        for _ in range(0 if definition == "vir" else 2):
            concentration = self._for_host(virial, redshift, 0.5)._median_concentration()
            virial = mass / float(convert_overdensity(concentration, contrast)[0])
        return virial

    def _median_concentration(self) -> np.ndarray:
        # A fixed stream, so that a mass converts alike in every run.
        roots = self._roots(_MEDIAN_SAMPLE, HISTORY_DEPTH)
        forest = grow_forest(np.random.default_rng(0), self._branching, roots)
        haloes = self._tree(forest, np.ones(len(forest.parent)), self._concentration)
        return np.median(haloes.concentration(np.arange(_MEDIAN_SAMPLE), self._redshift))

    def _aim(self, mass: float, redshift: float, resolution: float) -> None:
        self._mass = float(within("mass", mass, 1e3, 2e16, "Msun"))
        self._redshift = float(within("redshift", redshift, 0, 30))
        self._resolution = float(within("resolution", resolution, 1e-7, 0.5))
        self._variance = self._cosmology._variance_for(self._mass)
        redshifts = np.geomspace(1 + self._redshift, MAX_REDSHIFT, 2048) - 1
        redshifts[0] = self._redshift
        clock = self._rates.clock(self._cosmology.collapse_threshold(redshifts))
        log_clock = np.log(clock / clock[0])
        even = np.linspace(0, log_clock[-1], 4096)
        self._calendar = float(clock[0]), float(even[1]), np.interp(even, log_clock, redshifts)

        resolution_mass = self._resolution * self._mass
        self._branching = self._tables(resolution_mass, _HOST_DEPTH * self._mass)
        self._sampler = None
        if self._min_mass is not None:
            least = float(within("min_mass", self._min_mass, 1e-6, 0.99 * resolution_mass, "Msun"))
            histories = self._tables(np.inf, min(HISTORY_DEPTH * least, _HOST_DEPTH * self._mass))
            self._sampler = WeightedSampler(
                self._variance,
                self._rates,
                histories,
                np.log(least),
                np.log(resolution_mass),
                self._per_decade,
            )

    def _tables(self, resolution_mass: float, last_mass: float) -> Branching:
        # A last split can halve a halo that is about to end.
        masses = last_mass / 3, self._mass
        return tabulate_branching(self._variance, self._rates, resolution_mass, masses)

    def _roots(self, count: int, depth: float) -> Roots:
        root = self._calendar[0], np.log(self._mass), np.log(depth * self._mass)
        return Roots(*(np.full(count, value) for value in root))

    def _tree(
        self, forest: Buffers, weight: np.ndarray, concentration: ConcentrationModel
    ) -> MergerTree:
        redshift = to_redshift(forest.knot_time, *self._calendar)
        mass_infall = np.exp(forest.root_log_mass)
        mass_infall[0] = self._mass
        return MergerTree(
            self._cosmology,
            forest.parent,
            mass_infall,
            redshift[forest.first_knot[:-1]],
            weight,
            Histories(forest.first_knot, redshift, forest.knot_log_mass),
            concentration,
        )
