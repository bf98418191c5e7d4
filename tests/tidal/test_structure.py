import numpy as np
import pytest
from astropy import units
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import tidal
from helpers import G, PlainHost, g, log_quad
from tidal import StrippedHalo, tidal_tracks, transfer_function

BOUND = np.array([0.5, 0.1, 0.01, 0.001])
CORNERS = [(1.0, 10, "green19"), (0.3, 2, "green19"), (1e-8, 2, "green19"), (1e-8, 100, "green19")]
CORNERS += [(0.05, 10, "hayashi03"), (0.05, 10, "penarrubia10"), (1e-5, 30, "consistent")]


def test_transfer_function_is_the_papers():
    f, c, x = 0.07, 17.0, 1.3
    amplitude = f**0.338 * c ** (0.157 * (1 - f) ** 1.337)
    radius = (
        c
        * f ** (0.448 * 1.7**0.272)
        * c ** (-0.199 * (1 - f) ** 0.011)
        * np.exp(-1.119 * 1.7**0.093 * (1 - f))
    )
    delta = 2.779 * f ** (-0.035 * 1.7**-0.337) * c ** (-0.099 * (1 - f) ** 0.415)
    assert tidal.transfer_parameters(f, c) == pytest.approx((amplitude, radius, delta))
    assert transfer_function(x, f, c) == pytest.approx(
        amplitude / (1 + (x * (c - radius) / (c * radius)) ** delta)
    )


@pytest.mark.parametrize("model", ["green19", "calibrated", "consistent", "penarrubia10"])
def test_an_unstripped_halo_is_nfw(model):
    np.testing.assert_allclose(
        transfer_function([0, 1e-3, 1, 1e3], 1, [[2], [100]], model), 1, rtol=1e-8
    )
    np.testing.assert_allclose(tidal_tracks(1, [2, 100], model), 1, rtol=1e-8)
    halo, plain, r = StrippedHalo(1e12, 10, 260, model=model), PlainHost(), np.array([0.1, 26, 900])
    np.testing.assert_allclose(halo.enclosed_mass(r), plain.mass(r), rtol=1e-7)
    assert halo.v_max == pytest.approx(0.465 * np.sqrt(G * 1e12 / 260 * 10 / g(10)), rel=1e-4)


def test_tracks_and_masses_have_their_check_values():
    speed, radius = tidal_tracks(BOUND, 10)
    np.testing.assert_allclose(speed, [0.9266, 0.6459, 0.3215, 0.1439], atol=6e-5)
    np.testing.assert_allclose(radius, [0.767, 0.362, 0.1456, 0.0557], rtol=1.1e-3)
    bound = np.array([0.1, 1e-3, 1e-5])
    held = StrippedHalo(1, [[3.1], [10], [31.5]], 1, bound).enclosed_mass(1) / bound
    np.testing.assert_allclose(
        held, [[0.967, 1.185, 1.158], [0.964, 0.747, 0.265], [1.059, 0.402, 0.037]], atol=6e-4
    )


def test_the_papers_fit_follows_the_profile():
    bound, concentration = np.geomspace(1e-3, 1, 20), np.array([[3.1], [10], [31.5]])
    ratios = np.divide(
        tidal_tracks(bound, concentration, "green19-fit"), tidal_tracks(bound, concentration)
    )
    assert np.abs(ratios[0] - 1).max() < 0.03
    assert np.abs(ratios[1] - 1).max() < 0.06


def test_other_models():
    fitted = 2**0.4 * BOUND**0.3 / (1 + BOUND) ** 0.4, 2**-0.3 * BOUND**0.4 / (1 + BOUND) ** -0.3
    np.testing.assert_allclose(tidal_tracks(BOUND, 10, "penarrubia10"), fitted)
    assert tidal_tracks(0.125, 10, "hayashi03-fit")[0] == pytest.approx(0.5)
    assert transfer_function(10**0.01, 0.1, 10, "hayashi03") == pytest.approx(10**-0.197 / 2)
    assert tidal.errani_navarro_track([1, 0.5]) == pytest.approx(
        [1, 2**0.4 * 0.5**0.65 * 1.25**-0.4]
    )


@pytest.mark.parametrize("bound", [0.95, 0.5, 1e-3])
def test_the_penarrubia_profile_peaks_on_its_tracks(bound):
    stripped, intact = (StrippedHalo(1e9, 10, 26, f, "penarrubia10") for f in (bound, 1))
    ratios = stripped.v_max / intact.v_max, stripped.r_max / intact.r_max
    assert ratios == pytest.approx(tidal_tracks(bound, 10, "penarrubia10"))


