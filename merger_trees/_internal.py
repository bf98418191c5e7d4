"""What the packages above this one need of it, beyond its public names. It is no public API."""

from merger_trees._abundance import mass_function_quantile
from merger_trees._branching import PARAMETERS
from merger_trees._concentration import HISTORY_MODELS, concentration_names
from merger_trees._cosmology import PRESETS, preset_background
from merger_trees._epochs import MAX_REDSHIFT
from merger_trees._overdensity import MASS_DEFINITIONS, convert_overdensity
from merger_trees._prehistory import with_prehistory
from merger_trees._satgen import matching_preset
from merger_trees._spectra import has_died_out, looks_non_linear
from merger_trees._variance import SHARP_K_FACTOR, WAVENUMBERS, top_hat_sigma
from merger_trees._weighted import sampled_share

__all__ = [
    "HISTORY_MODELS",
    "MASS_DEFINITIONS",
    "MAX_REDSHIFT",
    "PARAMETERS",
    "PRESETS",
    "SHARP_K_FACTOR",
    "WAVENUMBERS",
    "concentration_names",
    "convert_overdensity",
    "has_died_out",
    "looks_non_linear",
    "mass_function_quantile",
    "matching_preset",
    "preset_background",
    "sampled_share",
    "top_hat_sigma",
    "with_prehistory",
]
