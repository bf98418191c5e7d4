"""Merger trees of dark matter haloes, with their cosmology and concentrations.

Units are M☉, physical kpc, km/s and Gyr.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from _sashimi_base.lazy import on_first_use as _on_first_use
from merger_trees._cosmology import Cosmology
from merger_trees._generator import TreeGenerator
from merger_trees._satgen import read_satgen_tree
from merger_trees._tree import MergerTree

if _TYPE_CHECKING:
    from merger_trees._simulated.arrays import forest_from_arrays
    from merger_trees._simulated.forest import Forest
else:  # Only a run on a simulation's trees loads their readers.
    __getattr__ = _on_first_use(
        __name__, "merger_trees._simulated.arrays", "merger_trees._simulated.forest"
    )

__all__ = [
    "Cosmology",
    "Forest",
    "MergerTree",
    "TreeGenerator",
    "forest_from_arrays",
    "read_satgen_tree",
]


def __dir__() -> list[str]:
    return __all__
