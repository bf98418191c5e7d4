from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from merger_trees import TreeGenerator
from merger_trees._drawing.branching import accretion_integral
from merger_trees._drawing.forest import grow_forest

CLUSTER = 10**14.2 / 0.7


def draw(generator, count, seed=0):
    rng = np.random.default_rng(seed)
    return [generator.draw(rng) for _ in range(count)]


def published_main_branches(cosmology, count, least, last_redshift):
    """The stepwise algorithm of Parkinson et al., with short steps.

    Gives each main branch's final mass, and its mergers above `least`.
    """
    rng, mass = np.random.default_rng(1), np.full(count, CLUSTER)
    thresholds = np.linspace(*cosmology.collapse_threshold([0, last_redshift]), 1500)
    u_grid = np.geomspace(0.01, 1e3, 300)
    j_grid = [quad(lambda t: (1 + t**-2) ** 0.19, 0, u, limit=200)[0] for u in u_grid]
    mergers = []
    for omega, later in pairwise(thresholds):
        s2, lowest = cosmology.sigma(mass), np.minimum(least / mass, 0.5)
        common = np.sqrt(2 / np.pi) * 0.57 * (omega / s2) ** -0.01 * (later - omega)
        smooth = (
            common
            / s2
            * np.interp(s2 / np.sqrt(cosmology.sigma(lowest * mass) ** 2 - s2**2), u_grid, j_grid)
        )
        q = 1 / rng.uniform(2, 1 / lowest)
        s1 = cosmology.sigma(q * mass)
        alpha = np.log(cosmology.sigma(0.9 * q * mass) / cosmology.sigma(q * mass / 0.9)) / (
            -2 * np.log(0.9)
        )
        chance = (
            common * alpha * s1**2 * (s1**2 - s2**2) ** -1.5 * (s1 / s2) ** 0.38 * (1 / lowest - 2)
        )
        splits = rng.random(count) < chance
        mergers += list((q * mass)[splits])
        mass = mass * (1 - smooth - q * splits)
    return mass, np.array(mergers)


def test_accretion_integral():
    assert accretion_integral(np.array(1.0), 0.38) == pytest.approx(1.67341, abs=1e-5)


def test_main_branches_agree_with_the_published_algorithm(bolshoi):
    mass, mergers = published_main_branches(bolshoi, 2500, 1e-2 * CLUSTER, 1)
    trees = draw(TreeGenerator(bolshoi, CLUSTER, resolution=1e-2), 2500)
    ours = np.concatenate(
        [tree.mass_infall[(tree.parent == 0) & (tree.z_infall < 1)] for tree in trees]
    )
    assert stats.ks_2samp(mass, [tree.mass(0, 1.0) for tree in trees]).pvalue > 1e-3
    assert stats.ks_2samp(mergers, ours).pvalue > 1e-3
    assert len(ours) == pytest.approx(len(mergers), rel=0.03)


def test_infall_masses_follow_jiang_and_van_den_bosch(bolshoi):
    trees = draw(TreeGenerator(bolshoi, CLUSTER, resolution=10**-3.6), 1500)
    edges = np.linspace(-3.6, -0.4, 9) * np.log(10)
    counts = np.histogram(
        np.log(np.concatenate([tree.mass_infall for tree in trees]) / CLUSTER), edges
    )[0]
    fit = [
        quad(lambda x: 0.22 * np.exp(-0.91 * x - 6 * np.exp(3 * x)), *ends)[0]
        for ends in pairwise(edges)
    ]
    assert np.abs(np.log10(counts / len(trees) / fit)).max() < 0.06


