import json
import pickle
import tomllib

import h5py
import numpy as np
import pytest
from astropy import units

import tidal
from helpers import ROOT, columns_of, same
from sashimi_like import _simulate, load, simulate
from sashimi_like._files.columns import FIRST_LAYOUT
from sashimi_like._settings.inputs.fit_file import read_fit

SMALL = {"hosts": 3, "resolution": 0.01}
SAMPLES = ROOT / "tests" / "samples"


@pytest.fixture
def path(tmp_path):
    simulate(**SMALL, output=tmp_path / "run.h5")
    return tmp_path / "run.h5"


def test_h5py_alone_reads_the_file(path):
    assert same(path, simulate(**SMALL))
    assert [file.name for file in path.parent.iterdir()] == ["run.h5"]
    with h5py.File(path) as file:
        assert (file.attrs["format_version"], file.attrs["complete"]) == (2, True)
        assert tomllib.loads(file.attrs["settings"])["cosmology"]["sigma8"] == 0.8102
        for group, names in json.loads(file.attrs["columns"]).items():
            assert set(file[group]) == set(names) >= set(getattr(FIRST_LAYOUT, group))
        assert units.Unit(file["subhalos/velocity"].attrs["unit"]) == units.km / units.s
        assert all(
            column.attrs["description"] for group in file.values() for column in group.values()
        )


def test_format_version_1_opens_whole():
    catalog = load(SAMPLES / "catalogue-v1.h5")
    assert same(catalog, SAMPLES / "catalogue-v1.h5")
    assert (catalog.settings.redshift, catalog.settings.cosmology.h, catalog.settings.seed) == (
        (0, 1),
        0.7,
        7,
    )
    assert catalog.select(within=1).mass_function()["value"].sum() > 0
    assert read_fit(SAMPLES / "fit-v1.toml") == tidal.TransferFit(a1=0.3)


def test_format_version_2_opens_whole():
    """The sample has weights, hosts drawn to order, self-interaction and galaxies."""
    path = SAMPLES / "catalogue-v2.h5"
    catalog, stored = load(path), columns_of(path)
    assert same(catalog, path)
    settings = catalog.settings
    assert (settings.host.require, settings.sidm.velocity) == (("lmc", "gse"), 24.33)
    assert catalog.acceptance_rate == 2 / stored["hosts/trials"][::2].sum()

    weight = stored["subhalos/weight"] * (stored["subhalos/redshift"] == 0)
    weight = weight * stored["subhalos/resolved"]
    bright = catalog.luminosity_function([-30, 0], cumulative=True)["value"][0]
    assert bright == pytest.approx(weight[stored["subhalos/magnitude_v"] < 0].sum() / 2)
    collapsed = catalog.collapsed_fraction([1, 1e13] * units.Msun)["value"][0]
    assert collapsed == pytest.approx(np.average(stored["subhalos/collapse_phase"] >= 1, 0, weight))
    assert min(bright, collapsed) > 0


def test_a_run_of_format_version_2_repeats():
    path = SAMPLES / "catalogue-v2.h5"
    stored, again = columns_of(path), columns_of(simulate(path).with_galaxies("nadler20"))
    fixed = [name for name in stored if name.startswith("hosts/") or name.endswith("mass_infall")]
    for name in [*fixed, "subhalos/came_with_lmc", "subhalos/collapse_phase_infall"]:
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-5, err_msg=name)


def test_a_selection_is_saved_and_says_so(clusters, tmp_path):
    seen = clusters.select(within=1, redshift=1)
    seen.save(tmp_path / "seen.h5")
    assert same(load(tmp_path / "seen.h5"), seen)
    assert "within = 1" in load(tmp_path / "seen.h5").mass_function().meta["selection"]


def test_only_some_columns_and_rows_are_kept(tmp_path):
    whole = simulate(hosts=4, resolution=1e-3)
    cut = simulate(
        whole.settings,
        output=tmp_path / "cut.h5",
        **{"keep.columns": ["v_max"], "keep.min_mass": 4e9},
    )
    assert set(cut.subhalos.colnames) == {
        "host_id",
        "redshift",
        "id",
        "weight",
        "resolved",
        "mass",
        "v_max",
    }
    np.testing.assert_array_equal(
        cut.subhalos["v_max"], whole.select(min_mass=4e9).subhalos["v_max"]
    )
    assert list(cut.mass_function([1e-3, 4e-3, 1])["complete"]) == [False, True]
    assert cut.velocity_function()["complete"].any()
    with pytest.raises(ValueError, match=r"position, which keep.columns left out"):
        len(cut.select(within=1))


def test_what_to_keep_can_be_given_as_a_section():
    catalog = simulate({"keep": {"min_mass": 1e10}}, **SMALL)
    assert same(catalog, simulate(**SMALL, keep={"min_mass": 1e10}))


def test_an_existing_file_is_never_overwritten_unasked(path):
    before = path.read_bytes()
    for write in (lambda: simulate(hosts=1, output=path), lambda: load(path).save(path)):
        with pytest.raises(FileExistsError, match="exists already"):
            write()
    with pytest.raises(ValueError, match="concentration"):
        simulate(hosts=1, output=path, overwrite=True, concentration=lambda m, z: -m)
    assert path.read_bytes() == before
    assert len(simulate(hosts=1, resolution=0.1, output=path, overwrite=True).hosts) == 1


def test_files_that_are_not_whole_catalogues_are_refused(path, tmp_path):
    whole = path.read_bytes()
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["x"] = [1]
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    faults = {
        "truncated": whole[:-100],
        "damaged": whole[:300],
        "not an HDF5 file": pickle.dumps(print),
        "not a sashimi-like catalogue": (tmp_path / "foreign.h5").read_bytes(),
        "format version 99.*upgrade": path.read_bytes(),
    }
    for message, content in faults.items():
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            load(path)
    with pytest.raises(ValueError, match="does not exist"):
        load(tmp_path / "absent.h5")


@pytest.mark.parametrize("name", ["hosts/r_vir", "subhalos/mass"])
def test_a_missing_column_is_noticed(path, name):
    with h5py.File(path, "r+") as file:
        del file[name]
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def test_loading_evaluates_nothing(path, tmp_path):
    with h5py.File(path, "r+") as file:
        code = f"function:open({(tmp_path / 'ran').as_posix()!r}, 'w')"
        file.attrs["settings"] = file.attrs["settings"].replace("zhao09", code)
    assert load(path).settings.concentration.model == code
    assert not (tmp_path / "ran").exists()


def test_a_large_file_that_changes_under_its_catalogue_is_noticed(path, monkeypatch):
    monkeypatch.setattr(_simulate, "_LARGEST_EAGER_FILE", 0)
    catalog = load(path)
    assert columns_of(catalog).keys() == columns_of(path).keys()
    simulate(**SMALL, seed=1, output=path, overwrite=True)
    with pytest.raises(ValueError, match="has changed"):
        catalog.mass_function()
