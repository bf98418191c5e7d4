import os
import re
from pathlib import Path

import pytest
from hypothesis import settings

import sashimi_like
from merger_trees import Cosmology
from sashimi_like._cli import execute

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SASHIMI_LIKE_DATA", "no folder"))
    if not (folder / "satgen").is_dir():
        pytest.skip("set SASHIMI_LIKE_DATA to the folder of reference data (docs/validation.md)")
    return folder


@pytest.fixture(scope="session")
def bolshoi():
    return Cosmology.preset("bolshoi")


@pytest.fixture(scope="session")
def clusters():
    """Thirty hosts at two redshifts."""
    return sashimi_like.simulate(
        host_mass="10^14.2 Msun/h", cosmology="bolshoi", hosts=30, resolution=3e-4, redshift=[0, 1]
    )


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            execute([str(argument) for argument in arguments])
        output, errors = capsys.readouterr()
        # With a cold cache, whichever test comes first would get this notice.
        return stop.value.code, output, re.sub(r"(?m)^Compiling .*\n", "", errors)

    return run
