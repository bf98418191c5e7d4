"""What the packages above this one need of it, beyond its public names. It is no public API."""

from orbits._disc import (
    DISC_RADIUS,
    DISC_THICKNESS,
    Disc,
    averaged_with_disc,
    disc_frequency2,
    disc_gravity,
    disc_tide,
)
from orbits._friction import FRICTION_STRENGTH, drag_rate
from orbits._infall import infall_orbits
from orbits._nfw import PEAK_RADIUS, nfw_density, nfw_mass, nfw_peak, nfw_scales, nfw_shape
from orbits._spherical import (
    SOFTENING,
    Field,
    Shape,
    field_of,
    jeans_dispersion,
    log_cell_integrals,
    scaled_radius,
)
from orbits._stepping import STEP_ANGLE, Body, Forces, Loss, advance, distance2_of, frequency_of
from orbits._units import GYR, G

__all__ = [
    "DISC_RADIUS",
    "DISC_THICKNESS",
    "FRICTION_STRENGTH",
    "GYR",
    "PEAK_RADIUS",
    "SOFTENING",
    "STEP_ANGLE",
    "Body",
    "Disc",
    "Field",
    "Forces",
    "G",
    "Loss",
    "Shape",
    "advance",
    "averaged_with_disc",
    "disc_frequency2",
    "disc_gravity",
    "disc_tide",
    "distance2_of",
    "drag_rate",
    "field_of",
    "frequency_of",
    "infall_orbits",
    "jeans_dispersion",
    "log_cell_integrals",
    "nfw_density",
    "nfw_mass",
    "nfw_peak",
    "nfw_scales",
    "nfw_shape",
    "scaled_radius",
]
