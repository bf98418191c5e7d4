"""The baryons' pressure, and the free-streaming cut-off."""

import numpy as np
import pytest

from helpers import ROOT
from merger_trees import Cosmology
from merger_trees._power.pressure import pressure_ratio
from merger_trees._power.variance import WAVENUMBERS
from sashimi_like import load
from sashimi_like._resolve import resolve_settings
from sashimi_like._settings.settings_file import from_toml, to_toml


@pytest.fixture(scope="module")
def planck():
    return Cosmology.preset("planck18")


def test_the_spectrum_agrees_with_camb(data, planck):
    k, power = np.loadtxt(data / "spectra" / "camb_planck18_linear_z0.dat").T
    k, power = k[k > 5] * planck.h, power[k > 5] / planck.h**3
    ours = Cosmology(planck.background, planck.sigma8, planck.n_s, baryon_pressure=True)
    ratio = np.exp(np.interp(np.log(k), np.log(WAVENUMBERS), np.log(ours._cold_power))) / power
    assert np.abs(ratio - 1).max() < 0.05


def test_pressure_only_lowers_and_only_small_scales(planck):
    ratio = pressure_ratio(planck.background)
    assert np.all(np.diff(ratio) <= 0)
    assert ratio[WAVENUMBERS < 10].min() > 0.998
    assert ratio[-1] == pytest.approx(0.43, abs=0.03)  # CAMB's, at 1350/Mpc.
    assert pressure_ratio(planck.background.clone(Ob0=1e-3)).min() > 0.97


def test_free_streaming_stops_sigma_at_an_earth_mass(planck):
    cut = Cosmology(planck.background, planck.sigma8, planck.n_s, free_streaming_k=1.7e6)
    assert 1e-6 < cut._half_mode_mass < 1e-4
    assert cut.sigma(1e-8) == pytest.approx(cut.sigma(1e-9), rel=0.005)
    assert cut.sigma(1.0) == pytest.approx(planck.sigma(1.0), rel=1e-3)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, None),
        ({"trees.min_mass": 1e5}, None),
        ({"trees.min_mass": 9e4}, True),
        ({"host_mass": [1e12, 1e8]}, True),
        ({"host_mass": 1e9, "resolution_mass": 1e4}, True),
        ({"trees.min_mass": 1, "cosmology.baryon_pressure": False}, False),
    ],
)
def test_it_is_on_by_default_below_1e5_and_stays_as_stored(given, expected):
    settings = resolve_settings(given)
    stored = from_toml(to_toml(settings))
    for one in (settings, stored, resolve_settings(stored)):
        assert one.cosmology.baryon_pressure is expected


def test_a_table_of_dwarfs_has_it(tmp_path):
    np.savetxt(tmp_path / "hosts.txt", [1e12, 1e8], header="mass")
    assert resolve_settings({"host.table": tmp_path / "hosts.txt"}).cosmology.baryon_pressure


def test_a_varied_run_chooses_again_what_nobody_chose(tmp_path):
    np.savetxt(tmp_path / "hosts.txt", [1e12], header="mass")
    shallow = from_toml(to_toml(resolve_settings({"host.table": tmp_path / "hosts.txt"})))
    assert resolve_settings(shallow) == shallow
    deep = resolve_settings(shallow, {"trees.min_mass": 1})
    assert deep.cosmology.baryon_pressure
    from_file = resolve_settings(deep, {"cosmology.power_spectrum": tmp_path / "power.txt"})
    assert from_file.cosmology.baryon_pressure is None


def test_a_file_from_before_the_setting_keeps_its_spectrum():
    path = ROOT / "tests" / "samples" / "d4d1226" / "weighted.h5"
    assert load(path).settings.cosmology.baryon_pressure is False
    assert resolve_settings(path).cosmology.baryon_pressure is False
