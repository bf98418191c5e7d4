"""Self-interacting haloes on their own: the cross section, the clock and the profile."""

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import dblquad, quad, solve_ivp

import tidal
from helpers import G
from tidal._sidm.evaporation import expelling_share

MILKY_WAY = 147.1, 24.33


def table(data, name):
    return Table.read(data / "sidm" / name, format="ascii.csv", comment="#")


def isolated(v_max, r_max, *scattering):
    time = tidal.collapse_time(v_max, r_max, *scattering)
    halo = tidal.SelfInteractingHalo.from_peak(v_max, r_max, 10 / time)
    cross_section = tidal.effective_cross_section(v_max, *scattering)
    return cross_section, time, halo.v_max, halo.r_max, halo.core_radius, halo.density(0.15)


def test_single_haloes_are_those_of_the_authors_code():
    found = isolated(np.array([10, 20, 60]), np.array([1, 2, 12]), *MILKY_WAY)
    expected = [
        [70.89, 25.81, 1.798],
        [15.35, 21.08, 403.4],
        [10.862, 21.021, 60.261],
        [0.7679, 1.7412, 11.997],
        [0.1357, 0.3597, 1.7397],
        [9.286e7, 1.1526e8, 3.9055e7],
    ]
    np.testing.assert_allclose(found, expected, rtol=2e-3)


def test_all_ten_single_haloes(data):
    for row in table(data, "sidm_check_single.csv"):
        velocity = row["w"] if np.isfinite(row["w"]) else None
        found = isolated(row["vmax_cdm"], row["rmax_cdm"], row["sigma0"], velocity)
        expected = list(row["sigma_eff", "tc", "vmax", "rmax", "r_c", "rho_150pc"])
        np.testing.assert_allclose(found, expected, rtol=2e-3)


@pytest.mark.parametrize("case", ["mild", "deep"])
def test_the_check_histories(data, case):
    rows = table(data, "sidm_check_histories.csv")
    rows = rows[rows["case"] == case]
    cold = rows["t"], rows["vmax_cdm"], rows["rmax_cdm"]
    found = tidal.collapse_history(*cold, *MILKY_WAY, scheme="additive")
    np.testing.assert_allclose(found[:3], [rows["tau"], rows["vmax"], rows["rmax"]], rtol=0.01)
    elapsed = tidal.collapse_history(*cold, *MILKY_WAY, clock="elapsed")
    assert elapsed.collapse_phase[-1] == pytest.approx(rows["tau_sashimi"][-1], rel=0.01)


def test_a_noisy_history_of_a_simulated_halo(data):
    rows = table(data, "sidm_nbody_pair.csv")
    later = rows[rows["t"] > 2]
    times = np.append(2, later["t"])
    cold = [np.interp(times, rows["t"], rows[name]) for name in ("vmax_cdm", "rmax_cdm")]
    found = np.array(tidal.collapse_history(times, *cold, *MILKY_WAY, scheme="additive"))
    expected = [later[name] for name in ("tau_model", "vmax_model", "rmax_model")]
    np.testing.assert_allclose(found[:3, 1:], expected, rtol=0.01)


@pytest.mark.parametrize("v_max", [0.5, 20, 300])
def test_the_effective_cross_section_is_the_average_that_conducts_heat(v_max):
    def average(differential):
        def integrand(cosine, x):
            speed = 0.64 * v_max * x
            return differential(speed, cosine) * (1 - cosine**2) * x**7 * np.exp(-x * x / 4)

        return dblquad(integrand, 0, 15, -1, 1, epsrel=1e-5)[0]

    rutherford = average(lambda v, cosine: (1 + (v / 24.33) ** 2 * (1 - cosine) / 2) ** -2)
    expected = 147.1 * rutherford / average(lambda v, cosine: 1)
    assert tidal.effective_cross_section(v_max, *MILKY_WAY) == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    ("velocity", "check"), [(24.33, 0.4360), (120, 27.77), (np.inf, 0.9380 * 147.1)]
)
def test_evaporation_counts_the_collisions_that_leave_both_particles_unbound(velocity, check):
    approach2, escape2 = 200.0**2 + 100.0**2, 40.0**2
    impact2 = approach2 + escape2
    # With s = sin²(θ/2), the two particles leave with s and 1 − s of the energy.
    least = escape2 / impact2
    expected = quad(lambda s: (1 + s * impact2 / velocity**2) ** -2, least, 1 - least)[0]
    found = expelling_share(approach2, escape2, velocity**-2)
    assert found == pytest.approx(expected, rel=1e-8)
    assert 147.1 * found == pytest.approx(check, rel=1e-3)
    assert expelling_share(escape2 / 2, escape2, velocity**-2) == 0


