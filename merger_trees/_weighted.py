"""Weighted branches below a tree's resolution.

Mergers are sampled from the same branching rate along every branch so far, weighted ones
included. They come in bands of a factor of two in mass, heaviest first, so that all possible
parents exist when a band is drawn. A weight is the number of haloes that a branch stands for.
"""

import math
from dataclasses import dataclass

import numpy as np

from _sashimi_base.jit import kernel
from merger_trees._branching import HISTORY_DEPTH, Branching, Parameters, smooth_rate, split_rate
from merger_trees._forest import Roots, grow_forest
from merger_trees._growth import Buffers
from merger_trees._variance import MassVariance

# A branch takes in weighted subhaloes back to when it had this fraction of its mass.
_CARRYING_DEPTH = 1e-3
# Mergers are favoured as the clock time to this power, since late ones survive more often. It
# sets the noise, and not the mean.
_LATENESS = -0.75


@dataclass(frozen=True, eq=False)
class WeightedSampler:
    """Fills the range of ln M from `log_least` to `log_resolution` with `per_decade` samples."""

    variance: MassVariance
    rates: Parameters
    histories: Branching
    """Tables that start no branches."""
    log_least: float
    log_resolution: float
    per_decade: int

    def extend(self, tree: Buffers, rng: np.random.Generator) -> tuple[Buffers, np.ndarray]:
        """`tree` with weighted branches after its own, and the weights of all."""
        span = self.log_resolution - self.log_least
        edges = np.linspace(self.log_resolution, self.log_least, math.ceil(span / math.log(2)) + 1)
        count = math.ceil(self.per_decade * (edges[0] - edges[1]) / math.log(10))
        forest = _Forest(self._deepened(tree, rng))
        weight = np.ones(len(tree.parent))
        lifetime = self._lifetime(tree.root_log_mass)
        for log_low in edges[1:]:
            log_mass = log_low + (edges[0] - edges[1]) * rng.permutation(_strata(count, rng))
            so_far = forest.view()
            chance = weight * lifetime * self._merger_rate(so_far.root_log_mass, log_low)
            chance *= so_far.root_time**_LATENESS
            cumulative = np.cumsum(chance)
            parent = np.searchsorted(cumulative, _strata(count, rng) * cumulative[-1])
            time, parent_log_mass, inverse_density = _pick_times(
                so_far, parent, log_mass + math.log(2), rng.permutation(_strata(count, rng))
            )
            kept = inverse_density > 0
            if not kept.any():
                continue
            rate = split_rate(
                self.variance, self.rates, parent_log_mass, log_mass - parent_log_mass
            )
            mergers = rate * inverse_density * (edges[0] - edges[1]) * cumulative[-1] / count
            new_weight = mergers * weight[parent] / chance[parent]
            # Below a cut-off a sample can stand for next to nothing.
            kept &= new_weight > 1e-12
            if kept.any():
                roots = Roots(time[kept], log_mass[kept], self._log_ends(log_mass[kept]))
                forest.add(grow_forest(rng, self.histories, roots), parent[kept])
                weight = np.append(weight, new_weight[kept])
                lifetime = np.append(lifetime, self._lifetime(log_mass[kept]))
        return forest.view(), weight

    def _log_ends(self, log_mass: np.ndarray) -> np.ndarray:
        carrying = np.maximum(log_mass + math.log(_CARRYING_DEPTH), self.log_least)
        return carrying + math.log(HISTORY_DEPTH)

    def _lifetime(self, log_mass: np.ndarray) -> np.ndarray:
        """The clock time in which a halo grows by a factor of e."""
        return 1 / smooth_rate(self.variance, self.rates, log_mass, np.log(0.5))

    def _merger_rate(self, log_mass: np.ndarray, log_low: float) -> np.ndarray:
        """dN/d ln m ds at the foot of a band. It is positive for all haloes that can take part."""
        log_ratio = np.minimum(log_low - log_mass, math.log(0.5))
        rate = split_rate(self.variance, self.rates, log_mass, log_ratio)
        return (rate + 1e-200) * (log_ratio < math.log(0.5))

    def _deepened(self, tree: Buffers, rng: np.random.Generator) -> Buffers:
        """Follow the resolved branches further back."""
        last = tree.first_knot[1:] - 1
        log_mass = tree.knot_log_mass[last]
        roots = Roots(
            tree.knot_time[last], log_mass, np.minimum(self._log_ends(tree.root_log_mass), log_mass)
        )
        more = grow_forest(rng, self.histories, roots)
        places = np.repeat(last + 1, np.diff(more.first_knot))
        return tree._replace(
            first_knot=tree.first_knot + more.first_knot,
            knot_time=np.insert(tree.knot_time, places, more.knot_time),
            knot_log_mass=np.insert(tree.knot_log_mass, places, more.knot_log_mass),
        )


class _Forest:
    """Branches that can be added to without copying all knots each time."""

    def __init__(self, tree: Buffers) -> None:
        self._tree = tree

    def view(self) -> Buffers:
        used = self._tree.first_knot[-1]
        return Buffers(*self._tree[:4], *(knots[:used] for knots in self._tree[4:]))

    def add(self, more: Buffers, parent: np.ndarray) -> None:
        tree, used = self._tree, self._tree.first_knot[-1]
        needed = used + more.first_knot[-1]
        knots = [np.resize(old, 2 * needed) if len(old) < needed else old for old in tree[4:]]
        knots[0][used:needed], knots[1][used:needed] = more.knot_time, more.knot_log_mass
        added = parent, more.root_time, more.root_log_mass, used + more.first_knot[1:]
        self._tree = Buffers(*map(np.append, tree[:4], added), *knots)


def _strata(count: int, rng: np.random.Generator) -> np.ndarray:
    """One number from each of `count` equal parts of (0, 1]."""
    return (np.arange(1, count + 1) - rng.random(count)) / count


@kernel(allocates=True)
def _pick_times(
    forest: Buffers, branches: np.ndarray, log_least: np.ndarray, quantiles: np.ndarray
) -> np.ndarray:
    """Draw a time on each branch while it is heavier than `log_least`, favouring high mass.

    The rows are the time, ln M then, and the inverse of the probability density: zero if there is
    none.
    """
    picked = np.zeros((3, len(branches)))
    times, log_masses = forest.knot_time, forest.knot_log_mass
    for k, branch in enumerate(branches):
        first, last = forest.first_knot[branch], forest.first_knot[branch + 1] - 1
        # The end of a history serves only for the concentration.
        least = max(log_least[k], log_masses[last] - math.log(HISTORY_DEPTH))
        picked[1, k] = log_least[k]
        total, spent = 0.0, 0.0
        for choosing in (False, True):
            for knot in range(first, last):
                drop = log_masses[knot] - log_masses[knot + 1]
                if log_masses[knot] <= least:
                    break
                usable = min((log_masses[knot] - least) / drop, 1.0) if drop > 0 else 1.0
                appeal = math.exp(log_masses[knot] - log_masses[first]) * times[knot] ** _LATENESS
                exposure = appeal * usable * (times[knot + 1] - times[knot])
                if not choosing:
                    total += exposure
                elif exposure > 0 and spent + exposure >= quantiles[k] * total:
                    way = usable * (quantiles[k] * total - spent) / exposure
                    picked[0, k] = times[knot] + way * (times[knot + 1] - times[knot])
                    picked[1, k] = log_masses[knot] - way * drop
                    picked[2, k] = total / appeal
                    break
                else:
                    spent += exposure
    return picked
