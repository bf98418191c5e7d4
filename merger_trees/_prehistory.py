"""Histories carried on to before their first knots."""

from dataclasses import replace

import numpy as np

from merger_trees._concentration import FromHistory, Scattered
from merger_trees._epochs import MAX_REDSHIFT
from merger_trees._histories import Histories
from merger_trees._tree import MergerTree

_BASELINE, _EXTENSION = 2.0, 4.0
"""In e-folds of mass: the stretch whose pace is kept, and for how long."""


def with_prehistory(tree: MergerTree) -> MergerTree:
    """`tree`, fit to give the concentrations of its branches well before their infall.

    The lightest branches reach back only as far as their last concentration needs. An earlier one
    would come out too low, and depend on the resolution. So each history goes on as M ∝ e^(−az)
    (Wechsler et al. 2002), at the pace of its earliest stretch.
    """
    model = tree._concentration
    if not isinstance(model.model if isinstance(model, Scattered) else model, FromHistory):
        return tree
    first_knot, redshifts, log_masses = tree._log_mass
    ends = first_knot[1:]
    earliest, least = redshifts[ends - 1], log_masses[ends - 1]
    later = tree._redshifts(np.arange(len(tree)), np.exp(least + _BASELINE))
    earlier = np.minimum(earliest + (earliest - later) * _EXTENSION / _BASELINE, MAX_REDSHIFT)
    longer = Histories(
        first_knot + np.arange(len(first_knot)),
        np.insert(redshifts, ends, np.maximum(earlier, earliest)),
        np.insert(log_masses, ends, least - _EXTENSION),
    )
    return replace(tree, _log_mass=longer)
