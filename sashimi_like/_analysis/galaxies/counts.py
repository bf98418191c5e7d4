"""Luminosity and stellar mass functions."""

from typing import Any

import numpy as np
from astropy.table import QTable

from _sashimi_base.checks import carries_unit, in_unit
from sashimi_like._analysis import slips
from sashimi_like._analysis.abundance import LACKS_FLOOR, bins_above, lacks_floor
from sashimi_like._analysis.bins import bin_columns, checked_edges, log_edges, with_unit
from sashimi_like._analysis.completeness import cuts_above_resolution, holds_all_galaxies
from sashimi_like._analysis.cuts import ROUNDING
from sashimi_like._analysis.galaxies.survey import Survey
from sashimi_like._analysis.rows import Rows
from sashimi_like._analysis.sample import Sample, Sums
from sashimi_like._analysis.selection import NO_GALAXIES
from sashimi_like._files.columns import Columns
from sashimi_like._galaxies.observables import magnitude, stellar_mass_of
from sashimi_like._settings.schema import refusal

_MAGNITUDES = (-40, 20)
_FAINTEST_DEFAULT, _LIGHTEST_DEFAULT = 0, 100.0


def luminosity_function(sample: Sample, bins: Any, cumulative: bool, survey: Survey) -> QTable:
    """dN/dM_V, or N(< M_V) at each bin's faint edge."""
    mass_to_light, survey = _mass_to_light(sample), survey.checked(sample)
    if bins is None:
        brightest = magnitude(_heaviest(sample, "stellar_mass"), mass_to_light)
        edges = np.arange(np.floor(brightest), _FAINTEST_DEFAULT + 1)
    else:
        edges = _checked_magnitudes(bins)
    # One more bin takes all that are brighter than the first edge.
    sums = _counts(sample, survey, np.append(-np.inf, edges), "magnitude_v")
    sums = sums.accumulated() if cumulative else sums.scaled(1 / np.append(1, np.diff(edges)))
    counts = {name: values[1:] for name, values in sums.summary().items()}

    low, high = edges[:-1], edges[1:]
    center = high if cumulative else (low + high) / 2
    columns = with_unit({"center": center, "low": low, "high": high}, "mag") | counts
    # Bins by magnitude run from heavy to light.
    masses = stellar_mass_of(edges[::-1], mass_to_light)
    columns["complete"] = _complete(sample, masses, counts["rows"][::-1], infall=False)[::-1]
    y_label = "N(<M_V)" if cumulative else "dN/dM_V"
    return _table(sample, columns, "M_V", y_label, survey, infall=False)


def stellar_mass_function(
    sample: Sample, bins: Any, cumulative: bool, infall: bool, survey: Survey
) -> QTable:
    """dN/d lg M*, or N(≥ M*) at each bin's low edge."""
    _mass_to_light(sample)
    survey = survey.checked(sample)
    if infall and str(survey):
        raise refusal("infall", True, "a survey's cuts need the galaxies as they are now")
    name = "stellar_mass_infall" if infall else "stellar_mass"
    if bins is None:
        edges = log_edges(_LIGHTEST_DEFAULT, 1.001 * _heaviest(sample, name), 0.5)
    else:
        edges = checked_edges(bins, "Msun", sample.settings.cosmology.h)
        if not carries_unit(bins) and edges[-1] < 20:
            slips.warn(
                f"bins from {edges[0]:g} to {edges[-1]:g} are taken in Msun, but look like "
                "logarithms: give 10**bins"
            )
    sums = _counts(sample, survey, np.append(edges, np.inf), name)
    columns = bin_columns(edges, "Msun")
    if cumulative:
        columns["center"] = columns["low"]
        counts: Columns = sums.accumulated(downwards=True).first(len(edges) - 1).summary()
    else:
        counts = sums.first(len(edges) - 1).scaled(1 / np.diff(np.log10(edges))).summary()
    columns |= counts | {"complete": _complete(sample, edges, counts["rows"], infall)}
    x = "M_star,infall" if infall else "M_star"
    return _table(sample, columns, x, f"N(>{x})" if cumulative else f"dN/dlg({x})", survey, infall)


def _mass_to_light(sample: Sample) -> float:
    if not sample.galaxies:
        raise ValueError(NO_GALAXIES)
    return sample.galaxies["mass_to_light"]


def _counts(sample: Sample, survey: Survey, edges: np.ndarray, name: str) -> Sums:
    def measure(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return rows[name], survey.sees(rows)

    (sums,) = sample.sums(edges, measure, unresolved=name.endswith("infall"))
    return sums


def _heaviest(sample: Sample, name: str) -> float:
    parts = sample.parts(unresolved=name.endswith("infall"))
    return max(rows[name].max(initial=1e6) for rows in parts)


def _checked_magnitudes(bins: Any) -> np.ndarray:
    try:
        edges = np.atleast_1d(in_unit(bins, "mag"))
    except ValueError as error:
        raise refusal("bins", bins, error) from None
    brightest, faintest = _MAGNITUDES
    inside = np.all((edges >= brightest) & (edges <= faintest))
    if edges.ndim != 1 or len(edges) < 2 or not inside or not np.all(np.diff(edges) > 0):
        reason = f"give at least 2 absolute magnitudes that rise, within {brightest} to {faintest}"
        raise refusal("bins", bins, reason)
    return edges


def _why_nothing_is_complete(sample: Sample, infall: bool) -> str | None:
    if infall and lacks_floor(sample):
        return LACKS_FLOOR
    if infall and not sample.settings.keep.min_mass:
        return None
    if not holds_all_galaxies(sample.settings, sample.limits):
        return "keep.min_mass or evolution.floor has cut stripped subhaloes that still have stars"
    return None


def _complete_above(sample: Sample, infall: bool) -> float:
    """The stellar mass above which the limits of the run lose no galaxies."""
    if _why_nothing_is_complete(sample, infall):
        return np.inf
    limits = sample.limits
    if cuts_above_resolution(sample.cuts, limits):
        return 0.0
    return 0.0 if limits.selected_stars * (1 + ROUNDING) >= limits.stars else limits.stars


def _complete(sample: Sample, masses: np.ndarray, rows: np.ndarray, infall: bool) -> np.ndarray:
    complete = bins_above(masses, _complete_above(sample, infall))
    if sample.settings.trees.min_mass:
        # That no weighted sample fell in a bin does not show that it is empty.
        complete &= (rows > 0) | bins_above(masses, sample.limits.unweighted_stars)
    return complete


def _table(
    sample: Sample, columns: dict[str, Any], x: str, y: str, survey: Survey, infall: bool
) -> QTable:
    table = sample.table(columns, x, y, survey=str(survey))
    if reason := _why_nothing_is_complete(sample, infall):
        table.meta["incomplete"] = reason
    elif least := _complete_above(sample, infall):
        table.meta["incomplete"] = (
            f"the run's resolution leaves out galaxies below {least:.2g} Msun, or fainter than "
            f"M_V = {magnitude(least, _mass_to_light(sample)):.1f}"
            if np.isfinite(least)
            else "haloes below the run's resolution may hold galaxies of any stellar mass"
        )
    return table
