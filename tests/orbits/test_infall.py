import numpy as np
import pytest
from scipy import stats

from orbits import draw_infall_orbits
from orbits._infall import radial_bias


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [((1, 0.001, 1.2), 0.0888), ((1, 0.1, 1.04), 1.5293), ((3, 0.01, 1.2), 2.0531)],
)
def test_radial_bias(arguments, expected):
    assert radial_bias(*arguments) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(("ratio", "height"), [(1e-4, 0.5), (0.1, 3)])
def test_draws_follow_the_published_distributions(ratio, height):
    position, velocity = draw_infall_orbits(
        np.full(20_000, ratio), height, np.random.default_rng(0)
    )
    speed = np.linalg.norm(velocity, axis=1)
    cosine = -np.sum(position * velocity, axis=1) / speed
    bias = np.maximum(radial_bias(height, ratio, speed), 1e-9)
    assert np.all(cosine > 0)
    np.testing.assert_allclose(np.linalg.norm(position, axis=1), 1)
    spin = np.cross(position, velocity)
    should_be_uniform = [
        stats.norm.cdf(np.log(speed / 1.2) / 0.2),
        np.expm1(bias * cosine**2) / np.expm1(bias),
        *(position.T + 1) / 2,
        *(spin.T / np.linalg.norm(spin, axis=1) + 1) / 2,
    ]
    assert min(stats.kstest(values, "uniform").pvalue for values in should_be_uniform) > 1e-3


@pytest.mark.parametrize("shape", [(), (0,), (3,), (3, 3), (2, 1, 4)])
def test_draws_take_the_shape_of_their_arguments(shape):
    position, velocity = draw_infall_orbits(np.full(shape, 0.01), 1, np.random.default_rng(0))
    assert position.shape == velocity.shape == (*shape, 3)
    np.testing.assert_allclose(np.linalg.norm(position, axis=-1), 1)
    assert np.all(np.sum(position * velocity, axis=-1) < 0)
