"""The lesser columns of statistics, against loops over the table."""

import numpy as np
import pytest

from sashimi_like import merge, simulate

WEIGHTED = {"resolution": 5e-3, "trees": {"min_mass": 1e8, "per_decade": 100}}


def test_the_error_of_one_host_is_that_of_its_weighted_count():
    seen = simulate(hosts=1, **WEIGHTED).select(min_mass=1e8)
    (row,) = seen.mass_function([1e8, 1e12], physical=True, cumulative=True)
    weight = np.asarray(seen.subhalos["weight"])
    assert row["error"] == pytest.approx(np.sqrt(np.sum(weight**2)))
    assert row["error"] != pytest.approx(np.sqrt(np.sum(weight)), rel=0.05)


def test_a_distribution_of_weighted_counts_is_not_complete():
    catalog = simulate(hosts=4, **WEIGHTED)
    assert catalog.select(min_mass=2e8).radial_profile([0.1, 1])["complete"].all()
    assert not catalog.select(min_mass=2e8).count_distribution()["complete"].any()
    assert catalog.select(min_mass=6e9).count_distribution()["complete"].all()


def test_projected_mass_counts_a_subhalo_inside_another_once(clusters):
    seen = clusters.select(redshift=0)
    rows, radius = seen.subhalos, 1e5
    expected = rows["mass"][rows["order"] == 1].value.sum() / len(seen.hosts)
    density = seen.projected_density([radius] * rows["r_max"].unit)["mass_value"].value
    assert np.pi * radius**2 * density[0] == pytest.approx(expected)
    assert (rows["order"] > 1).any()


@pytest.mark.parametrize(("concentration", "beyond"), [(3, 1), (10, 0), (32, 1)])
def test_a_boost_says_when_concentrations_are_beyond_the_calibration(concentration, beyond):
    catalog = simulate(hosts=2, resolution=0.01, concentration=lambda m, z: concentration)
    seen = catalog.select(disruption=lambda rows: rows["mass"] < 0.01 * rows["mass_infall"])
    assert seen.boost()["extrapolated"][0] == pytest.approx(beyond)


def test_shards_with_different_selections_are_not_merged(tmp_path):
    for part, within in enumerate((1, 0.5)):
        shard = simulate(hosts=2, resolution=0.01, shard=f"{part}/2")
        shard.select(within=within).save(tmp_path / f"shard-{part}.h5")
    with pytest.raises(ValueError, match=r"the selection is .*within = 1 there"):
        merge(tmp_path / "shard-*.h5", tmp_path / "all.h5")
