"""Who works for a command: this machine, MPI or Dask."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple


class Engine(NamedTuple):
    executor: Any
    leads: bool
    """False on the MPI ranks that only work for rank 0."""


@contextmanager
def engine(mpi: bool, dask: str | None, workers: str | None) -> Iterator[Engine]:
    chosen = [
        name for name, value in (("--mpi", mpi), ("--dask", dask), ("--workers", workers)) if value
    ]
    if len(chosen) > 1:
        raise ValueError(f"{' and '.join(chosen)} are not allowed together: give one of them")
    if mpi:
        _extra("mpi4py.MPI", "mpi")
        with _extra("mpi4py.futures", "mpi").MPICommExecutor() as executor:
            yield Engine(executor, executor is not None)
    elif dask:
        distributed = _extra("distributed", "dask")
        try:
            client = distributed.Client(dask, set_as_default=False, timeout=15)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"--dask {dask} is not allowed: no scheduler answers there ({error})"
            ) from None
        with client:
            yield Engine(client, True)
    else:
        from sashimi_like._batch.workers import LOCAL_FORKS

        yield Engine(LOCAL_FORKS, True)


def _extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:
        library = " It also needs an MPI library, such as `pip install mpich`." * (extra == "mpi")
        raise ValueError(
            f"--{extra} needs {module.partition('.')[0]} ({str(error).splitlines()[0]}). In the "
            f"sashimi-like folder, run `pip install '.[{extra}]'`.{library}"
        ) from None
