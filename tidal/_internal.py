"""What the packages above this one need of it, beyond its public names. It is no public API."""

from tidal._calibration import OPTIONAL_COLUMNS, REQUIRED_COLUMNS
from tidal._consistent import consistent
from tidal._disruption import (
    BOLSHOI_PARTICLE_MASS,
    DISRUPTION_MODELS,
    GREEN21_LEAST_MASS,
    disruption_threshold,
)
from tidal._fitted_tracks import penarrubia10_tracks
from tidal._integrals import luminosity
from tidal._nbody.experiment import (
    BYTES_PER_PARTICLE,
    DEFAULT_PARTICLES,
    Experiment,
    Method,
    Observation,
    default_softening,
    last_size,
)
from tidal._nbody.host import Growth, Host, Orbit
from tidal._nbody.particles import EDGES
from tidal._peak_table import PeakTable
from tidal._stripping import LAWS, Law, Target, strip, target_of
from tidal._tables import (
    CONCENTRATION_RANGE,
    LEAST_BOUND_FRACTION,
    ProfileTables,
    Remnant,
    grid_nodes,
    locate_concentration,
    locate_remnant,
    stripped_shape,
    tabulate_profile,
)
from tidal._transfer import (
    CALIBRATED_CONCENTRATIONS,
    LEAST_CALIBRATED_BOUND,
    TransferModel,
    green19,
    penarrubia10,
)

__all__ = [
    "BOLSHOI_PARTICLE_MASS",
    "BYTES_PER_PARTICLE",
    "CALIBRATED_CONCENTRATIONS",
    "CONCENTRATION_RANGE",
    "DEFAULT_PARTICLES",
    "DISRUPTION_MODELS",
    "EDGES",
    "GREEN21_LEAST_MASS",
    "LAWS",
    "LEAST_BOUND_FRACTION",
    "LEAST_CALIBRATED_BOUND",
    "OPTIONAL_COLUMNS",
    "REQUIRED_COLUMNS",
    "Experiment",
    "Growth",
    "Host",
    "Law",
    "Method",
    "Observation",
    "Orbit",
    "PeakTable",
    "ProfileTables",
    "Remnant",
    "Target",
    "TransferModel",
    "consistent",
    "default_softening",
    "disruption_threshold",
    "green19",
    "grid_nodes",
    "last_size",
    "locate_concentration",
    "locate_remnant",
    "luminosity",
    "penarrubia10",
    "penarrubia10_tracks",
    "strip",
    "stripped_shape",
    "tabulate_profile",
    "target_of",
]