def test_growth_sets_the_clock_back():
    times = np.linspace(1, 13, 200)
    mass, v_max, r_max = 1e8 * times, 15 * times**0.1, 0.5 * times**0.3

    def rate(t, phase):
        cold = 15 * t**0.1, 0.5 * t**0.3
        speed = tidal.SelfInteractingHalo.from_peak(*cold, max(phase[0], 0)).v_max
        effective = tidal.effective_cross_section(speed, *MILKY_WAY)
        return 1 / tidal.collapse_time(*cold, float(effective)) - 2 * phase / t

    expected = solve_ivp(rate, (1, 13), [0.0], rtol=1e-4).y[0, -1]
    found = tidal.collapse_history(times, v_max, r_max, *MILKY_WAY, mass=mass, growth_delay=2)
    assert found.collapse_phase[-1] == pytest.approx(expected, rel=2e-3)


def test_only_the_additive_scheme_loses_its_radius():
    history = [0, 8, 9], [20, 20, 4], [1.5, 1.5, 0.1], *MILKY_WAY
    assert tidal.collapse_history(*history).r_max[-1] > 0.048
    with pytest.warns(UserWarning, match="no halo"):
        assert np.isnan(tidal.collapse_history(*history, scheme="additive").r_max[-1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": [1, 1]}, "twice"),
        ({"v_max": [1, 2, 3]}, "one for each time"),
        ({"growth_delay": 2}, "together"),
        ({"mass": 1e9}, "together"),
        ({"cross_section": -1}, "cross_section"),
        ({"velocity": 0}, "velocity"),
        ({"clock": "sum"}, "summed"),
    ],
)
def test_a_bad_history_is_refused(changes, words):
    good = {"times": [1, 2], "v_max": 20, "r_max": 2, "cross_section": 1}
    with pytest.raises(ValueError, match=words):
        tidal.collapse_history(**good | changes)


@pytest.mark.parametrize("model", ["green19", "consistent"])
def test_at_phase_zero_the_profile_is_the_cold_one(model):
    halo = 1e9, 15, 25, np.array([[1], [0.3], [1e-3]]), model
    cold, cored = tidal.StrippedHalo(*halo), tidal.SelfInteractingHalo(*halo, collapse_phase=0)
    r = np.geomspace(1e-3, 30, 5)
    for name in ("density", "enclosed_mass", "projected_density"):
        np.testing.assert_allclose(getattr(cored, name)(r), getattr(cold, name)(r), rtol=1e-5)
    np.testing.assert_allclose(cored.luminosity, cold.luminosity, rtol=1e-5)
    assert not cored.core_radius.any()


@given(st.floats(-3, 0.3), st.floats(-4, -1), st.floats(4, 30))
def test_a_core_keeps_the_bound_mass_and_has_the_fitted_peak(lg_phase, lg_bound, concentration):
    halo = 1e9, concentration, 25, 10**lg_bound
    cold = tidal.StrippedHalo(*halo)
    cored = tidal.SelfInteractingHalo(*halo, collapse_phase=10**lg_phase)
    far = 1e3 * cold.r_max
    assert cored.enclosed_mass(far) == pytest.approx(cold.enclosed_mass(far), rel=1e-3)
    speeds = cored.circular_velocity(cored.r_max * np.geomspace(0.5, 2, 15))
    assert speeds.max() == pytest.approx(cored.v_max, rel=0.05)


@pytest.mark.parametrize(("phase", "bound"), [(1e-3, 1), (0.2, 0.1), (1.5, 0.01)])
def test_integrals_of_the_cored_profile_match_quadrature(phase, bound):
    halo = tidal.SelfInteractingHalo(1e9, 15, 25, bound, collapse_phase=phase)
    grid = np.linspace(np.log(1e-6), np.log(1e4), 4001)
    log_density = np.log(halo.density(np.exp(grid)))

    def density(r):
        return np.exp(np.interp(np.log(r), grid, log_density))

    def integral(function, low, high):
        r = np.geomspace(low, high, 2001)
        return np.trapezoid(r * function(r), np.log(r))

    luminosity = integral(lambda r: 4 * np.pi * r**2 * density(r) ** 2, 1e-6, 25)
    assert halo.luminosity == pytest.approx(luminosity, rel=2e-3)
    pressure = integral(lambda r: G * density(r) * halo.enclosed_mass(r) / r**2, 0.1, 1e4)
    assert halo.dispersion(0.1) ** 2 == pytest.approx(pressure / density(0.1), rel=2e-3)
    column = 2 * integral(lambda z: density(np.hypot(z, 0.1)), 1e-7, 9e3)
    assert halo.projected_density(0.1) == pytest.approx(column, rel=2e-3)
    mass = integral(lambda r: 4 * np.pi * r**2 * density(r), 1e-6, 0.5)
    assert halo.enclosed_mass(0.5) == pytest.approx(mass, rel=1e-3)
