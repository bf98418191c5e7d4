"""Statistics of a selection other than its mass and velocity functions."""

from typing import Any

import numpy as np
from astropy.table import QTable

from _sashimi_base.checks import checked
from orbits._internal import nfw_mass
from sashimi_like._analysis.abundance import Variable, complete_above, default_edges
from sashimi_like._analysis.rows import Rows
from sashimi_like._analysis.sample import (
    Sample,
    Sums,
    bin_columns,
    checked_edges,
    log_edges,
    paired_ratio,
    with_unit,
)
from sashimi_like._analysis.selection import require_positions

_FEWEST_COUNT_BINS = 15


def mass_fractions(sample: Sample) -> Sums:
    return sample.total(lambda rows: [rows.outermost() * rows["mass"] / rows.host("mass")])[0]


def substructure_fraction(sample: Sample) -> QTable:
    columns = mass_fractions(sample).summary() | {"complete": np.array([sample.is_complete()])}
    return sample.table(columns, "", "substructure fraction")


def radial_edges(bins: Any) -> np.ndarray:
    return log_edges(0.01, 1, 0.2) if bins is None else checked_edges(bins)


def radial_profile(sample: Sample, bins: Any) -> QTable:
    require_positions(sample.settings, "a radial profile")
    edges = radial_edges(bins)
    (shells,) = sample.sums(edges, lambda rows: (rows.distance(), 1))
    (inside,) = sample.total(lambda rows: [rows.distance() < 1])
    concentration = sample.host("concentration")[:, None]
    mass_share = np.diff(nfw_mass(concentration * edges)) / nfw_mass(concentration)
    bias, bias_error = paired_ratio(shells.by_host, np.nan_to_num(inside.by_host * mass_share))

    columns = bin_columns(edges) | shells.scaled(3 / (4 * np.pi * np.diff(edges**3))).summary()
    columns |= {"count": shells.by_host.mean(axis=0), "bias": bias, "bias_error": bias_error}
    columns["complete"] = np.full(len(bias), sample.is_complete())
    return sample.table(columns, "r/R_vir", "n R_vir^3")


def v_max_mass_relation(sample: Sample, bins: Any) -> QTable:
    mass = Variable(is_mass=True, physical=True)
    edges = default_edges(sample, mass) if bins is None else checked_edges(bins, "Msun")
    number, speed = sample.sums(edges, lambda rows: (rows["mass"], 1, rows["v_max"]))
    mean, error = paired_ratio(speed.by_host, number.by_host)
    occupied = number.by_host > 0
    deviation = np.where(occupied, speed.by_host / np.where(occupied, number.by_host, 1) - mean, 0)
    spare_hosts = occupied.sum(axis=0) - 1.0
    spare_hosts[spare_hosts < 1] = np.nan
    scatter = np.sqrt((deviation**2).sum(axis=0) / spare_hosts)

    values = {
        "value": mean,
        "error": error + 0 * spare_hosts,
        "scatter": scatter,
        "rows": number.rows,
    }
    columns = bin_columns(edges, "Msun") | with_unit(values, "km/s")
    columns["complete"] = edges[:-1] >= complete_above(sample, mass) * (1 - 1e-9)
    return sample.table(columns, "m", "mean V_max")


def count_distribution(sample: Sample) -> QTable:
    number, sampled = sample.total(lambda rows: (1, rows["weight"] != 1))
    count = np.round(number.by_host[:, 0])
    width = np.ceil((np.ptp(count) + 1) / max(_FEWEST_COUNT_BINS, np.sqrt(len(count))))
    cell = ((count - count.min()) // width).astype(int)
    hosts = np.bincount(cell)
    share, low = hosts / len(count), count.min() + width * np.arange(len(hosts))
    scatter = np.sqrt(share * (1 - share))
    columns = {
        "center": low + (width - 1) / 2,
        "low": low,
        "high": low + width,
        "value": share,
        "error": scatter / np.sqrt(len(count)),
        "scatter": scatter,
        "rows": hosts,
        # Weighted subhaloes add the noise of their sampling to the hosts' own.
        "complete": np.full(len(hosts), sample.is_complete() and not sampled.rows.any()),
    }
    moments = {f"count_{name}": float(value[0]) for name, value in number.summary().items()}
    return sample.table(
        columns,
        "subhaloes in a host",
        "share of hosts",
        linear=True,
        mean=moments["count_value"],
        mean_error=moments["count_error"],
        standard_deviation=moments["count_scatter"],
    )


def projected_density(sample: Sample, radii: Any, line_of_sight: Any) -> QTable:
    require_positions(sample.settings, "a projected density")
    if radii is None:
        radii = log_edges(0.02, 1, 0.2) * np.median(np.nan_to_num(sample.host("r_vir")))
    radii = checked_edges(radii, "kpc", "radii", fewest=1)
    axis = checked("line_of_sight", line_of_sight, shape=(3,))
    if not axis.any():
        raise ValueError("line_of_sight = (0, 0, 0) is not allowed: give a direction")
    axis = axis / np.linalg.norm(axis)

    def projected(rows: Rows) -> tuple[np.ndarray, int, np.ndarray]:
        radius = np.linalg.norm(np.cross(rows["position"], axis), axis=1)
        return radius, 1, rows.outermost() * rows["mass"]

    number, mass = (
        sums.accumulated().scaled(1 / (np.pi * radii**2)).summary()
        for sums in sample.sums(np.append(0, radii), projected)
    )
    masses = {f"mass_{name}": mass[name] for name in ("value", "error", "scatter")}
    columns = with_unit({"center": radii, "low": 0 * radii, "high": radii}, "kpc")
    columns |= with_unit(number, "kpc-2") | with_unit(masses, "Msun/kpc2")
    columns["complete"] = np.full(len(radii), sample.is_complete())
    return sample.table(
        columns, "aperture radius", "projected number density", line_of_sight=axis.tolist()
    )
