"""Mass and velocity functions, and how far down they are complete."""

from typing import Any, NamedTuple

import numpy as np
from astropy.table import QTable

from sashimi_like._analysis.rows import Rows
from sashimi_like._analysis.sample import Sample, Sums, bin_columns, checked_edges, log_edges

# V_max is complete where this share of the subhaloes just above a mass limit are slower.
_SLOWER_SHARE = 0.98
_NEAR_LIMIT = 10**0.1
_FEWEST_NEAR_LIMIT = 50


class Variable(NamedTuple):
    """What subhaloes are counted by."""

    is_mass: bool
    infall: bool = False
    physical: bool = False

    @property
    def unit(self) -> str:
        return ("Msun" if self.is_mass else "km/s") if self.physical else ""

    @property
    def symbol(self) -> str:
        own, host = ("m", "M_host") if self.is_mass else ("V_max", "V_vir")
        return (
            own
            + (",infall" if "_" in own else "_infall") * self.infall
            + f"/{host}" * (not self.physical)
        )

    @property
    def host_column(self) -> str:
        return "mass" if self.is_mass else "v_vir"

    def of(self, rows: Rows) -> np.ndarray:
        values = rows[("mass" if self.is_mass else "v_max") + "_infall" * self.infall]
        return values if self.physical else values / rows.host(self.host_column)


def abundance(sample: Sample, variable: Variable, bins: Any, cumulative: bool) -> QTable:
    """dN/d lg x, or N(≥ x) at each bin's low edge."""
    edges = default_edges(sample, variable) if bins is None else checked_edges(bins, variable.unit)
    columns = bin_columns(edges, variable.unit)
    if cumulative:
        columns["center"] = columns["low"]
    columns |= counts(sample, variable, edges, cumulative).summary()
    columns["complete"] = edges[:-1] >= complete_above(sample, variable) * (1 - 1e-9)
    x = variable.symbol
    return sample.table(columns, x, f"N(>{x})" if cumulative else f"dN/dlg({x})")


def counts(sample: Sample, variable: Variable, edges: np.ndarray, cumulative: bool) -> Sums:
    # An unresolved subhalo has its values at infall, but only upper limits now.
    (sums,) = sample.sums(
        np.append(edges, np.inf), lambda rows: (variable.of(rows), 1), unresolved=variable.infall
    )
    if cumulative:
        return sums.accumulated(downwards=True).first(len(edges) - 1)
    return sums.first(len(edges) - 1).scaled(1 / np.diff(np.log10(edges)))


def default_edges(sample: Sample, variable: Variable) -> np.ndarray:
    top = sample.host(variable.host_column) if variable.physical else np.ones(1)
    ratio = sample.mass_limit() / sample.host("mass")
    if variable.is_mass:
        return log_edges(_least(ratio * top), _greatest(top), 0.2)
    return log_edges(_least(np.cbrt(ratio) * top), 1.25 * _greatest(top), 0.1)


def complete_above(sample: Sample, variable: Variable) -> float:
    """The value above which neither the resolution nor the file's mass cut loses subhaloes."""
    cut = sample.settings.keep.min_mass
    if cut and variable.infall:  # A subhalo of any infall mass may have dropped below the cut.
        return np.inf
    unit = sample.host(variable.host_column) if variable.physical else 1.0
    ratio = sample.mass_limit() / sample.host("mass")
    if variable.is_mass:
        return _greatest(ratio * unit)
    factor = _speed_factor(sample, variable.infall, cut)
    return _greatest(factor * np.cbrt(ratio) * unit)


def _speed_factor(sample: Sample, infall: bool, cut: float | None) -> float:
    """V_max/V_vir over (m/M)^(1/3) of the fastest subhaloes near the limit, from their rows."""
    edges = log_edges(0.01, 100, 0.01)
    weights, found = np.zeros(len(edges) - 1), 0
    for rows in sample.parts(unresolved=infall):
        limit = np.maximum(rows.host("min_mass_infall"), cut or 0)
        near = rows["mass" if cut else "mass_infall"] < _NEAR_LIMIT * limit
        factor = Variable(False, infall).of(rows) / np.cbrt(limit / rows.host("mass"))
        weights += np.histogram(factor[near], edges, weights=rows["weight"][near])[0]
        found += near.sum()
    if found < _FEWEST_NEAR_LIMIT:  # Too few to tell, so take a safe value.
        return 4.0 if infall else 2.5
    return edges[1 + np.searchsorted(np.cumsum(weights), _SLOWER_SHARE * weights.sum())]


def _least(values: np.ndarray) -> float:
    """A host that has yet to form has NaN, and is passed over."""
    return float(np.fmin.reduce(values, initial=_greatest(values)))


def _greatest(values: np.ndarray) -> float:
    return float(np.fmax.reduce(values, initial=1e-30))
