"""The CPUs and the memory that this job has been given."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

_CPU_VARIABLES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUP_ROOT = Path("/sys/fs/cgroup")


def available_cpus() -> int:
    """By affinity, by a scheduler, or by a container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += [
        int(os.environ[key]) for key in _CPU_VARIABLES if os.environ.get(key, "").isdecimal()
    ]
    for folder in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # The file is absent, or says "max".
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    limits.append(math.ceil(quota / period))
    return max(min(limits), 1)


def available_memory() -> float:
    """In bytes: the machine's, or the limit that a scheduler or a container sets."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(ValueError, OSError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def reuse_freed_memory() -> None:
    """Stop glibc handing a task's arrays back to the system, for the next task to fault in again.

    It keeps up to twice the largest block that it has seen freed, if that was below 32 MiB.
    """
    np.empty(30_000_000, np.uint8)


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's cgroup and all above it, in both versions. Slurm limits one part-way up."""
    yield _GROUP_ROOT
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_GROUP_ROOT / controllers / part for part in (own, *own.parents))
