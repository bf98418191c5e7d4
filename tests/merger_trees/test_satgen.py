import numpy as np
import pytest

from helpers import GYR, write_satgen_tree
from merger_trees import Cosmology, read_satgen_tree
from sashimi_like import simulate

BRANCHES = [(-1, 0, 1e12, 10, [0] * 6), (0, 10, 1e10, 12, [150, np.pi / 2, 20, -100, 50, 10])]


def test_coordinates_become_cartesian_km_per_second(bolshoi, tmp_path):
    tree, position, velocity = read_satgen_tree(
        write_satgen_tree(tmp_path / "t.npz", bolshoi, BRANCHES), bolshoi
    )
    assert (tree.parent[1], tree.mass_infall[1], tree.z_infall[1]) == (0, 1e10, 0.5)
    assert tree.concentration(1, 0.5) == pytest.approx(12)
    np.testing.assert_allclose(position[1], [0, 150, 20], atol=1e-9)
    np.testing.assert_allclose(velocity[1] * GYR, [-50, -100, 10])


def test_another_cosmology_is_refused_with_the_right_one(bolshoi, tmp_path):
    with pytest.raises(ValueError, match="it fits bolshoi"):
        read_satgen_tree(
            write_satgen_tree(tmp_path / "t.npz", bolshoi, BRANCHES), Cosmology.preset("symphony")
        )


@pytest.mark.parametrize(
    ("extra", "changes", "message"),
    [
        ([], {"coordinates": None}, "lacks coordinates"),
        ([], {"GreenRte": np.zeros(3)}, "evolved already"),
        ([], {"redshift": np.linspace(0, 1e6, 41)}, "redshifts go beyond"),
        ([], {"mass": np.ones(4)}, "not all"),
        ([], {"mass": np.array([print], object)}, "cannot be read"),
        ([(0, 5, 1e9, 9, [np.nan] * 6)], {}, "branch 2 has no infall orbit"),
        ([(7, 5, 1e9, 9, [1] * 6)], {}, "branch 2 has no earlier branch"),
        ([(1, 5, 1e9, 9, [1] * 6)], {}, "branch 2 falls in after"),
        ([(0, 5, 1e9, 900, [1] * 6)], {}, "branch 2 has a concentration"),
    ],
)
def test_faults_are_named(bolshoi, tmp_path, extra, changes, message):
    path = write_satgen_tree(tmp_path / "t.npz", bolshoi, BRANCHES + extra, **changes)
    with pytest.raises(ValueError, match=message):
        read_satgen_tree(path, bolshoi)


@pytest.mark.parametrize("length", [0, 10, 2000])
def test_a_truncated_file_is_refused(bolshoi, tmp_path, length):
    path = write_satgen_tree(tmp_path / "t.npz", bolshoi, BRANCHES)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match="cannot be read as a SatGen tree"):
        read_satgen_tree(path, bolshoi)


def test_a_tree_may_end_above_redshift_zero(bolshoi, tmp_path):
    branches = [(-1, 10, 1e12, 10, [0] * 6), (0, 20, 1e10, 12, [1] * 6)]
    path = write_satgen_tree(tmp_path / "t.npz", bolshoi, branches)
    assert list(read_satgen_tree(path, bolshoi).tree.z_infall) == [0.5, 1]


def test_an_empty_row_1_is_closed_up(bolshoi, tmp_path):
    empty, second = (-99, 0, 1e9, 9, [0] * 6), (2, 20, 1e9, 9, [1] * 6)
    path = write_satgen_tree(tmp_path / "t.npz", bolshoi, [BRANCHES[0], empty, BRANCHES[1], second])
    arrays = dict(np.load(path))
    for name in ("mass", "VirialRadius", "concentration"):
        arrays[name][1] = -99
    np.savez(path, **arrays)
    with pytest.warns(UserWarning, match="its row there less one"):
        tree = read_satgen_tree(path, bolshoi).tree
    assert (list(tree.parent), list(tree.mass_infall)) == ([-1, 0, 1], [1e12, 1e10, 1e9])


def test_trees_of_the_galaxy_model_are_named(bolshoi, tmp_path):
    radius_200c = np.cbrt(1e12 / (4 / 3 * np.pi * 200 * bolshoi.critical_density(0)))
    for changes in ({"DekelSlope": np.zeros(3)}, {"VirialRadius": np.full((2, 41), radius_200c)}):
        path = write_satgen_tree(tmp_path / "t.npz", bolshoi, BRANCHES, **changes)
        with pytest.raises(ValueError, match=r"from SatGen's TreeGen\.py.*TreeGen_Sub"):
            read_satgen_tree(path, bolshoi)


@pytest.mark.filterwarnings("ignore:SatGen before April 2023")
@pytest.mark.parametrize(
    ("name", "count", "redshift"), [("ids_from_2", 17, 0), ("z0.5", 15, 0.5013)]
)
def test_satgens_own_files_are_evolved(data, name, count, redshift):
    catalog = simulate(trees={"files": data / f"faults/satgen_{name}.npz"}, workers=1)
    assert len(catalog) == count
    assert catalog.hosts["redshift"][0] == pytest.approx(redshift, abs=1e-4)
