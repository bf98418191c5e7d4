import warnings

import numpy as np
import pytest
from astropy import units
from scipy.integrate import solve_ivp

import tidal
from helpers import GYR, G, PlainHost
from orbits._disc import _spherical_average
from sashimi_like import evolve_subhalo

with warnings.catch_warnings(action="ignore"):
    from galpy import potential
    from galpy.orbit import Orbit

PLAIN = PlainHost()
HOST = {"host_mass": 1e12, "host_concentration": 10, "host_radius": 260}
SUBHALO = {"mass": 1e10, "concentration": 12, "radius": 56}
RIGID = HOST | SUBHALO | {"friction": False, "stripping": None}


pytestmark = pytest.mark.filterwarnings("ignore:Using C implementation")


def galpy_orbit(position, velocity, times, disc_fraction):
    """In units of 1 kpc and 1 km/s."""
    parts = potential.NFWPotential(amp=G * PLAIN.scale_mass * (1 - disc_fraction), a=26)
    if disc_fraction:
        parts += potential.MiyamotoNagaiPotential(amp=G * 1e12 * disc_fraction, a=3.25, b=0.26)
    orbit = Orbit([position[0], *velocity[:2], position[2], velocity[2], 0])
    orbit.integrate(times * GYR, parts, method="dop853_c", progressbar=False)
    return np.column_stack([getattr(orbit, axis)(times * GYR) for axis in "xyz"])


@pytest.mark.parametrize("disc_fraction", [0, 0.05])
@pytest.mark.parametrize(
    ("position", "velocity"),
    [([260, 0, 0], [-120, 60, 40]), ([100, 0, 50], [0, 25, 0]), ([25, 0, 5], [30, 110, 90])],
)
def test_orbits_agree_with_galpy(position, velocity, disc_fraction):
    times = np.linspace(0, np.linalg.norm(position) / 20, 25)
    ours = evolve_subhalo(
        **RIGID, position=position, velocity=velocity, times=times, disc_fraction=disc_fraction
    )
    theirs = galpy_orbit(position, velocity, times, disc_fraction)
    np.testing.assert_allclose(
        ours["position"].value, theirs, atol=2e-3 * np.linalg.norm(theirs, axis=1).max()
    )
    assert np.all(ours["bound_fraction"] == 1)


def test_energy_holds_in_the_population_kernel():
    speed, period = PLAIN.orbit(260, 13)
    rows = evolve_subhalo(
        **RIGID, position=[260, 0, 0], velocity=[0, speed, 0], times=np.linspace(0, 10 * period, 34)
    )
    energy = PLAIN.potential(np.linalg.norm(rows["position"].value, axis=1))
    energy += np.sum(rows["velocity"].value ** 2, axis=1) / 2
    assert np.abs(energy / energy[0] - 1).max() < 1e-3


@pytest.mark.parametrize("disc_fraction", [0, 0.1])
@pytest.mark.parametrize("position", [[60, 0, 0], [0, 0, 60], [40, 0, 40], [0, 0, 0]])
def test_radial_orbits_through_the_centre_and_the_plane_stay_finite(position, disc_fraction):
    start = {"position": position, "velocity": [0, 0, 0], "times": np.linspace(0, 5, 400)}
    radius = np.linalg.norm(
        evolve_subhalo(**RIGID, **start, disc_fraction=disc_fraction)["position"].value, axis=1
    )
    assert radius[200:].max() == pytest.approx(np.linalg.norm(position), rel=0.01)
    stripped = evolve_subhalo(**HOST, **SUBHALO, **start, disc_fraction=disc_fraction)
    assert np.all(np.isfinite(stripped["v_max"]))
    assert np.all(np.diff(stripped["bound_fraction"]) <= 0)


def test_the_discs_spherical_average_agrees_with_galpy():
    x = np.array([0.02, 0.3, 1, 5, 40])
    disc = potential.MiyamotoNagaiPotential(amp=1, a=1, b=0.08)
    np.testing.assert_allclose(_spherical_average(x), [disc.mass(r) for r in x], rtol=1e-4)


def test_a_subhalo_that_sinks_into_the_disc_merges():
    start = {"position": [10, 0, 0], "velocity": [0, 0, 100], "times": [0, 8]}
    rows = evolve_subhalo(
        **HOST, mass=1e11, concentration=60, radius=100, **start, disc_fraction=0.05
    )
    assert list(rows["resolved"]) == [True, False]


