"""Weighted branches below a tree's resolution.

Mergers are sampled from the same branching rate along every branch so far, weighted ones
included. They come in bands of a factor of two in mass, heaviest first, so that all possible
parents exist when a band is drawn. A weight is the number of haloes that a branch stands for.

The estimator is importance sampling. Let R(M, m) = dN/(d ln m ds) be the rate at which a halo of
mass M takes in haloes of mass m, on the branching clock s. A band of width Δ in ln m expects

    N = Σ_b w_b ∫ d ln m ∫ ds R(M_b(s), m)

mergers, where the branch b has the weight w_b. Each of the band's n samples draws ln m evenly, a
parent b with the probability P_b, and a time on it with the density p_b(s). Its weight is

    w = w_b R(M_b(s), m) Δ / (n P_b p_b(s)).

So the weights in any range of mass and time add up, on average, to the number of mergers there.
P_b and p_b(s) set only the noise. They favour heavy parents and late times, and so an early epoch
gets few samples, each of great weight: see `sampled_share`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from merger_trees._drawing.branching import (
    HISTORY_DEPTH,
    Branching,
    Parameters,
    smooth_rate,
    split_rate,
)
from merger_trees._drawing.forest import Roots, grow_forest
from merger_trees._drawing.growth import Buffers
from merger_trees._drawing.merger_times import LATENESS, pick_times
from merger_trees._power.variance import MassVariance

# A branch takes in weighted subhaloes back to when it had this fraction of its mass.
_CARRYING_DEPTH = 1e-3
# A sample stands for nothing if its parent is too light, and for next to nothing below a cut-off.
_LEAST_WEIGHT = 1e-12


def sampled_share(mass_share: np.ndarray, redshift: float, last_redshift: float) -> np.ndarray:
    """About what share of a tree's samples have joined its host by `redshift`.

    The host then has `mass_share` of its mass at `last_redshift`. Samples go where the mass is,
    times the preference for late mergers, and the clock runs about as 1 + z.
    """
    return mass_share * ((1 + redshift) / (1 + last_redshift)) ** LATENESS


class _Band(NamedTuple):
    """A range of ln m, and how many samples it gets."""

    log_low: float
    width: float
    samples: int


class _Mergers(NamedTuple):
    parent: np.ndarray
    time: np.ndarray
    log_mass: np.ndarray
    weight: np.ndarray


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
        band_width = edges[0] - edges[1]
        count = math.ceil(self.per_decade * band_width / math.log(10))
        forest = _Forest(self._deepened(tree, rng))
        weight = np.ones(len(tree.parent))
        favour = self._favour(tree.root_log_mass, tree.root_time)
        for log_low in edges[1:]:
            band = _Band(log_low, band_width, count)
            mergers = self._draw_mergers(band, forest.view(), weight, favour, rng)
            if len(mergers.parent) == 0:
                continue
            roots = Roots(mergers.time, mergers.log_mass, self._log_ends(mergers.log_mass))
            forest.add(grow_forest(rng, self.histories, roots), mergers.parent)
            weight = np.append(weight, mergers.weight)
            favour = np.append(favour, self._favour(mergers.log_mass, mergers.time))
        return forest.view(), weight

    def _draw_mergers(
        self,
        band: _Band,
        forest: Buffers,
        weight: np.ndarray,
        favour: np.ndarray,
        rng: np.random.Generator,
    ) -> _Mergers:
        """One band's samples. `weight` and `favour` are by branch of `forest`."""
        log_mass = band.log_low + band.width * rng.permutation(_strata(band.samples, rng))

        # P_b is appeal/total_appeal. The appeal is about the number of mergers that b stands for.
        appeal = weight * favour * self._merger_rate(forest.root_log_mass, band.log_low)
        running_appeal = np.cumsum(appeal)
        total_appeal = running_appeal[-1]
        parent = np.searchsorted(running_appeal, _strata(band.samples, rng) * total_appeal)

        # The parent must have twice the newcomer's mass, or the two would swap roles.
        time, parent_log_mass, inverse_time_density = pick_times(
            forest, parent, log_mass + math.log(2), rng.permutation(_strata(band.samples, rng))
        )
        rate = split_rate(self.variance, self.rates, parent_log_mass, log_mass - parent_log_mass)

        # w = R · 1/p_b(s) · Δ · 1/(n P_b) · w_b.
        mergers_on_parent = rate * inverse_time_density * band.width
        new_weight = (
            mergers_on_parent * total_appeal / band.samples * weight[parent] / appeal[parent]
        )
        kept = new_weight > _LEAST_WEIGHT
        return _Mergers(parent[kept], time[kept], log_mass[kept], new_weight[kept])

    def _log_ends(self, log_mass: np.ndarray) -> np.ndarray:
        carrying = np.maximum(log_mass + math.log(_CARRYING_DEPTH), self.log_least)
        return carrying + math.log(HISTORY_DEPTH)

    def _favour(self, log_mass: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The clock time in which a halo grows by a factor of e, times the taste for late ones."""
        half = np.full(len(log_mass), math.log(0.5))
        return time**LATENESS / smooth_rate(self.variance, self.rates, log_mass, half)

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
        tree, used = self._tree, self._tree.first_knot[-1]
        return tree._replace(
            knot_time=tree.knot_time[:used], knot_log_mass=tree.knot_log_mass[:used]
        )

    def add(self, more: Buffers, parent: np.ndarray) -> None:
        tree, used = self._tree, self._tree.first_knot[-1]
        self._tree = Buffers(
            parent=np.append(tree.parent, parent),
            root_time=np.append(tree.root_time, more.root_time),
            root_log_mass=np.append(tree.root_log_mass, more.root_log_mass),
            first_knot=np.append(tree.first_knot, used + more.first_knot[1:]),
            knot_time=_written_after(tree.knot_time, used, more.knot_time),
            knot_log_mass=_written_after(tree.knot_log_mass, used, more.knot_log_mass),
        )


def _written_after(buffer: np.ndarray, used: int, values: np.ndarray) -> np.ndarray:
    """`buffer` with `values` after its first `used` entries. It grows when it is full."""
    needed = used + len(values)
    if len(buffer) < needed:
        full, buffer = buffer, np.empty(8 * needed)  # Memory costs nothing until it is written.
        buffer[:used] = full[:used]
    buffer[used:needed] = values
    return buffer


def _strata(count: int, rng: np.random.Generator) -> np.ndarray:
    """One number from each of `count` equal parts of (0, 1]."""
    return (np.arange(1, count + 1) - rng.random(count)) / count