@given(
    st.floats(6, 15.47), st.floats(0, 10), st.floats(-3, -0.302), st.booleans(), st.integers(0, 99)
)
def test_trees_are_sound(bolshoi, lg_mass, redshift, lg_resolution, weighted, seed):
    mass, resolution = 10**lg_mass, 10**lg_resolution
    least = 1e-3 * resolution * mass if weighted else None
    generator = TreeGenerator(bolshoi, mass, redshift, resolution, min_mass=least, per_decade=30)
    (tree,) = draw(generator, 1, seed)
    branch, parent = np.arange(1, len(tree)), tree.parent[1:]
    assert (tree.mass_infall[0], tree.z_infall[0], tree.parent[0]) == (mass, redshift, -1)
    assert np.all((parent >= 0) & (parent < branch))
    assert np.all(tree.z_infall[1:] >= tree.z_infall[parent])
    assert np.all(tree.mass_infall[1:] >= (least or resolution * mass) * (1 - 1e-9))
    # A sample is drawn between two knots on the branching clock, and read there in redshift.
    most = np.where(tree.weight[1:] == 1, 0.5001, 0.51)
    assert np.all(tree.mass_infall[1:] <= most * tree.mass(parent, tree.z_infall[1:]))
    assert np.all(np.diff(tree.mass(0, redshift + np.linspace(0, 30, 50))) <= 0)
    # Every history is long enough for its concentration.
    assert np.all(tree.mass(branch, 1e4) <= 0.04001 * tree.mass_infall[1:])
    resolved = np.flatnonzero(tree.mass_infall >= resolution * mass)[1:]
    held = np.bincount(tree.parent[resolved], tree.mass_infall[resolved], len(tree))
    assert np.all(held < tree.mass_infall)
    assert np.all(tree.weight[resolved] == 1)


def test_a_tree_does_not_depend_on_the_room_it_was_given(bolshoi):
    generator = TreeGenerator(bolshoi, 1e12, resolution=1e-3)
    cramped, roomy = (
        grow_forest(np.random.default_rng(0), generator._branching, generator._roots(1, 1e-9), room)
        for room in (0, 10_000)
    )
    assert len(roomy.parent) > 50
    assert all(map(np.array_equal, cramped, roomy))


def test_weighted_branches_stand_for_the_resolved_ones(bolshoi):
    def counts(trees):
        edges = [1e8, 1e9, 1e10]
        groups = [
            [
                np.histogram(tree.mass_infall, edges, weights=tree.weight * chosen)[0]
                for chosen in (tree.parent == 0, tree.parent > 0, tree.z_infall > 3)
            ]
            for tree in trees
        ]
        return np.mean(groups, axis=0), np.var(groups, axis=0) / len(trees)

    full, full_variance = counts(draw(TreeGenerator(bolshoi, 1e12), 500))
    sampled, variance = counts(
        draw(TreeGenerator(bolshoi, 1e12, resolution=1e-2, min_mass=1e8, per_decade=200), 500)
    )
    assert np.all(np.abs(sampled - full) < 0.01 * full + 3 * np.sqrt(variance + full_variance))


def test_weighted_branches_leave_the_resolved_tree_as_it_was(bolshoi):
    (plain,), (extended,) = (
        draw(TreeGenerator(bolshoi, 1e12, resolution=1e-3, min_mass=m), 1) for m in (None, 1e7)
    )
    np.testing.assert_array_equal(extended.mass_infall[: len(plain)], plain.mass_infall)
    branch = np.arange(len(plain))
    np.testing.assert_allclose(
        extended.concentration(branch, plain.z_infall), plain.concentration(branch, plain.z_infall)
    )
    assert len(extended) - len(plain) == pytest.approx(2 * 1500, rel=0.2)


@pytest.mark.parametrize(
    ("method", "values"),
    [("mass", [0, 3, 8]), ("concentration", [0, 3, 8]), ("redshift_of_mass", [1e7, 1e9, 1e13])],
)
def test_histories_broadcast_and_refuse_unknown_branches(bolshoi, method, values):
    (tree,) = draw(TreeGenerator(bolshoi, 1e12, resolution=1e-2), 1)
    read = getattr(tree, method)
    one_by_one = [[read(branch, value) for value in values] for branch in (0, 2)]
    assert np.array_equal(read([[0], [2]], values), one_by_one)
    for branch in (-1, len(tree)):
        with pytest.raises(ValueError, match=f"branch = {branch} is not allowed"):
            read(branch, values)