def tidal_radius(halo, tide):
    """Where G m(<r)/r³ falls to `tide`: on a coarse grid, and then on a fine one about that."""
    log_radius = 1.0
    for reach in (7, 0.05):
        grid = log_radius + np.linspace(reach, -reach, 41)
        pull = G * halo.enclosed_mass(np.exp(grid)) / np.exp(3 * grid)
        assert pull[0] < tide < pull[-1]
        log_radius = np.interp(np.log(tide), np.log(pull), grid)
    return np.exp(log_radius)


@pytest.mark.parametrize(("law", "disc"), [("green21", 0), ("consistent", 0), ("green21", 0.05)])
def test_the_whole_model_agrees_with_solve_ivp(law, disc):
    halo = PlainHost(1e12 * (1 - disc))
    halo.total = 1e12

    def enclosed(r):
        return halo.mass(r) + disc * 1e12 * _spherical_average(np.array([r / 3.25]))[0]

    def derivatives(_, y):
        position, velocity, bound = y[:3], y[3:6], min(np.exp(y[6]), 1)
        r, mass = np.linalg.norm(position), 1e10 * bound
        frequency2 = G * enclosed(r) / r**3
        stretch = frequency2 * (
            2 - np.log(enclosed(1.001 * r) / enclosed(r / 1.001)) / (2 * np.log(1.001))
        )
        tide = (
            2.97 * stretch
            if law == "consistent"
            else stretch + np.sum(np.cross(position, velocity) ** 2) / r**4
        )
        own = tidal.StrippedHalo(1e10, 12, 56, bound, law.replace("green21", "green19"))
        edge = tidal_radius(own, tide)
        outside = max(1 - own.enclosed_mass(edge) / mass, 0) * (edge < 56)
        rate = 0.55 * 0.6 ** (-1 / 3) * outside * np.sqrt(frequency2)
        if law == "consistent":
            rate = 1.63 * outside**2.66 * np.sqrt(tide)
        # The orbit lies in the disc's plane.
        pull = G * disc * 1e12 * position / (r * r + 3.51**2) ** 1.5
        return [*velocity, *(halo.acceleration(position, velocity, mass) - pull), -2 / np.pi * rate]

    start, times = [150, 0, 0, -100, 50, 0, np.log(0.9)], np.linspace(0, 4, 9)
    exact = solve_ivp(derivatives, (0, 4 * GYR), start, t_eval=times * GYR, rtol=1e-5, atol=1e-5).y
    ours = evolve_subhalo(
        **HOST,
        **SUBHALO,
        position=start[:3],
        velocity=start[3:6],
        times=times,
        bound_fraction=0.9,
        stripping=law,
        disc_fraction=disc,
    )
    assert exact[6, -1] < -1.5
    assert ours["bound_fraction"][0] == 0.9
    np.testing.assert_allclose(ours["bound_fraction"], np.exp(exact[6]), rtol=0.02)
    np.testing.assert_allclose(ours["position"].value, exact[:3].T, atol=1.5)


def test_the_table_has_units_and_peaks_from_the_profile():
    rows = evolve_subhalo(
        **HOST, **SUBHALO, position=[0.1, 0, 0] * units.Mpc, velocity=[0, 60, 0], times=[0, 2, 2, 5]
    )
    halo = tidal.StrippedHalo(1e10, 12, 56, rows["bound_fraction"])
    np.testing.assert_allclose(rows["v_max"].to_value("km/s"), halo.v_max, rtol=1e-4)
    np.testing.assert_allclose(rows["r_max"].to_value("kpc"), halo.r_max, rtol=1e-4)
    assert rows["position"][0, 0] == 100 * units.kpc


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("host_mass", -1),
        ("concentration", 500),
        ("bound_fraction", 2),
        ("stripping", "green"),
        ("friction", "no"),
        ("times", []),
        ("radius", [1, 2]),
    ],
)
def test_wrong_arguments_are_named(name, value):
    arguments = RIGID | {"position": [1, 0, 0], "velocity": [0, 1, 0], "times": [1], name: value}
    with pytest.raises(ValueError, match=f"^{name}"):
        evolve_subhalo(**arguments)
