import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import sashimi_like
import tidal
from helpers import ROOT, G, columns_of
from sashimi_like._batch.workers import Workers
from sashimi_like._files.columns import Batch, typed
from sashimi_like._nbody import library
from sashimi_like._nbody.library_file import (
    LIBRARY,
    RUN_COLUMNS,
    SNAPSHOT_COLUMNS,
    LibraryRecord,
    LibrarySettings,
    library_profiles,
    read_library,
)
from sashimi_like._nbody.sample import KINDS, LibrarySample
from sashimi_like._store.storage import write_catalog

SAMPLE = ROOT / "tests" / "samples" / "library-v1.h5"
"""From `sashimi-like library --runs 7 --particles 3000`."""
SMALL = "library", "--runs", "3", "--particles", "300", "--seed", "1"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "whole.h5"
    library.LibraryWork(3, 1, 300, None, Workers(1), False).to_file(path, False, False)
    return path


def test_workers_and_shards_give_the_same_file(cli, whole):
    for shard in (0, 1):
        assert cli(*SMALL, "--workers", 2, "--shard", f"{shard}/2", "-o", f"{shard}.h5")[0] == 0
    assert "runs 0 to 0 are missing" in cli("merge", "1.h5", "-o", "merged.h5")[2]
    assert "other settings" in cli("merge", "0.h5", SAMPLE, "-o", "merged.h5")[2]
    assert cli("merge", "1.h5", "0.h5", "-o", "merged.h5")[0] == 0
    np.testing.assert_equal(columns_of("merged.h5"), columns_of(whole))
    with h5py.File("merged.h5") as merged, h5py.File(whole) as unbroken:
        assert dict(merged.attrs) == dict(unbroken.attrs)


def test_a_broken_library_resumes_and_a_finished_one_grows(cli, whole, monkeypatch):
    rows, made = LibrarySample.rows, []

    def fail_once(self, run_id):
        made.append(run_id)
        if made == [0, 1]:
            raise ValueError("it broke")
        return rows(self, run_id)

    monkeypatch.setattr(LibrarySample, "rows", fail_once)
    command = *SMALL, "--runs", 2, "--workers", 1, "-o", "library.h5"
    assert "it broke (run 1 of seed 1)" in cli(*command)[2]
    assert "unfinished" in cli("calibrate", "library.h5")[2]
    assert "seed is 1 there and 2 here" in cli(*command, "--resume", "--seed", 2)[2]
    assert "Resuming after 1 of 2 runs" in cli(*command, "--resume")[2]
    assert cli(*command, "--resume", "--runs", 3)[0] == 0
    assert made == [0, 1, 1, 2]
    np.testing.assert_equal(columns_of("library.h5"), columns_of(whole))


def test_runs_that_cannot_fit_side_by_side_are_refused(cli, monkeypatch):
    monkeypatch.setattr(library, "available_memory", lambda: 2e9)
    status, _, errors = cli("library", "--particles", "1e6", "--workers", 8, "-o", "library.h5")
    assert status != 0
    assert "of memory" in errors


def test_a_library_and_a_catalogue_are_told_apart(cli):
    catalogue = SAMPLE.with_name("catalogue-v1.h5")
    assert "but not a sashimi-like library" in cli("calibrate", catalogue)[2]
    assert "but not a sashimi-like catalogue" in cli("info", SAMPLE)[2]


def test_format_1_opens_whole_and_a_later_one_is_refused(tmp_path):
    runs, snapshots = read_library(SAMPLE)
    assert [kind.decode() for kind in runs["kind"]] == list(KINDS)
    tables = {"runs": runs, "snapshots": snapshots}
    for key, column in columns_of(SAMPLE).items():
        group, name = key.split("/")
        np.testing.assert_array_equal(tables[group][name], column)
    with h5py.File(shutil.copy(SAMPLE, tmp_path), "r+") as file:
        file.attrs["format_version"] = LIBRARY.version + 1
    with pytest.raises(ValueError, match="upgrade"):
        read_library(tmp_path / SAMPLE.name)


