"""The compiled force loop, against closed forms and direct sums."""

import numpy as np
import pytest
from scipy.special import elliprd
from scipy.stats import qmc

from helpers import g
from tidal._nbody.host import Growth, Host, Orbit
from tidal._nbody.leapfrog import Scene, leap
from tidal._nbody.particles import Particles
from tidal._nbody.shells import make_shells

NO_HOST = Host(1e-20, 10.0, 100.0)
ORIGIN = np.array([[30.0], [-20.0], [4.0]])
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]


def acceleration(position, mass, host=NO_HOST, softening=1e-3):
    """What one short step gives particles at rest."""
    arrays = position, np.zeros_like(position), mass
    particles = Particles(*(np.ascontiguousarray(array, np.float32) for array in arrays))
    times, origin, step = np.zeros(2), np.repeat(ORIGIN, 2, axis=1), 1e-5
    columns = origin, host.pull(times, origin), *host.scales(times)
    scene = Scene(*(column.astype(np.float32) for column in columns), host.table, host.disc)
    leap(particles, np.array([0, len(mass)]), step, scene, make_shells(softening, 0.0, 100.0))
    return particles.velocity / step


def unit_ball(count):
    volume, height, angle = qmc.Sobol(3, rng=0).random(count).T
    z, azimuth = 2 * height - 1, 2 * np.pi * angle
    across = np.sqrt(1 - z * z)
    return np.cbrt(volume) * np.array([across * np.cos(azimuth), across * np.sin(azimuth), z])


def relative_errors(found, exact):
    return np.linalg.norm(found - exact, axis=0) / np.linalg.norm(exact, axis=0)


def test_the_pull_inside_a_tilted_uniform_ellipsoid():
    # Its potential there is quadratic, and so has no order above the second.
    axes, count = np.array([1.0, 1.3, 1.8]), 2**14
    own = axes[:, None] * unit_ball(count)
    strength = np.array([elliprd(*np.roll(axes**2, -k - 1)) for k in range(3)])
    found = acceleration(TURN @ own, np.full(count, 1 / count))
    radius = np.linalg.norm(own, axis=0)
    errors = relative_errors(found, TURN @ (-strength[:, None] * own))
    assert np.ptp(strength) > 0.5 * strength.mean()
    # Shells 7% wide overrate a mass that grows as r³ by 1%, and that of a cusp by less.
    assert np.mean(errors[(radius > 0.4) & (radius < 0.9)]) < 0.015


def test_the_pull_outside_a_bar_is_the_direct_sum():
    bar = TURN @ (np.array([[1.0], [0.3], [0.1]]) * unit_ball(256))
    bar, probes = np.hstack([bar, -bar]), unit_ball(64)
    probes *= 4 / np.linalg.norm(probes, axis=0)
    found = acceleration(np.hstack([bar, probes]), np.append(np.ones(512), np.zeros(64)))[:, 512:]
    offset = bar[:, :, None] - probes[:, None]
    exact = np.sum(offset / np.linalg.norm(offset, axis=0) ** 3, axis=1)
    assert relative_errors(-512 * probes / 4**3, exact).max() > 0.03
    assert relative_errors(found, exact).max() < 0.004


def test_a_point_mass_pulls_as_a_plummer_sphere():
    probes = unit_ball(64)
    probes[:, 0] = 0
    found = acceleration(probes, np.append(1, np.zeros(63)), softening=0.3)
    exact = -probes / (np.sum(probes**2, axis=0) + 0.3**2) ** 1.5
    far = np.linalg.norm(probes, axis=0) > 0.15
    assert relative_errors(found[:, far], exact[:, far]).max() < 1e-4


@pytest.mark.parametrize("disc_fraction", [0.0, 0.1])
def test_the_tide_is_that_of_an_nfw_halo_and_a_disc(disc_fraction):
    def pull(position):
        r, (x, y, z) = np.linalg.norm(position, axis=0), position
        halo = -(1 - disc_fraction) * g(r / 25) / g(8.0) * position / r**3
        a, height = 2.5, np.hypot(z, 0.2)
        disc = -np.array([x, y, z * (a + height) / height]) * disc_fraction
        return 1000 * (halo + disc / (x * x + y * y + (a + height) ** 2) ** 1.5)

    probes = 10 * unit_ball(64)
    found = acceleration(
        probes, np.zeros(64), Host(1000.0, 8.0, 200.0, disc_fraction=disc_fraction)
    )
    assert relative_errors(found, pull(ORIGIN + probes) - pull(ORIGIN)).max() < 2e-3


def test_a_growing_host_has_the_mass_and_density_of_its_age():
    host = Host(1000.0, 5.0, 100.0, growth=Growth(2.0, 1.5, 0.5))
    # At four times the age it is 8 times as heavy, 16 times less dense and twice as concentrated.
    radius = 100 * np.cbrt(8 * 16) * np.array([1, 0.1])
    pull = host.pull(np.full(2, 6.0), np.outer([1, 0, 0], radius))[0]
    np.testing.assert_allclose(-pull * radius**2, 8000 * g(np.array([10, 1])) / g(10), rtol=1e-4)


def test_the_origin_keeps_its_energy_and_turns_where_it_should():
    start = np.array([80.0, 0, 0]), np.array([0, 1.0, 0.5])
    orbit = Orbit(Host(1000.0, 10.0, 100.0), *start, 300.0)
    r = np.linalg.norm(orbit.position(orbit.time), axis=0)
    potential = -1000 / g(10) * np.log1p(r / 10) / r
    energy = potential + np.sum(orbit.velocity(orbit.time) ** 2, axis=0) / 2
    np.testing.assert_allclose(energy, energy[0], rtol=1e-5)
    near, far = (np.linalg.norm(orbit.position(times), axis=0) for times in orbit.turning_times())
    assert len(near) > 2
    np.testing.assert_allclose(near, r.min(), rtol=1e-3)
    np.testing.assert_allclose(far, 80, rtol=1e-4)
