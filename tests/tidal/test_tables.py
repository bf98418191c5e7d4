"""The error bounds of the tables that the kernel reads."""

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline

from helpers import G, g
from sashimi_like._model.structure import tabulated_structure
from tidal import StrippedHalo, tidal_tracks
from tidal._tables import (
    DEPTH,
    grid_nodes,
    locate_concentration,
    locate_remnant,
    log_retained,
    stripped_shape,
)


@pytest.fixture(
    params=[("green21", "green19"), ("calibrated", "calibrated")], ids=lambda pair: pair[0]
)
def case(request):
    """Random haloes in scale units, over the range that populations fill."""
    law, model = request.param
    rng = np.random.default_rng(0)
    concentration, log_bound = (
        np.exp(rng.uniform(np.log(2), np.log(50), 600)),
        -11.5 * rng.random(600) ** 3,
    )
    halo = StrippedHalo(g(concentration), concentration, concentration, np.exp(log_bound), model)
    remnant = locate_remnant(locate_concentration(np.log(concentration)), log_bound)
    x = np.maximum(halo.r_max * 10 ** rng.uniform(-1.5, 1, 600), 1e-3)
    return tabulated_structure(law, None), halo, remnant, x, (log_bound, concentration, model)


def assert_bounds(ours, exact, typical, worst):
    errors = np.abs(ours / exact - 1)
    assert np.median(errors) < typical
    assert errors.max() < worst


def test_shape(case):
    structure, halo, remnant, x, _ = case
    shape, mass = stripped_shape(structure.tables, remnant, x), halo.enclosed_mass(x)
    assert_bounds(shape.mass, mass, 2e-3, 0.02)
    assert_bounds(shape.slope, 4 * np.pi * x**3 * halo.density(x) / mass, 2e-3, 0.03)
    assert_bounds(np.sqrt(shape.dispersion2), halo.dispersion(x) / np.sqrt(G), 2e-3, 0.02)


def test_mass_inside_the_tidal_radius(case):
    structure, halo, remnant, x, (log_bound, concentration, _) = case
    mass = halo.enclosed_mass(x)
    retained = np.exp(log_retained(structure.tables, remnant, np.log(mass / x**3)))
    assert_bounds(retained * np.exp(log_bound) * g(concentration), mass, 2e-3, 0.02)


def test_peaks(case):
    structure, *_, (log_bound, concentration, model) = case
    exact = tidal_tracks(np.exp(log_bound), concentration, model)
    assert_bounds(np.array(structure.peaks(log_bound, concentration)), np.array(exact), 1e-5, 5e-3)


def test_the_peak_table_is_scipys_spline(case):
    structure, *_, (log_bound, concentration, model) = case
    bounds, concentrations = grid_nodes()
    nodes = np.log(concentrations[:, 0]), DEPTH.nodes()
    exact_tracks = tidal_tracks(bounds, concentrations, model)
    for ours, exact in zip(structure.peaks(log_bound, concentration), exact_tracks, strict=True):
        spline = RectBivariateSpline(*nodes, np.log(exact))
        theirs = spline.ev(np.log(concentration), (-log_bound) ** 0.25)
        np.testing.assert_allclose(np.log(ours), theirs, atol=1e-11)