def test_a_seed_keeps_its_hosts_and_orbits():
    stored, sample = read_library(SAMPLE)[0], LibrarySample(LibrarySettings(7, 0, 100))
    for run_id in range(7):
        run = sample.rows(run_id).hosts
        for name in RUN_COLUMNS.keys() - {"kind", "particles"}:
            np.testing.assert_allclose(run[name][0], stored[name][run_id], rtol=1e-4, err_msg=name)


def test_a_row_of_the_library_is_a_call_of_nbody_subhalo():
    runs, snapshots = read_library(SAMPLE)
    run = {name: column[6] for name, column in runs.items()}
    rows = (snapshots["run_id"] == 6) & snapshots["reliable"]
    speed = np.sqrt(G * 1e9 / 26)
    table = sashimi_like.nbody_subhalo(
        host_mass=1e9 * run["mass_ratio"],
        host_concentration=run["host_concentration"],
        host_radius=26 * np.cbrt(run["mass_ratio"]),
        mass=1e9,
        concentration=run["concentration"],
        radius=26,
        position=26 * run["position"],
        velocity=speed * run["velocity"],
        times=snapshots["time"][rows] * 26 / speed * 0.9777922,
        disc_fraction=run["disc_fraction"],
        particles=10_000,
    )
    distance = np.linalg.norm(table["position"].value, axis=1) / 26
    np.testing.assert_allclose(distance, snapshots["distance"][rows], rtol=1e-3)
    np.testing.assert_allclose(table["bound_fraction"], snapshots["bound_fraction"][rows], rtol=0.1)


def test_the_stored_profiles_are_near_the_papers():
    profiles = library_profiles(SAMPLE)
    c, bound, radius = (profiles[name] for name in ("concentration", "bound_fraction", "radius"))
    model = tidal.transfer_function(radius * c, bound, c)
    inner = (model > 0.1) & (radius > 0.03)
    assert np.median(profiles["transfer"][inner] / model[inner]) == pytest.approx(1, abs=0.15)


def test_calibrate_recovers_known_profiles_from_a_library(cli):
    truth, rng = tidal.TransferFit(a1=0.28, b1=0.52, c0=3.1), np.random.default_rng(0)
    c, run_id = np.array([4.0, 10, 30]), np.repeat([5, 6, 7], 400)
    bound, radius = 10 ** rng.uniform(-2.5, 0, 1200), 10 ** np.linspace(-1.95, -0.05, 20)
    arguments = radius * c[run_id - 5, None], bound[:, None], c[run_id - 5, None]
    exact = tidal.transfer_function(*arguments, truth)
    transfer, phase = exact * 10 ** rng.normal(0, 0.02, exact.shape), np.full(1200, 0.5)
    # The first snapshot is at a pericentre, and the second has dissolved.
    transfer[:2], phase[0], bound[1] = 1e3, 1, 0
    runs = {"run_id": [5, 6, 7], "concentration": c, "softening": np.full(3, 1e-6)}
    snapshots = {"run_id": run_id, "bound_fraction": bound, "transfer": transfer}
    snapshots |= {"orbital_phase": phase, "bound_particles": np.full(1200, 1e5)}
    batch = Batch(filled(runs, RUN_COLUMNS), filled(snapshots, SNAPSHOT_COLUMNS))
    record = LibraryRecord(LibrarySettings(8, 0, 1000), range(5, 8))
    write_catalog(Path.cwd() / "known.h5", record, (3, 1200), [batch], LIBRARY)

    assert "pericentre cut: 20 rows fail" in cli("calibrate", "known.h5", "-o", "fit.toml")[1]
    result = sashimi_like.calibrate("known.h5")
    assert result.rows == 1198 * 20
    assert result.rms == pytest.approx(0.02, rel=0.03)
    found = tidal.transfer_function(*(part[2:] for part in arguments), result.fit)
    assert np.std(np.log10(found / exact[2:])) < 0.002


def filled(columns, spec):
    ones = {name: np.ones((len(columns["run_id"]), *spec[name].shape)) for name in spec}
    return typed(ones | columns, spec)
