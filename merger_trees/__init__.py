"""Merger trees of dark matter haloes, with their cosmology and concentrations.

Units are M☉, physical kpc, km/s and Gyr.
"""

from merger_trees._cosmology import Cosmology
from merger_trees._generator import TreeGenerator
from merger_trees._satgen import read_satgen_tree
from merger_trees._simulated.arrays import forest_from_arrays
from merger_trees._simulated.forest import Forest
from merger_trees._tree import MergerTree

__all__ = [
    "Cosmology",
    "Forest",
    "MergerTree",
    "TreeGenerator",
    "forest_from_arrays",
    "read_satgen_tree",
]
