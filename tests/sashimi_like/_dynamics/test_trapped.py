"""Following a trapped subhalo for only a part of each step."""

import numpy as np

from sashimi_like import simulate
from sashimi_like._dynamics import packing


def test_it_moves_few_masses_and_those_little(monkeypatch):
    def log_masses():
        catalog = simulate(host_mass=2e14, hosts=3, evolution={"stripping": "consistent"})
        return np.log10(catalog.subhalos["mass"].value)

    sampled = log_masses()
    monkeypatch.setattr(packing, "_SAMPLED_ANGLE", np.inf)
    change = sampled - log_masses()
    moved = change[change != 0]
    assert 20 < len(moved) < 0.2 * len(change)
    assert abs(np.median(moved)) < 0.02
    assert np.median(np.abs(moved)) < 0.1
