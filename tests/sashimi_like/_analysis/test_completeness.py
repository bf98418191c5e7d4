"""`complete` against finer runs, and before and after a selection is saved."""

import h5py
import numpy as np
import pytest
from astropy import units

from helpers import ROOT
from sashimi_like import _simulate, load, simulate
from sashimi_like._analysis import rows as _rows
from sashimi_like._cli.analysing import STATISTICS
from sashimi_like._store.record import Record

EARLY = {"host_mass": 1e15, "hosts": 20, "redshift": [0, 1, 10], "workers": 1}


@pytest.fixture(scope="module")
def early():
    return simulate(**EARLY, resolution=1e-2, trees={"min_mass": 3e11, "per_decade": 300})


def tables(catalog):
    names = [name for name in STATISTICS.values() if name != "collapsed_fraction"]
    found = [getattr(catalog, name)() for name in names]
    return [*found, catalog.mass_function(infall=True), catalog.velocity_function(infall=True)]


def assert_same_statistics(one, other):
    for first, second in zip(tables(one), tables(other), strict=True):
        for name in first.colnames:
            np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def test_an_early_output_of_a_weighted_run_is_marked():
    catalog = simulate(**EARLY, resolution=1e-2, trees={"min_mass": 1e9, "per_decade": 50})
    table = catalog.mass_function([1e9, 1e13, 1e14], physical=True, cumulative=True, redshift=10)
    assert list(table["complete"]) == [False, True]
    for table in tables(catalog.select(min_mass=1e9, redshift=10)):
        assert not table["complete"][0]
    assert catalog.select(min_mass=1e9).substructure_fraction()["complete"][0]


def test_weighted_outputs_marked_complete_agree_with_a_resolved_run(early):
    resolved = simulate(**EARLY, resolution=3e-4, seed=1)
    for redshift in (0, 1):
        sampled, exact = (
            one.mass_function([3e11, 1e12], physical=True, redshift=redshift)[0]
            for one in (early, resolved)
        )
        assert sampled["complete"]
        assert abs(sampled["value"] - exact["value"]) < 3 * np.hypot(
            sampled["error"], exact["error"]
        )


def test_a_bin_that_no_sample_fell_in_is_not_complete():
    catalog = simulate(hosts=1, resolution=1e-2, trees={"min_mass": 1e4, "per_decade": 10})
    table = catalog.mass_function(np.geomspace(1e4, 1e9, 101), physical=True)
    assert 0 < np.sum(table["rows"] == 0) < 100
    np.testing.assert_array_equal(table["complete"], table["rows"] > 0)
    profile = catalog.select(min_mass=1e4).radial_profile([1e-4, 1e-3, 1])
    assert list(profile["complete"]) == [False, True]


@pytest.mark.parametrize("method", ["mass_function", "velocity_function"])
def test_infall_functions_need_the_rows_at_the_floor(clusters, method):
    def complete(catalog, **how):
        return getattr(catalog, method)(infall=True, **how)["complete"].any()

    assert complete(clusters, order=1)
    assert complete(clusters.select(redshift=0, unresolved=True))
    for cut in ({}, {"redshift": 0}, {"within": 1}, {"min_mass_infall": 1e12}, {"min_mass": 1e5}):
        assert not complete(clusters.select(**cut))
        assert not complete(clusters.select(**cut).select(unresolved=True), order=1)
    # These would reject them anyway.
    assert complete(clusters.select(min_ratio=1e-4))
    assert complete(clusters.select(disruption="jiang16"))


def test_counts_above_an_infall_mass_depend_on_the_floor(clusters):
    chosen = clusters.select(min_mass_infall=1e11)
    assert chosen.substructure_fraction()["complete"].all()
    for method in (chosen.count_distribution, chosen.radial_profile, chosen.projected_density):
        assert not method()["complete"].any()
    assert chosen.select(disruption="jiang16").count_distribution()["complete"].all()


def test_a_high_floor_loses_light_subhaloes():
    catalog = simulate(hosts=5, resolution=3e-3, evolution={"floor": 0.1})
    assert list(catalog.mass_function([3e-3, 0.05, 1])["complete"]) == [False, True]
    assert not catalog.select(min_ratio=3e-3).substructure_fraction()["complete"][0]


@pytest.mark.parametrize(
    "chain",
    [
        [{"within": 1, "min_ratio": 3e-4}],
        [{"min_mass": "10^10.7 Msun/h"}, {"within": "900 kpc"}, {"redshift": 1}],
        [{"disruption": lambda rows: rows["id"] % 3 == 0}, {"disruption": "jiang16"}],
        [{"min_mass_infall": 1e11, "unresolved": True}, {"max_mass": 1e13, "unresolved": True}],
    ],
)
def test_a_saved_selection_gives_identical_statistics(clusters, tmp_path, chain):
    chosen = saved = clusters
    for step, cut in enumerate(chain):
        chosen = chosen.select(**cut)
        saved.select(**cut).save(tmp_path / f"{step}.h5")
        saved = load(tmp_path / f"{step}.h5")
    assert_same_statistics(chosen, saved)


def test_a_subhalo_whose_parent_is_left_out_still_counts_once(clusters, tmp_path, monkeypatch):
    chosen = clusters.select(disruption=lambda rows: rows["order"] == 2)
    chosen.save(tmp_path / "odd.h5")
    monkeypatch.setattr(_simulate, "_LARGEST_EAGER_FILE", 0)
    monkeypatch.setattr(_rows, "CHUNK_ROWS", 5000)
    saved = load(tmp_path / "odd.h5")
    assert 3 in saved.subhalos["order"]
    expected = clusters.select(order=1).substructure_fraction()["value"]
    np.testing.assert_array_equal(saved.substructure_fraction()["value"], expected)


def test_the_records_of_saved_shards_are_joined(tmp_path):
    def saved_record(name, **part):
        run = simulate(host_mass=1e15, hosts=4, **part)
        run.select(disruption=lambda rows: rows["order"] == 2).save(tmp_path / name)
        with h5py.File(tmp_path / name) as file:
            return Record.from_attributes(file.attrs)

    shards = [saved_record(f"{k}.h5", shard=f"{k}/2") for k in (0, 1)]
    assert shards[1].links
    assert Record.of_shards(shards) == saved_record("whole.h5")


@pytest.mark.parametrize("redshift", [1, 10])
def test_an_early_output_is_judged_alike_when_saved_alone(early, tmp_path, redshift):
    chosen, path = early.select(redshift=redshift, min_mass=3e11), tmp_path / "early.h5"
    chosen.save(path)
    assert_same_statistics(chosen, load(path))
    with h5py.File(path, "r+") as file:  # As in format 1.
        del file.attrs["selection_last_masses"]
    table = load(path).mass_function([3e11, 1e12] * units.Msun)
    assert table["complete"][0] == (redshift == 1)


def test_a_selection_of_format_1_is_judged_by_its_words():
    saved = load(ROOT / "tests" / "samples" / "d4d1226" / "selection.h5")
    assert saved.substructure_fraction()["complete"][0]
    assert saved.radial_profile()["complete"].all()
