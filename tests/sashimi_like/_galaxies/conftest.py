import pytest

from sashimi_like import simulate


@pytest.fixture(scope="package")
def dark():
    """Milky Ways that hold every halo which the default model lights."""
    return simulate(host_mass=5e11, hosts=4, resolution_mass=1e7, workers=1)
