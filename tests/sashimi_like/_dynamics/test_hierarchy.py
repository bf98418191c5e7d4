"""Small hand-made trees, in which it is known what must happen."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from helpers import GYR, G, PlainHost, write_satgen_tree
from sashimi_like import evolve_subhalo, simulate
from sashimi_like._model.streams import Stage, stream

HOST = (-1, 0, 1e13, 8, [0] * 6)
PARENT = (0, 20, 1e11, 10, [300, 0, 0, -200, 150, 0])
TIGHT = (1, 22, 1e6, 150, [6, 0, 0, 0, 80, 0])
LOOSE = (1, 21, 1e9, 20, [70, 0, 0, 0, 0, 78])


@pytest.fixture
def evolve(bolshoi, tmp_path):
    def run(*branches, copies=1, **settings):
        path = write_satgen_tree(tmp_path / "tree.npz", bolshoi, [HOST, *branches])
        return simulate(trees={"files": [path] * copies}, **settings)

    return run


def test_a_population_of_one_is_evolve_subhalo(evolve, bolshoi):
    catalog = evolve((0, 2, 1e11, 10, [200, 0, 0, -400, 150, 0]))
    assert catalog.settings.cosmology.name == "bolshoi"
    # The host's radius grows by a few per cent over this time, at a fixed r_s.
    radius = bolshoi.virial_radius(1e13, 0.07)
    alone = evolve_subhalo(
        host_mass=1e13,
        host_concentration=8 * radius / bolshoi.virial_radius(1e13, 0),
        host_radius=radius,
        mass=1e11,
        concentration=10,
        radius=bolshoi.virial_radius(1e11, 0.1),
        position=[200, 0, 0],
        velocity=np.array([-400, 150, 0]) / GYR,
        times=np.linspace(0, bolshoi.age(0) - bolshoi.age(0.1), 2000),
    )
    (row,) = catalog.subhalos
    assert row["mass"].value == pytest.approx(alone["mass"][-1].value, rel=0.01)
    np.testing.assert_allclose(row["position"].value, alone["position"][-1].value, atol=5)
    assert row["pericenter"].value == pytest.approx(
        np.linalg.norm(alone["position"].value, axis=1).min(), rel=0.005
    )


def test_a_tight_subhalo_stays_and_a_loose_one_is_released(evolve):
    rows = evolve(PARENT, TIGHT, LOOSE, copies=20).subhalos
    parent, tight, loose = (rows[rows["id"] == k] for k in (1, 2, 3))
    assert np.all((tight["parent_id"] == 1) & (tight["order"] == 2))
    assert np.all(np.linalg.norm((tight["position"] - parent["position"]).value, axis=1) < 20)
    assert np.all(np.linalg.norm((tight["velocity"] - parent["velocity"]).value, axis=1) < 100)
    np.testing.assert_allclose(tight["pericenter"], parent["pericenter"], rtol=0.15)
    assert np.mean((loose["parent_id"] == 0) & (loose["order"] == 1)) > 0.8


def test_release_keeps_the_orbit_continuous_and_takes_the_mass(evolve):
    history = evolve(PARENT, LOOSE).history(0, [1, 2])
    lone = evolve(PARENT).history(0, 1)
    parent, loose = (history[history["id"] == k][-len(lone) :] for k in (1, 2))
    step = np.argmax(loose["parent_id"] == 0)
    assert step > 0
    np.testing.assert_array_equal(parent["mass"][:step], lone["mass"][:step])
    assert (parent["mass"] + loose["mass"])[step].value == pytest.approx(
        lone["mass"][step].value, rel=1e-5
    )
    moved = np.diff(loose["position"].value[step - 1 : step + 1], axis=0)[0]
    expected = (
        loose["velocity"].value[step - 1 : step + 1].mean(axis=0)
        * np.diff(loose["time"].value)[step - 1]
        * GYR
    )
    assert np.linalg.norm(moved - expected) < 0.05 * np.linalg.norm(expected)


def test_release_comes_at_the_parents_stripping_rate(evolve, bolshoi):
    radius = bolshoi.virial_radius(1e13, 0.1)
    host = PlainHost(1e13, 8 * radius / bolshoi.virial_radius(1e13, 0), radius)
    frequency = np.sqrt(G * host.mass(200) / 200**3)
    circling = (0, 4, 1e9, 10, [200, 0, 0, 0, 200 * frequency * GYR, 0])
    far = [(1, 4, 1e3, 10, [500, 0, 0, 0, 3, 0])] * 2000
    rows = evolve(circling, *far).subhalos[1:]
    rate = 0.55 * (10 / (2 * host.concentration)) ** (-1 / 3) * 2 / np.pi * frequency
    expected = np.exp(-rate * (bolshoi.age(0) - bolshoi.age(0.2)) * GYR)
    assert np.mean(rows["parent_id"] == 1) == pytest.approx(expected, abs=0.03)


def test_a_parent_at_the_floor_hands_on_what_it_holds(evolve):
    rows = evolve(
        (0, 20, 1e11, 4, [60, 0, 0, 0, 90, 0]),
        (1, 22, 1e6, 150, [1, 0, 0, 0, 30, 0]),
        evolution={"floor": 0.1},
    ).subhalos
    assert (list(rows["resolved"]), list(rows["parent_id"])) == ([False, True], [0, 0])
    assert 5 < np.linalg.norm(rows["position"][1].value) < 100


def test_orbit_averaged_masses_agree_with_solve_ivp(evolve, bolshoi):
    rows = evolve(PARENT, LOOSE, evolution={"model": "orbit-averaged"}).subhalos
    amplitude = 0.86 * 10 ** (0.17 * stream(0, 0, Stage.MASS_LOSS).standard_normal(3)[1:])
    background = bolshoi.background

    def derivatives(z, mass):
        d, hubble = background.Om(z) - 1, background.efunc(z)
        tau = 1.628 / 0.7 * ((18 * np.pi**2 + 82 * d - 39 * d * d) / 178) ** -0.5 / hubble
        loss = amplitude * mass / tau * (mass / [1e13, mass[0]]) ** 0.07 * [z < 1, 1]
        return loss * background.hubble_time.value / ((1 + z) * hubble)

    exact = solve_ivp(derivatives, (1.05, 0), [1e11, 1e9], rtol=1e-7).y[:, -1]
    np.testing.assert_allclose(rows["mass"].value, exact, rtol=0.01)
    assert list(rows["order"]) == [1, 2]
    speed, _ = (rows["v_max"] / rows["v_max_infall"]).value
    bound = exact[0] / 1e11
    assert speed == pytest.approx(2**0.4 * bound**0.3 / (1 + bound) ** 0.4, rel=0.01)


def test_an_orbit_averaged_subhalo_that_outlives_its_parent_is_stripped_by_the_host(evolve):
    """Its y = m^−ζ then rises at the host's pace, which a lone subhalo shows, times its own A."""
    branches = [(0, 38, 1e11, 10, [300, 0, 0, 0, 0, 0]), (1, 39, 4e10, 10, [9, 0, 0, 0, 0, 0])]
    branches.append((0, 18, 1e12, 10, [300, 0, 0, 0, 0, 0]))
    averaged = {"model": "orbit-averaged", "floor": 0.01}
    rows = evolve(*branches, copies=30, evolution=averaged, redshift=[0.4, 0.5]).subhalos
    late, early = (rows[rows["redshift"] == z] for z in (0.4, 0.5))
    resolved = [np.reshape(one["resolved"], (30, 3)) for one in (early, late)]
    orphaned = ~resolved[0][:, 0] & resolved[1][:, 1] & resolved[1][:, 2]
    assert orphaned.any()
    rise = (late["mass"].value ** -0.07 - early["mass"].value ** -0.07).reshape(30, 3)
    draws = np.array([stream(0, k, Stage.MASS_LOSS).standard_normal(4)[1:] for k in range(30)])
    pace = (rise / 10 ** (0.17 * draws))[orphaned]
    np.testing.assert_allclose(pace[:, 1], pace[:, 2], rtol=1e-4)
