"""Luminosity and stellar mass functions."""

import numpy as np
import pytest
from astropy import units
from astropy.table import Table

from sashimi_like import load, plot, simulate

pytestmark = pytest.mark.filterwarnings("ignore:the run's resolution")
COARSE = {"hosts": 4, "resolution": 1e-3, "workers": 1}
MAGNITUDES = np.array([-12.0, -8, -5, -4, 0])
SURVEY = {
    "projected_radius": (30, 150),
    "line_of_sight": (0, 3, 0),
    "distance": "0.2 Mpc",
    "half_light_radius": [60, 3000] * units.pc,
    "max_surface_brightness": 30,
}


@pytest.fixture(scope="module")
def weighted():
    trees = {"min_mass": 1e7, "per_decade": 400}
    return simulate(host_mass=5e11, hosts=12, resolution=1e-3, trees=trees).with_galaxies()


def by_hand(catalog, name, edges):
    """Counts under `SURVEY`, as (hosts, bins)."""
    rows = {key: np.asarray(column) for key, column in catalog.subhalos.columns.items()}
    x, _, z = rows["position"].T
    seen = (np.hypot(x, z) >= 30) & (np.hypot(x, z) < 150) & (rows["surface_brightness"] <= 30)
    seen &= np.linalg.norm(rows["position"], axis=1) < 200
    seen &= (rows["half_light_radius"] >= 0.06) & (rows["half_light_radius"] < 3)
    bins = np.arange(len(catalog.hosts) + 1), edges
    return np.histogram2d(
        rows["host_id"][seen], rows[name][seen], bins, weights=rows["weight"][seen]
    )[0]


def test_counts_are_the_weighted_rows_that_pass(weighted):
    counts = by_hand(weighted, "magnitude_v", np.append(-99, MAGNITUDES))
    table = weighted.luminosity_function(MAGNITUDES, **SURVEY)
    np.testing.assert_allclose(table["value"], counts[:, 1:].mean(axis=0) / np.diff(MAGNITUDES))
    table = weighted.luminosity_function(MAGNITUDES, cumulative=True, **SURVEY)
    brighter = counts.cumsum(axis=1)[:, 1:]
    assert brighter.mean(axis=0).all()
    np.testing.assert_allclose(table["value"], brighter.mean(axis=0))
    np.testing.assert_allclose(table["error"], brighter.std(axis=0, ddof=1) / np.sqrt(12))
    np.testing.assert_allclose(table["center"].value, MAGNITUDES[1:])

    counts = by_hand(weighted, "stellar_mass", [1e3, 1e5, 1e6, 1e99]).mean(axis=0)
    table = weighted.stellar_mass_function([1e3, 1e5, 1e6], **SURVEY)
    np.testing.assert_allclose(table["value"], counts[:2] / [2, 1])
    table = weighted.stellar_mass_function([1e3, 1e5, 1e6], cumulative=True, **SURVEY)
    np.testing.assert_allclose(table["value"], [counts.sum(), counts[1:].sum()])


def test_weighted_samples_give_the_counts_of_a_fine_run(dark, weighted):
    fine, sampled = (
        one.stellar_mass_function([1e2, 1e4, 1e5], cumulative=True, infall=True)
        for one in (dark.with_galaxies(), weighted)
    )
    assert fine["complete"].all()
    assert sampled["complete"].all()
    error = np.hypot(fine["error"], sampled["error"])
    assert np.all(np.abs(fine["value"] - sampled["value"]) < 4 * error)


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"stellar_mass": "behroozi13"},
        {"stellar_mass": "nadler20"},
        {"scatter": 0.8, "occupation": "all"},
        {"stellar_mass": lambda halo: 1e-4 * halo["mass_infall"]},
    ],
)
def test_complete_bins_lack_few_galaxies_and_reach_far(dark, model):
    edges = np.geomspace(1e2, 1e9, 29)
    coarse = simulate(dark.settings, resolution_mass=1e8, hosts=1).with_galaxies(**model)
    first = coarse.stellar_mass_function(edges)["complete"].argmax()
    painted = dark.with_galaxies(**model)

    def share_kept(infall):
        everyone, above = (
            one.stellar_mass_function(edges, cumulative=True, infall=infall)["value"]
            for one in (painted, painted.select(min_mass_infall=1e8, unresolved=True))
        )
        return above[: first + 1] / everyone[: first + 1]

    assert min(share_kept(infall=False)[first], share_kept(infall=True)[first]) > 0.96
    assert share_kept(infall=True)[first - 4] < 0.96


