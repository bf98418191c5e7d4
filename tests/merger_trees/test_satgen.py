import numpy as np
import pytest

from helpers import GYR, write_satgen_tree
from merger_trees import Cosmology, read_satgen_tree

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
