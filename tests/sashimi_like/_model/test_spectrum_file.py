"""Spectra that are not what they seem, and the cost of a run with a cut-off."""

import numpy as np
import pytest

from merger_trees import Cosmology
from merger_trees._power.variance import WAVENUMBERS
from sashimi_like._model.hosts import DrawnHosts, build_cosmology
from sashimi_like._resolve import resolve_settings

pytestmark = pytest.mark.filterwarnings("ignore:.*renormalised")
K = WAVENUMBERS[WAVENUMBERS < 1e3][::10]
MASSES = np.logspace(8, 15, 8)


@pytest.fixture
def linear(bolshoi):
    return np.interp(K, WAVENUMBERS, bolshoi._cold_power)


@pytest.fixture
def read(tmp_path):
    def cosmology(power, header="", h=0.7, **more):
        """`power` at `K`, written with lengths in Mpc/`h`."""
        table = np.column_stack([K / h, power * h**3])
        np.savetxt(tmp_path / "pk.dat", table, header=header, encoding="utf-8")
        given = {"name": "bolshoi", "power_spectrum": tmp_path / "pk.dat", **more}
        return build_cosmology(resolve_settings({"cosmology": given}))[0]

    return cosmology


def clustered(linear):
    """Stable clustering: Δ² goes as the linear one to the power 3/2 once that passes one."""
    return linear * np.sqrt(
        1 + 10 * (K**3 * linear / (2 * np.pi**2)) ** 2 / (1 + K**3 * linear / 20)
    )


@pytest.mark.parametrize("growth", [1, 0.6, 0.3, 0.15])
def test_a_non_linear_spectrum_is_refused_at_any_redshift(read, linear, growth):
    with pytest.raises(ValueError, match=r"non-linear.*extra_power"):
        read(clustered(growth**2 * linear))


def test_real_extra_power_can_be_used(read, linear, bolshoi):
    assert read(linear * (1 + (K / 20) ** 2)).sigma(1e8) > 1.1 * bolshoi.sigma(1e8)
    early_bump = linear * (1 + 5 * np.exp(-(np.log(K / 1.5) ** 2)))
    with pytest.raises(ValueError, match="non-linear"):
        read(early_bump)
    with pytest.raises(ValueError, match="non-linear"):
        Cosmology(bolshoi.background, 0.82, 0.95, spectrum=(K, early_bump))
    assert read(early_bump, extra_power=True).sigma(1e12) > 1.2 * bolshoi.sigma(1e12)


@pytest.mark.parametrize(
    ("header", "h"),
    [
        ("k (1/Mpc), P(k) (Mpc^3)", 1),
        ("k [Mpc^{-1}]  P [Mpc^3]", 1),
        ("k[Mpc**-1] P", 1),
        ("k [Mpc⁻¹] P", 1),
        ("k_invMpc P", 1),
        ("k*Mpc P", 1),
        ("wavenumbers per Mpc, at z = 0", 1),
        ("k in 1 / Mpc\nk P", 1),
        ("k [h Mpc^-1] P", 0.7),
        ("k [(Mpc/h)^-1] P", 0.7),
        ("k/h P", 0.7),
        ("H0 = 70 km/s/Mpc, k_pivot = 0.05/Mpc\nk P", 0.7),
    ],
)
def test_the_unit_of_k_however_it_is_spelt(read, linear, bolshoi, header, h):
    np.testing.assert_allclose(
        read(linear, header, h).sigma(MASSES), bolshoi.sigma(MASSES), rtol=1e-3
    )


def test_without_a_header_the_unit_of_k_is_named(read, linear):
    with pytest.raises(ValueError, match="shape with k in 1/Mpc"):
        read(linear, h=1)


def test_files_from_boltzmann_codes(data):
    def cosmology(name):
        return build_cosmology(resolve_settings({"cosmology.power_spectrum": data / name}))[0]

    with pytest.raises(ValueError, match="non-linear"):
        cosmology("faults/halofit_z1.txt")
    expected = cosmology("spectra/camb_planck18_linear_z0.dat").sigma(MASSES)
    np.testing.assert_allclose(
        cosmology("faults/pk_per_mpc.txt").sigma(MASSES), expected, rtol=0.01
    )


@pytest.mark.parametrize(
    ("host_mass", "cosmology"), [(1e14, {"wdm_mass_kev": 0.25}), (1e12, {"fdm_mass_ev": 1e-21})]
)
def test_the_estimate_knows_of_a_cut_off(host_mass, cosmology):
    given = {"host_mass": host_mass, "resolution_mass": 1e7, "cosmology": cosmology}
    hosts = DrawnHosts(resolve_settings(given))
    drawn = np.mean([len(hosts(host_id).tree) for host_id in range(10)])
    assert drawn / 3 < hosts.branches < 3 * drawn