@pytest.mark.parametrize(("bound", "concentration", "model"), CORNERS)
def test_integrals_agree_with_quad(bound, concentration, model):
    halo = StrippedHalo(1e9, concentration, 26, bound, model)
    peak = float(halo.r_max)
    for r in (0.01 * peak, peak, 30 * peak):
        mass = log_quad(lambda s: 4 * np.pi * s * s * halo.density(s), 1e-7 * r, r)
        pressure = log_quad(
            lambda s: halo.density(s) * G * halo.enclosed_mass(s) / s**2, r, 1e6 * r
        )
        column = 2 * log_quad(lambda z, r=r: halo.density(np.hypot(r, z)), 1e-8 * r, 1e7 * r)
        assert halo.enclosed_mass(r) == pytest.approx(mass, rel=1e-6)
        assert halo.dispersion(r) == pytest.approx(np.sqrt(pressure / halo.density(r)), rel=1e-5)
        assert halo.projected_density(r) == pytest.approx(column, rel=1e-5)
    luminosity = log_quad(lambda s: 4 * np.pi * (s * halo.density(s)) ** 2, 1e-9 * peak, 26)
    assert halo.luminosity == pytest.approx(luminosity, rel=1e-5)
    best = minimize_scalar(lambda u: -halo.circular_velocity(peak * np.exp(u)), (-1, 1))
    assert (best.x, -best.fun) == pytest.approx((0, halo.v_max), abs=1e-5)


def test_projection_conserves_mass():
    halo = StrippedHalo(1e9, 10, 26, 0.05)
    total = quad(lambda u: 2 * np.pi * np.exp(2 * u) * halo.projected_density(np.exp(u)), -12, 9)[0]
    assert total == pytest.approx(halo.enclosed_mass(1e5), rel=1e-5)


@given(
    st.floats(-8, 0), st.floats(2, 100), st.sampled_from(["green19", "consistent", "penarrubia10"])
)
def test_everything_is_finite_and_positive(lg_bound, concentration, model):
    halo, r = StrippedHalo(1e9, concentration, 26, 10**lg_bound, model), np.geomspace(1e-6, 100, 9)
    values = [halo.density(r), halo.enclosed_mass(r), halo.dispersion(r), halo.projected_density(r)]
    assert np.all(np.isfinite(values) & (np.array(values) > 0))
    assert np.all(np.diff(values[0]) < 0)
    assert np.all(halo.circular_velocity(r) <= halo.v_max * (1 + 1e-7))


def test_the_consistent_profile_holds_the_bound_mass_and_grows_denser():
    bound = np.array([1, 1 - 1e-12, 1 - 1e-8, 0.999, 0.5, 1e-2, 1e-3, 1e-5, 1e-8])
    halo = StrippedHalo(1, [[2], [4], [10], [100]], 1, bound, "consistent")
    np.testing.assert_allclose(halo.enclosed_mass(1) / bound, 1, rtol=1e-7)
    speed, radius = halo.v_max[:, -2:], halo.r_max[:, -2:]
    np.testing.assert_allclose(np.diff(np.log(speed)) / np.diff(np.log(radius)), 0.65, atol=0.02)


def test_arguments_broadcast_and_take_units():
    assert transfer_function(np.ones((5, 1, 1)), BOUND[:, None], [5, 10, 20]).shape == (5, 4, 3)
    halo = StrippedHalo([[1e9], [1e10]] * units.Msun, [[5], [10]], 0.026 * units.Mpc, BOUND)
    values = halo.dispersion(np.full((3, 1, 1), 1000) * units.pc)
    assert values.shape == (3, 2, 4)
    assert values[2, 1, 3] == pytest.approx(StrippedHalo(1e10, 10, 26, 0.001).dispersion(1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 0, 10), "bound_fraction = 0"),
        ((1, [0.5, 1.1], 10), "bound_fraction = 1.1"),
        ((-1, 0.5, 10), "x = -1"),
        ((1, 0.5, np.nan), "concentration = nan"),
        ((1, 0.005, 10, "hayashi03"), "hayashi03"),
        ((1, 0.5, 10, "green"), "choose from green19"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        transfer_function(*arguments)
