import io

import numpy as np
import pytest
from astropy import units

from sashimi_like import overmerging
from sashimi_like._analysis.sample import paired_ratio


def test_the_three_effects_are_separated(clusters):
    result = overmerging(clusters, particle_mass=5e8, min_particles=400)
    stages = [{}, {"within": 1}, {"within": 1, "disruption": "green21", "particle_mass": 5e8}]
    stages.append(stages[-1] | {"min_mass": 2e11})
    counts = np.array(
        [len(clusters.select(**stage, min_ratio=3e-4, redshift=0)) for stage in stages]
    )
    assert list(result.factors["effect"]) == ["splashback", "disruption", "withering", "together"]
    np.testing.assert_allclose(
        result.factors["mass_function"], [*counts[:-1] / counts[1:], counts[0] / counts[-1]]
    )
    assert np.all(np.diff(counts) < 0)
    assert f"{counts[1] / counts[2]:.3f} +- " in str(result)
    figure = result.plot()
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == 4


def test_a_users_own_rule(clusters):
    def plunging(rows):
        return rows["pericenter"] < 300 * units.kpc

    result = overmerging(clusters, disruption=plunging)
    assert "plunging" in str(result)
    assert result.factors["velocity_function"][1] > 1.1


def test_from_settings_in_the_orbit_averaged_model():
    result = overmerging(
        host_mass=2e14, hosts=20, resolution=1e-3, evolution={"model": "orbit-averaged"}
    )
    assert list(result.factors["effect"]) == ["disruption", "withering", "together"]
    assert 1.3 < result.factors["mass_function"][0] < 2


def test_a_catalogue_is_not_changed_in_silence(clusters):
    with pytest.raises(ValueError, match="hosts = 5"):
        overmerging(clusters, hosts=5)


def test_paired_errors_agree_with_the_bootstrap():
    rng = np.random.default_rng(0)
    before = rng.poisson(rng.lognormal(3, 0.5, 300))
    after, picks = rng.binomial(before, 0.7), rng.integers(0, 300, (3000, 300))
    bootstrap = np.std(before[picks].sum(axis=1) / after[picks].sum(axis=1))
    assert paired_ratio(before, after)[1] == pytest.approx(bootstrap, rel=0.05)
