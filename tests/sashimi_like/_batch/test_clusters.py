"""What clusters do to a run: limits in cgroups, workers that come late, and locks that fail."""

import errno
import os
import shlex
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import h5py
import pytest
from distributed import Client, LocalCluster

from helpers import ROOT, same
from sashimi_like import load, merge, simulate
from sashimi_like._batch import machine, workers

SMALL = {"hosts": 4, "resolution": 0.01}
JOB = "slurm/uid_7/job_42"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lays out a process's list of cgroups, and the files below their root."""
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUP_ROOT", tmp_path / "root")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in machine._CPU_VARIABLES:
        monkeypatch.delenv(name, raising=False)

    def lay_out(own, files):
        (tmp_path / "own").write_text(own)
        for name, text in files.items():
            (tmp_path / "root" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "root" / name).write_text(f"{text}\n")

    return lay_out


@pytest.mark.parametrize(
    ("own", "files"),
    [
        pytest.param(
            f"0::/{JOB}/step_0/task_0\n",
            {
                f"{JOB}/step_0/task_0/memory.max": "max",
                f"{JOB}/step_0/task_0/cpu.max": "max 100000",
                f"{JOB}/memory.max": 200_000_000,
                f"{JOB}/cpu.max": "250000 100000",
                "slurm/memory.max": 900_000_000,
                "slurm/uid_7/job_43/memory.max": 1000,
            },
            id="version 2",
        ),
        pytest.param(
            f"7:pids:/other\n5:memory:/{JOB}/step_0\n3:cpu,cpuacct:/{JOB}\n1:name=systemd:/\n",
            {
                f"memory/{JOB}/step_0/memory.limit_in_bytes": 2**63 - 4096,
                f"memory/{JOB}/memory.limit_in_bytes": 200_000_000,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
                f"cpu,cpuacct/{JOB}/cpu.cfs_quota_us": 300000,
                f"cpu,cpuacct/{JOB}/cpu.cfs_period_us": 100000,
            },
            id="version 1",
        ),
        pytest.param(
            "5:memory:/docker/ab12\n3:cpu,cpuacct:/docker/ab12\n",
            {
                "memory/memory.limit_in_bytes": 200_000_000,
                "cpu,cpuacct/cpu.cfs_quota_us": 300000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
            id="a container, which sees its own group as the root",
        ),
        pytest.param(
            "nonsense\n", {"memory.max": 200_000_000, "cpu.max": "300000 100000"}, id="no list"
        ),
    ],
)
def test_the_jobs_limits_are_found(groups, own, files):
    groups(own, files)
    assert (machine.available_memory(), machine.available_cpus()) == (2e8, 3)
    with pytest.raises(ValueError, match="There is 200 MB of memory"):
        simulate(**SMALL)


def test_without_limits_the_machine_counts(groups):
    groups("0::/\n", {"memory.max": "max"})
    assert machine.available_memory() > 2e8
    assert machine.available_cpus() == 64


class GrowingClient(ThreadPoolExecutor):
    """A Dask client whose workers leave the queue after the first result."""

    def __init__(self):
        super().__init__(1)
        self.threads, self.submitted = {}, 0

    def get_executor(self, pure):
        return self

    def nthreads(self):
        return self.threads

    def submit(self, job, task):
        self.submitted += 1
        return super().submit(lambda: task)


def test_workers_that_come_late_get_tasks(monkeypatch):
    monkeypatch.setattr(workers, "_RECOUNT_SECONDS", -1)
    with GrowingClient() as client, workers.Workers(None, client).map(None, range(5000), 1) as done:
        next(done)
        # An adaptive cluster must see a backlog, but memory must stay bounded.
        assert 50 < client.submitted < 500
        client.threads = {f"worker {k}": 4 for k in range(250)}
        next(done)
        assert 2000 < client.submitted < 3000
        assert [task[0] for task, _ in done] == list(range(2, 5000))


def test_a_dask_cluster_that_starts_empty():
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    where["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=2, processes=False, **where) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        arrival = threading.Timer(0.3, cluster.scale, [2])
        arrival.start()
        catalog = simulate(**SMALL, executor=client)
        arrival.join()
        client.wait_for_workers(2)
        assert workers.Workers(None, client).count == 4
    assert same(catalog, simulate(**SMALL))


@pytest.fixture
def path(tmp_path):
    simulate(**SMALL, output=tmp_path / "run.h5")
    return tmp_path / "run.h5"


def test_a_locked_file_is_not_called_damaged_and_is_not_replaced(path, cli):
    holder = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    inode = path.stat().st_ino
    with subprocess.Popen([sys.executable, "-c", holder, path], **pipes) as other:
        other.stdout.readline()
        try:
            for call in (
                lambda: load(path),
                lambda: simulate(path),
                lambda: merge([path], path.with_name("merged.h5")),
                lambda: simulate(**SMALL, output=path, resume=True),
                lambda: simulate(**SMALL, output=path, resume=True, overwrite=True),
            ):
                with pytest.raises(ValueError, match="is locked: another program"):
                    call()
            assert "is locked" in cli("merge", path, "-o", "merged.h5")[2]
        finally:
            other.communicate(b"\n")
    assert path.stat().st_ino == inode
    assert len(load(path).hosts) == 4


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_a_run_goes_on_where_locks_fail(path, monkeypatch, number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", fail)
    with pytest.warns(UserWarning, match="has no locks"):
        catalog = simulate(**SMALL, output=path.with_name("again.h5"))
    assert same(catalog, path)
    with pytest.warns(UserWarning, match="has no locks"):
        assert same(merge([path], path.with_name("merged.h5")), path)
    assert not list(path.parent.glob("*.partial"))


def test_a_file_is_read_where_hdf5_cannot_lock(path, monkeypatch):
    opened = h5py.File

    def only_without_lock(name, mode="r", locking=None):
        if locking is not False:
            raise OSError(
                524, "Unable to synchronously open file (unable to lock file, errno = 524)"
            )
        return opened(name, mode, locking=False)

    monkeypatch.setattr(h5py, "File", only_without_lock)
    with pytest.warns(UserWarning, match="reading without one"):
        assert same(load(path), simulate(**SMALL))


def test_merge_expands_patterns_itself(cli, tmp_path):
    for part in range(3):
        simulate(**SMALL, shard=f"{part}/3", output=f"shard-{part}.h5")
    assert cli("merge", "shard-*.h5", "-o", "all.h5")[:2] == (0, "all.h5: 3 shards\n")
    assert same("all.h5", simulate(**SMALL))
    assert same("all.h5", merge(["shard-[01].h5", tmp_path / "shard-2.h5"], "listed.h5"))
    shutil.copy("all.h5", "odd[1].h5")  # A file's own name is no pattern.
    assert same("all.h5", merge("odd[1].h5", "copy.h5"))
    status, _, errors = cli("merge", "part-*.h5", "-o", "none.h5")
    assert status == 2
    assert "part-*.h5" in errors


@pytest.mark.skipif(not shutil.which("bash"), reason="the example is a bash script")
def test_a_resubmitted_task_of_the_slurm_example_keeps_its_shard():
    script = (ROOT / "examples" / "job_array.slurm").read_text()

    def arguments(tasks):
        slurm = {"SLURM_ARRAY_TASK_ID": "17", "SLURM_ARRAY_TASK_COUNT": str(tasks)}
        slurm["SLURM_ARRAY_TASK_MAX"] = str(max(tasks - 1, 17))
        command = ["bash", "-c", f'sashimi-like() {{ echo "$@"; }}\n{script}']
        return shlex.split(subprocess.check_output(command, env=os.environ | slurm, text=True))

    assert "#SBATCH --array=0-99\n" in script
    assert arguments(tasks=2) == arguments(tasks=100)
    assert {"17/100", "shard-17.h5", "--resume"} <= set(arguments(tasks=2))
