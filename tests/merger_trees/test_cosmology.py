from functools import partial

import numpy as np
import pytest
from astropy.cosmology import Flatw0waCDM, LambdaCDM, Planck18
from colossus.cosmology import cosmology as colossus
from colossus.halo import mass_defs, mass_so
from colossus.lss import mass_function
from scipy.integrate import cumulative_trapezoid, quad
from scipy.special import hyp2f1

from merger_trees import Cosmology, TreeGenerator
from merger_trees._abundance import mass_function_quantiles
from merger_trees._overdensity import convert_overdensity, overdensity
from merger_trees._power.variance import WAVENUMBERS

Z = np.array([0, 0.3, 1, 4, 10, 30])


@pytest.fixture
def peer(monkeypatch):
    other = colossus.Cosmology(
        "test", Om0=0.27, Ob0=0.0469, H0=70, sigma8=0.82, ns=0.95, relspecies=False, persistence=""
    )
    monkeypatch.setattr(colossus, "current_cosmo", other)
    return other


@pytest.mark.parametrize("background", [Planck18, Flatw0waCDM(70, 0.3, w0=-0.8, wa=0.3, Ob0=0.05)])
def test_expansion_is_astropys(background):
    ours = Cosmology(background, 0.8, 0.96)
    np.testing.assert_allclose(ours.age(Z), background.age(Z).value, rtol=1e-5)
    np.testing.assert_allclose(
        ours.critical_density(Z), background.critical_density(Z).to_value("Msun/kpc3"), rtol=1e-5
    )


@pytest.mark.parametrize("w", [-1, -0.7])
def test_growth_has_the_closed_form(w):
    ours, a = Cosmology(Flatw0waCDM(70, 0.3, w0=w, Ob0=0.05), 0.8, 0.96), 1 / (1 + Z)
    growth = a * hyp2f1(
        -1 / (3 * w), (w - 1) / (2 * w), 1 - 5 / (6 * w), -0.7 / 0.3 * a ** (-3 * w)
    )
    np.testing.assert_allclose(ours.collapse_threshold(Z), 1.686 * growth[0] / growth, rtol=2e-5)


def test_sigma_and_virial_radius_agree_with_colossus(bolshoi, peer):
    mass = np.logspace(-6, 15.5, 12)
    radius = np.cbrt(3 * mass * 0.7 / (4e9 * np.pi * peer.rho_m(0)))
    np.testing.assert_allclose(bolshoi.sigma(mass), peer.sigma(radius), rtol=3e-3)
    theirs = [mass_so.M_to_R(0.7e12, z, "vir") / 0.7 for z in Z]
    np.testing.assert_allclose(bolshoi.virial_radius(1e12, Z), theirs, rtol=1e-4)


@pytest.mark.parametrize("definition", ["200c", "200m"])
def test_mass_definitions_agree_with_colossus(bolshoi, peer, definition):
    contrast = overdensity(bolshoi, definition, 0.5) / bolshoi.virial_density(0.5)
    mass, _, concentration = mass_defs.changeMassDefinition(1e12, 7.0, 0.5, "vir", definition)
    assert convert_overdensity(np.array(7.0), contrast) == pytest.approx(
        (mass / 1e12, concentration), rel=1e-3
    )


def test_host_masses_follow_the_mass_function(bolshoi, peer):
    mass = np.geomspace(1e13, 2e15, 400)
    per_log = mass_function.massFunction(
        mass * 0.7, 0.5, mdef="vir", model="despali16", q_out="dndlnM"
    )
    below = cumulative_trapezoid(per_log, initial=0)
    for quantile in (0.1, 0.5, 0.9, 0.999):
        ours = mass_function_quantiles(bolshoi, (1e13, 2e15), 0.5)(quantile)
        assert ours == pytest.approx(np.interp(quantile, below / below[-1], mass), rel=0.02)


def test_a_warm_spectrum_takes_the_sharp_k_window(bolshoi):
    warm = Cosmology(bolshoi.background, 0.82, 0.95, wdm_mass_kev=3)
    alpha = 0.049 * (0.2231 / 0.25) ** 0.11 * 3**-1.11 / 0.7

    def integrand(log_k):
        cold = np.interp(log_k, np.log(WAVENUMBERS), np.log(bolshoi._cold_power))
        return np.exp(3 * log_k + cold) * (1 + (alpha * np.exp(log_k)) ** 2.24) ** (-10 / 1.12)

    masses = np.array([1e12, 1e10, 1e8, 1e6])
    radii = np.cbrt(3 * masses / (4e9 * np.pi * bolshoi.mean_density(0)))
    sharp = np.sqrt([quad(integrand, -9, np.log(2.5 / radius), epsrel=1e-4)[0] for radius in radii])
    np.testing.assert_allclose(
        warm._variance_for(1e12).sigma(masses), sharp / sharp[0] * warm.sigma(1e12), rtol=5e-4
    )


def test_the_fuzzy_half_mode_is_where_hu_puts_it(bolshoi):
    fuzzy = Cosmology(bolshoi.background, 0.82, 0.95, fdm_mass_ev=1e-21)
    wavenumber = np.pi * np.cbrt(4e9 / 3 * np.pi * bolshoi.mean_density(0) / fuzzy._half_mode_mass)
    x = 1.61 * 10 ** (1 / 18) * wavenumber / (9 * np.sqrt(10))
    assert np.cos(x**3) / (1 + x**8) == pytest.approx(0.5, abs=0.025)


def test_wrong_cosmologies_are_refused(bolshoi):
    with pytest.raises(ValueError, match="flat"):
        Cosmology(LambdaCDM(70, 0.3, 0.6, Ob0=0.05), 0.8, 1)
    with pytest.raises(ValueError, match="sigma8 = nan"):
        Cosmology(Planck18, np.nan, 1)
    with pytest.raises(ValueError, match="bolshoi"):
        Cosmology.preset("millennium")
    with pytest.raises(ValueError, match="redshift = -1"):
        bolshoi.age([0, -1])


@pytest.mark.parametrize("redshift", [-0.1, 2e4, np.nan])
def test_no_table_is_read_beyond_its_ends(bolshoi, redshift):
    tree = TreeGenerator(bolshoi, 1e12, resolution=0.1).draw(np.random.default_rng(0))
    for read in (bolshoi.age, partial(bolshoi.virial_radius, 1e12), partial(tree.concentration, 0)):
        with pytest.raises(ValueError, match=r"redshift = .* is not allowed"):
            read([1, redshift])