def test_a_selection_of_bright_galaxies_is_complete():
    painted = simulate(**COARSE).with_galaxies()
    assert "fainter than M_V = -" in painted.luminosity_function().meta["incomplete"]
    assert painted.select(max_magnitude=-12).count_distribution()["complete"].all()
    assert painted.select(min_stellar_mass=1e7).luminosity_function()["complete"].all()
    assert not painted.select(max_magnitude=-4).count_distribution()["complete"].any()
    assert painted.select(min_mass=2e9).luminosity_function()["complete"].all()
    assert not painted.select().stellar_mass_function(infall=True)["complete"].any()


@pytest.mark.parametrize("change", [{"keep": {"min_mass": 1e8}}, {"evolution": {"floor": 0.01}}])
def test_lost_remnants_make_counts_incomplete(change):
    table = simulate(**COARSE, **change).with_galaxies().luminosity_function()
    assert not table["complete"].any()
    assert "still have stars" in table.meta["incomplete"]


def test_a_saved_selection_gives_the_same(tmp_path):
    chosen = simulate(**COARSE).with_galaxies(mass_to_light=1).select(within=1, max_magnitude=-5)
    chosen.save(tmp_path / "chosen.h5")
    before, after = chosen.luminosity_function(), load(tmp_path / "chosen.h5").luminosity_function()
    assert 0 < before["complete"].sum() < len(before)
    assert before.meta == after.meta
    assert np.all(before == after)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bins": [0, -5]}, "magnitudes that rise"),
        ({"bins": [1e3, 1e5]}, "magnitudes that rise"),
        ({"projected_radius": (300, 10)}, "the least and the greatest"),
        ({"line_of_sight": (1, 0, 0)}, "needs a projected_radius"),
        ({"max_surface_brightness": -8}, "max_surface_brightness = -8"),
    ],
)
def test_wrong_cuts_are_refused(weighted, arguments, message):
    with pytest.raises(ValueError, match=message):
        weighted.luminosity_function(**arguments)


def test_what_a_catalogue_lacks_is_named(dark):
    for attempt in (dark.luminosity_function, lambda: dark.select(max_magnitude=-8)):
        with pytest.raises(ValueError, match="with_galaxies"):
            attempt()
    averaged = simulate(**COARSE, evolution={"model": "orbit-averaged"}).with_galaxies()
    assert averaged.luminosity_function()["value"].any()
    with pytest.raises(ValueError, match="no positions"):
        averaged.luminosity_function(projected_radius=300)


def test_slips_of_unit_are_pointed_out(weighted):
    with pytest.warns(UserWarning, match="in R_vir or Mpc"):
        weighted.luminosity_function(projected_radius=1)
    with pytest.warns(UserWarning, match="in pc"):
        weighted.luminosity_function(half_light_radius=(15, 3000))
    with pytest.warns(UserWarning, match="logarithms"):
        weighted.stellar_mass_function([6.75, 7.5])
    with pytest.warns(UserWarning, match="logarithm"):
        weighted.select(min_stellar_mass=6.75)


def test_magnitudes_are_drawn_on_a_linear_axis(weighted):
    ax = plot(weighted.luminosity_function(cumulative=True))
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert ax.xaxis_inverted()


def test_the_command_line_gives_the_same(cli):
    catalog = simulate(**COARSE, output="run.h5")
    assert "sashimi-like galaxies" in cli("stats", "run.h5", "luminosity-function")[2]
    model = ["--stellar-mass", "behroozi13", "--scatter", "0", "--seed", "3"]
    status, _, notes = cli("galaxies", "run.h5", "-o", "lit.h5", *model)
    assert (status, "leaves out lit haloes" in notes) == (0, True)
    info = cli("info", "lit.h5")[1]
    assert all(name in info for name in ("Behroozi, Wechsler", "Nadler", "Jiang et al. 2019"))

    cuts = ["--projected-radius", "10,300", "--max-surface-brightness", "27", "--cumulative"]
    cli("stats", "lit.h5", "luminosity-function", "--bins", "-18:-6:4", *cuts, "-o", "counts.ecsv")
    expected = catalog.with_galaxies("behroozi13", scatter=0, seed=3).luminosity_function(
        [-18, -15, -12, -9, -6],
        cumulative=True,
        projected_radius=(10, 300),
        max_surface_brightness=27,
    )
    np.testing.assert_allclose(Table.read("counts.ecsv")["value"], expected["value"])
    assert cli("plot", "lit.h5", "stellar-mass-function", "--infall")[0] == 0
