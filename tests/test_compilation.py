"""The compiled code, and its cache."""

import os
import platform
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from helpers import COMMAND, ROOT, columns_of, same
from sashimi_like import simulate

RUN = ["run", "--hosts", "4", "--resolution", "1e-3", "--overwrite", "-o", "run.h5"]
PACKAGES = ["merger_trees", "orbits", "tidal", "sashimi_like"]


def run(folder, command=COMMAND, **environment):
    """Says whether it had to compile."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    result = subprocess.run(
        [*command, *RUN], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stderr.count("Compiling") == 1


@pytest.fixture(scope="module")
def expected():
    return simulate(hosts=4, resolution=1e-3)


@pytest.fixture
def copied(tmp_path):
    """A folder in which `python -m` finds a copy of the source."""
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_a_cold_warm_damaged_or_stale_cache_never_changes_results(copied, expected):
    for compiles in (True, False):
        assert run(copied) == compiles
        assert same(copied / "run.h5", expected)

    for path in (copied / "cache").rglob("*evolve*.nbc"):
        content = bytearray(path.read_bytes())
        content[2000:2100] = bytes(100 * [1])
        path.write_bytes(content)
    for path in (copied / "cache").rglob("*grow*.nbi"):
        path.write_bytes(path.read_bytes()[:40])
    assert run(copied)
    assert same(copied / "run.h5", expected)

    # The kernel inlines this formula from another package.
    source = copied / "tidal" / "_stripping.py"
    source.write_text(
        source.read_text(encoding="utf-8").replace("(-1 / 3)", "(-1 / 2)"), encoding="utf-8"
    )
    assert run(copied)
    assert not same(copied / "run.h5", expected)


def test_a_home_and_an_installation_that_cannot_be_written(copied, expected):
    # Files where the folders should be stop even the superuser.
    for name in ("home", *(f"{package}/__pycache__" for package in PACKAGES)):
        (copied / name).touch()
    home = str(copied / "home")
    assert run(copied, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR="")
    assert same(copied / "run.h5", expected)
    assert not list(copied.rglob("*.nbc"))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 instructions")
@pytest.mark.parametrize("processor", [None, "x86-64"], ids=["this processor", "without AVX"])
def test_the_kernel_runs_on_vector_instructions(tmp_path, expected, processor):
    code = (
        "from sashimi_like._cli import main\nfrom sashimi_like._kernel import evolve\n"
        "try: main()\nfinally: "
        "open('kernel.s', 'w').write(evolve.inspect_asm(evolve.signatures[0]))"
    )
    older = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""} if processor else {}
    run(tmp_path, [sys.executable, "-c", code], **older)
    assembly = (tmp_path / "kernel.s").read_text()
    # Square roots occur only in the physics, and the bookkeeping between steps has none.
    assert len(re.findall(r"\tv?sqrtps\t", assembly)) > 20
    assert not re.search(r"\tv?sqrts[sd]\t", assembly)
    assert not processor or "ymm" not in assembly

    ours, theirs = (
        columns_of(source)["subhalos/mass"] for source in (expected, tmp_path / "run.h5")
    )
    assert np.percentile(np.abs(np.log(ours / theirs)), 90) < 1e-3


def test_both_packages_have_the_same_cache():
    assert (ROOT / "orbits" / "_cache.py").read_bytes() == (
        ROOT / "merger_trees" / "_cache.py"
    ).read_bytes()


INTERRUPTED = """
import signal, numpy as np, sashimi_like
from sashimi_like._population import Population
choices = {}, {"trees.min_mass": 4e9, "trees.per_decade": 10}, {"evolution.model": "orbit-averaged"}
runs = [sashimi_like.simulate(hosts=1, resolution=0.01, **choice) for choice in choices]
populations = [Population(run.settings) for run in runs]
signal.signal(signal.SIGALRM, signal.default_int_handler)
for turn, delay in enumerate(np.linspace(1e-4, 3e-3, 1500)):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay, 0.5)
        while True:
            populations[turn % 3].rows(0)
    except KeyboardInterrupt:
        signal.setitimer(signal.ITIMER_REAL, 0)
for run, population in zip(runs, populations):
    assert np.array_equal(population.rows(0).subhalos["mass"], run.subhalos["mass"].value)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer's signal")
def test_an_interrupt_at_any_moment_is_only_an_interrupt():
    command = [sys.executable, "-X", "faulthandler", "-c", INTERRUPTED]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
