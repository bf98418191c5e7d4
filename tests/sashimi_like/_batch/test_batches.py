import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from astropy.table import Table

from helpers import COMMAND, columns_of, same
from sashimi_like import load, merge, simulate, sweep
from sashimi_like._batch.estimate import estimate
from sashimi_like._batch.machine import available_cpus
from sashimi_like._model.population import Population

SMALL = {"hosts": 12, "resolution": 0.01}
LONG = ["run", "--hosts", "800", "--resolution", "1e-3", "--workers", "1", "-o", "run.h5"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(scope="module")
def unbroken():
    return simulate(hosts=800, resolution=1e-3)


@pytest.fixture
def failing(monkeypatch):
    """Makes hosts fail from the n-th call on, and lists those that were evolved."""
    rows, calls = Population.rows, []

    def after(count):
        calls.clear()

        def evolve(self, *host_ids):
            if len(calls) + len(host_ids) > count:
                raise ZeroDivisionError("on purpose")
            calls.extend(host_ids)
            return rows(self, *host_ids)

        monkeypatch.setattr(Population, "rows", evolve)
        return calls

    return after


def started(*flags, log=Path("run.h5.partial/hosts.log")):
    # A shell's background job ignores SIGINT, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(
        [*COMMAND, *LONG, *flags], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    signal.signal(signal.SIGINT, before)
    # No task's rows are as large as this, so the log then holds a whole entry.
    while not (log.exists() and log.stat().st_size > 2**20):
        assert process.poll() is None
        time.sleep(0.005)
    return process


@posix
@pytest.mark.parametrize("workers", ["1", "2"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_resumes_to_the_same_catalogue(cli, unbroken, name, workers):
    process = started("--workers", workers)
    # A terminal or a scheduler signals the whole group.
    (os.kill if name == "SIGKILL" else os.killpg)(process.pid, getattr(signal, name))
    # This returns only when no worker has the stream open any more.
    errors = process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert "Traceback" not in errors
    assert name == "SIGKILL" or "--resume" in errors
    with pytest.raises(ValueError, match="unfinished"):
        load("run.h5")
    assert "unfinished run" in cli(*LONG)[2]
    status, _, errors = cli(*LONG, "--resume")
    assert (status, errors[:14]) == (0, "Resuming after")
    assert same("run.h5", unbroken)
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.usefixtures("cli")
def test_a_killed_worker_is_reported_and_loses_nothing(unbroken):
    process = started("--workers", "2")
    victim, _ = psutil.Process(process.pid).children()
    victim.kill()
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert re.search(r"--resume.*\nError: hosts \d+ to \d+ of seed 0 .* worker was killed", errors)
    subprocess.run([*COMMAND, *LONG, "--workers", "2", "--resume"], check=True)
    assert same("run.h5", unbroken)


@posix
def test_two_runs_cannot_write_to_one_path(cli, unbroken):
    process = started()
    process.send_signal(signal.SIGSTOP)
    answers = [cli(*LONG, flag) for flag in ("--resume", "--overwrite")]
    process.send_signal(signal.SIGCONT)
    process.communicate()
    assert all(status == 2 and "another run is writing" in errors for status, _, errors in answers)
    assert same("run.h5", unbroken)


@posix
@pytest.mark.parametrize("share", [0.3, 0.999], ids=["journal", "catalogue"])
def test_a_full_disk_loses_nothing(cli, unbroken, share):
    unbroken.save("whole.h5")
    limit = int(share * Path("whole.h5").stat().st_size)
    code = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({limit}, {limit}))\n"
    code += "from sashimi_like._cli import main; main()"
    result = subprocess.run([sys.executable, "-c", code, *LONG], capture_output=True, text=True)
    assert result.returncode == 1, result.stderr
    assert "--resume" in result.stderr
    assert "Traceback" not in result.stderr
    assert not Path("run.h5").exists()
    assert cli(*LONG, "--resume")[0] == 0
    assert same("run.h5", unbroken)


@pytest.mark.parametrize(("damage", "redone"), [(None, 7), ("torn", 6), ("flipped", 3)])
def test_a_failed_host_is_named_and_finished_work_is_kept(tmp_path, failing, damage, redone):
    run = SMALL | {"seed": 5, "workers": 1, "output": tmp_path / "run.h5"}
    whole = simulate(**SMALL, seed=5)
    failing(7)
    with pytest.raises(RuntimeError, match="host 7 of seed 5 failed: ZeroDivisionError"):
        simulate(**run)
    log = tmp_path / "run.h5.partial" / "hosts.log"
    content = bytearray(log.read_bytes())
    if damage == "flipped":
        content[content.index(whole.hosts["z_half"][3].tobytes())] ^= 1
    log.write_bytes(content[:-5] if damage == "torn" else content)
    with pytest.raises(ValueError, match="seed is 5 there and 6 here"):
        simulate(**run | {"seed": 6}, resume=True)
    calls = failing(99)
    assert same(simulate(**run, resume=True), whole)
    assert calls == list(range(redone, 12))


def test_more_hosts_extend_a_run_even_if_that_is_stopped(tmp_path, failing):
    run = {"resolution": 0.01, "workers": 1, "output": tmp_path / "run.h5", "resume": True}
    whole = simulate(**SMALL)
    simulate(**run, hosts=4)
    failing(3)
    with pytest.raises(RuntimeError):
        simulate(**run, hosts=12)
    assert len(load(tmp_path / "run.h5").hosts) == 4
    calls = failing(99)
    assert same(simulate(**run, hosts=12), whole)
    assert same(simulate(**run, hosts=12), whole)
    assert calls == list(range(7, 12))
    for change, message in (
        ({"hosts": 5}, "0 to 11 there"),
        ({"hosts": 12, "redshift": 1}, "redshift is 0.0 there"),
    ):
        with pytest.raises(ValueError, match=message):
            simulate(**run, **change)


@pytest.mark.filterwarnings("ignore:hosts = 1 takes only")
def test_a_changed_input_file_is_not_resumed(tmp_path):
    run = {
        "host": {"table": tmp_path / "hosts.txt"},
        "resolution": 0.1,
        "output": tmp_path / "run.h5",
        "resume": True,
    }
    (tmp_path / "hosts.txt").write_text("1e12\n2e12\n")
    simulate(**run, hosts=1)
    (tmp_path / "hosts.txt").write_text("3e12\n2e12\n")
    with pytest.raises(ValueError, match=r"host\.table is a file with fingerprint"):
        simulate(**run)


@pytest.mark.parametrize("first", [0, 1])
def test_shards_merge_into_the_whole_run(tmp_path, first):
    shards = [tmp_path / f"{k}.h5" for k in range(5)]
    for k, path in enumerate(shards):
        simulate(**SMALL, shard=f"{k + first}/5", output=path)
    assert same(merge(shards[::-1], tmp_path / "run.h5"), simulate(**SMALL))
    with pytest.warns(UserWarning, match="a part of a run"):
        load(shards[0])
    simulate(**SMALL, seed=1, shard="2/5", output=tmp_path / "other.h5")
    faults = {
        "gap": shards[:-1],
        "missing": shards[1:],
        "overlaps": [*shards, shards[2]],
        "seed is": [*shards, tmp_path / "other.h5"],
    }
    for message, paths in faults.items():
        with pytest.raises(ValueError, match=message):
            merge(paths, tmp_path / "bad.h5")
    assert not (tmp_path / "bad.h5").exists()


def test_spawned_processes_give_the_same_catalogue():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert same(simulate(**SMALL, executor=executor), simulate(**SMALL))


def test_the_default_worker_count_respects_the_job(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cpus() == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "9999")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {3}, raising=False)
    assert available_cpus() == 1


@pytest.mark.parametrize("more", [{}, {"trees": {"min_mass": 1e7}}, {"keep.columns": "mass"}])
def test_the_estimated_size_is_near_the_real_one(tmp_path, more):
    catalog = simulate(hosts=12, resolution=3e-4, **more, output=tmp_path / "run.h5")
    cost = estimate(Population(catalog.settings), range(12), 1, 1)
    assert cost.catalog_bytes == pytest.approx((tmp_path / "run.h5").stat().st_size, rel=0.25)


def test_a_sweep_is_paired_and_resumes(tmp_path, failing):
    vary = {"evolution.friction": [0, 0.75], "host_mass": [1e11, 1e13]}
    run = {"output": tmp_path / "sweep.ecsv", "hosts": 3, "resolution": 1e-3, "workers": 1}
    alone = simulate(hosts=3, resolution=1e-3, host_mass=1e13).select(1, min_ratio=1e-3)
    failing(7)
    with pytest.raises(RuntimeError):
        sweep(vary, **run)
    with pytest.raises(ValueError, match="seed is 0 there and 1 here"):
        sweep(vary, **run, seed=1, resume=True)
    calls = failing(99)
    sweep(vary, **run, resume=True)
    assert len(calls) == 5
    table = Table.read(tmp_path / "sweep.ecsv")
    assert list(table["evolution.friction"]) == [0, 0, 0.75, 0.75]
    assert table["n_mass_0.001"][-1] == pytest.approx(len(alone) / 3)
    assert np.isnan(table["n_mass_0.0001"]).all()
    with pytest.raises(FileExistsError):
        sweep(vary, **run)


def test_estimates_follow_the_mean_host():
    settings = {"host_mass": [1e13, *[1e11] * 9], "resolution_mass": 1e9, "hosts": 10}
    catalog = simulate(settings, workers=1)
    cost = estimate(Population(catalog.settings), range(10), 1, 1)
    size = sum(column.nbytes for column in columns_of(catalog).values())
    assert cost.catalog_bytes == pytest.approx(size, rel=0.4)
