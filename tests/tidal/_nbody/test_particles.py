"""Drawing a halo, and measuring one."""

import numpy as np
import pytest

from helpers import g, log_quad
from tidal._nbody.particles import Particles, draw_halo
from tidal._nbody.remnant import Snapshot, measure, self_bound


def halo(count, concentration=10.0, edge="sharp", core=0.1):
    return draw_halo(count, concentration, edge, core, np.random.default_rng(0))


def all_bound(particles):
    everyone = np.arange(len(particles.mass))
    return Snapshot(particles, everyone, everyone, np.zeros(3), np.zeros(3))


def jeans_dispersion2(r):
    return r * (1 + r) ** 2 * log_quad(lambda s: g(s) / (s**3 * (1 + s) ** 2), r, 1e6)


@pytest.mark.parametrize(("core", "tolerance"), [(0.1, 0.015), (None, 0.06)])
def test_a_halo_is_nfw_isotropic_and_obeys_jeans(core, tolerance):
    particles = halo(200_000, core=core)
    (position, velocity, mass), radius = particles, particles.radius()
    assert mass.sum() == pytest.approx(g(10.0), rel=1e-4)
    assert radius.max() <= 10
    assert (np.ptp(mass) == 0) == (core is None)
    outward2 = (np.sum(position * velocity, axis=0) / radius) ** 2
    for r in (0.3, 1.0, 3.0, 8.0):
        assert mass[radius < r].sum() == pytest.approx(g(r), rel=tolerance)
        shell = np.abs(np.log(radius / r)) < 0.2
        squares = np.vstack([velocity**2, outward2])[:, shell]
        found = np.average(squares, axis=1, weights=mass[shell])
        noise = np.sqrt(2 * np.sum(mass[shell] ** 2)) / mass[shell].sum()
        np.testing.assert_allclose(found, jeans_dispersion2(r), rtol=3 * noise)


def test_the_other_edges_hold_the_published_masses():
    # Du et al. (2024), and Drakos, Taylor & Benson (2020).
    tailed = halo(1000, 20.58782, "exponential")
    assert tailed.mass.sum() / g(20.58782) == pytest.approx(1.1605, rel=1e-3)
    assert halo(50_000, edge="lowered").mass.sum() / g(10.0) == pytest.approx(0.643, rel=0.015)


def test_the_bound_particles_are_those_that_a_slow_search_finds():
    position, velocity, mass = halo(1500)
    particles = Particles(position, 1.35 * velocity, mass)
    s = np.hypot(particles.radius(), 0.05)
    kinetic, closeness = np.sum(particles.velocity**2, axis=0) / 2, 1 / np.maximum(s[:, None], s)
    held, rounds = np.ones(1500, bool), 0
    while (escaping := held & (kinetic >= closeness @ (mass * held))).any():
        held, rounds = held & ~escaping, rounds + 1
    assert rounds > 3
    assert 0.2 < mass[held].sum() / mass.sum() < 0.9
    assert len(np.setxor1d(self_bound(particles, 0.05), np.flatnonzero(held))) <= 3


def test_the_structure_of_an_nfw_halo_is_measured_about_its_centre():
    particles, edges, centre = halo(100_000), np.geomspace(0.1, 10, 6), np.array([5.0, -3, 1])
    moved = particles._replace(position=particles.position + centre[:, None])
    remnant = measure(all_bound(moved)._replace(centre=centre), edges)
    assert remnant.v_max == pytest.approx(np.sqrt(g(2.1626) / 2.1626), rel=0.003)
    assert remnant.r_max == pytest.approx(2.1626, rel=0.03)
    assert g(remnant.half_mass_radius) == pytest.approx(g(10.0) / 2, rel=0.005)
    volume = 4 / 3 * np.pi * np.diff(edges**3)
    np.testing.assert_allclose(remnant.density * volume, np.diff(g(edges)), rtol=0.02)


def test_a_handful_of_particles_is_no_halo():
    remnant = measure(all_bound(halo(9)), np.array([1.0, 2.0]))
    assert remnant.mass == 0
    assert np.isnan(remnant.v_max)
