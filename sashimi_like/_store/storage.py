"""Files of two tables: a catalogue's hosts and subhaloes, or a library's runs and snapshots."""

import errno
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from sashimi_like._files.columns import (
    Batch,
    Column,
    Columns,
    count_rows,
    join,
    row_bytes,
)
from sashimi_like._files.text import Pathish, require_file
from sashimi_like._store.record import Record

CHUNK_ROWS = 100_000


class FileKind(NamedTuple):
    name: str
    version: int
    member: str
    """What the first table lists, and workers make one by one."""
    record: Any
    """`Record`, or a class with the same methods."""


CATALOGUE = FileKind("sashimi-like catalogue", 2, "host", Record)


class LockedFileError(ValueError):
    """The file may be sound, and so must not be replaced as one that is not."""


def write_catalog(
    path: Path,
    record: Any,
    sizes: tuple[int, int],
    batches: Iterable[Batch],
    kind: FileKind = CATALOGUE,
) -> None:
    """Write `batches`, whose host and subhalo rows add up to `sizes`, in bounded memory."""
    groups = list(zip(record.layout._fields, record.layout.specs(), sizes, strict=True))
    needed = sum(rows * row_bytes(spec) for _, spec, rows in groups) + 200_000
    if needed > shutil.disk_usage(path.parent).free:
        raise OSError(errno.ENOSPC, f"No space left on device for {needed / 1e6:.0f} MB")
    # The name is this process's own, so the file needs no lock.
    # HDF5 lays the file out, and plain writes fill it: they fail cleanly on a full disk.
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update({"format": kind.name, "format_version": kind.version})
        file.attrs.update(record.attributes())
        places = [
            {name: _reserve(file, f"{group}/{name}", spec[name], rows) for name in spec}
            for group, spec, rows in groups
        ]
    written = [0, 0]
    with path.open("r+b") as raw:
        for batch in _gathered(batches):
            for group, (columns, place) in enumerate(zip(batch, places, strict=True)):
                written[group] += count_rows(columns)
                for name in place if count_rows(columns) else ():
                    raw.seek(place[name])
                    place[name] += raw.write(np.ascontiguousarray(columns[name]).data)
    if tuple(written) != sizes:
        raise RuntimeError(f"{sizes} rows were announced, and {written} came")


def _reserve(file: h5py.File, name: str, column: Column, rows: int) -> int:
    """Make a dataset, and return where in the file its bytes start."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = file.create_dataset(name, (rows, *column.shape), column.dtype, dcpl=properties)
    dataset.attrs.update({"unit": column.unit, "description": column.description})
    return dataset.id.get_offset() or 0


def _gathered(batches: Iterable[Batch]) -> Iterator[Batch]:
    waiting, rows = [], 0
    for batch in batches:
        waiting.append(batch)
        rows += count_rows(batch.subhalos) + 50
        if rows >= CHUNK_ROWS // 4:
            yield join(waiting)
            waiting, rows = [], 0
    if waiting:
        yield join(waiting)


class CatalogFile(Mapping[str, "_StoredColumn"]):
    """A checked file. As a mapping it holds the subhalo columns, which are read when sliced."""

    def __init__(self, path: Pathish, kind: FileKind = CATALOGUE) -> None:
        self.path, self._kind = Path(path).absolute(), kind
        if not self.path.exists() and Path(f"{path}.partial").exists():
            raise ValueError(f"{path} is unfinished: repeat its command with --resume")
        require_file(path)
        self._stamp = self._current_stamp()
        with self._opened() as file:
            self._check_format(file.attrs)
            self.record = kind.record.from_attributes(file.attrs)
            first_group, self._group = self.record.layout._fields
            first_names, self._names = self.record.layout
            self.hosts = {name: file[first_group][name][:] for name in first_names}
            lengths = {len(file[self._group][name]) for name in self._names}
        if len(lengths) > 1 or len({len(column) for column in self.hosts.values()}) > 1:
            raise ValueError(f"{path} is damaged: its columns differ in length")
        self.rows = lengths.pop()

    def __getitem__(self, name: str) -> "_StoredColumn":
        if name not in self._names:
            raise KeyError(name)
        return _StoredColumn(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def read(self, names: Iterable[str], rows: slice) -> Columns:
        with self._opened() as file:
            return {name: file[self._group][name][rows] for name in names}

    def batches(self) -> Iterator[Batch]:
        """The whole file, a part at a time. The hosts all come in the first."""
        for start in range(0, max(self.rows, 1), CHUNK_ROWS):
            hosts = {name: column[: 0 if start else None] for name, column in self.hosts.items()}
            yield Batch(hosts, self.read(self, slice(start, start + CHUNK_ROWS)))

    def _current_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    @contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        if self._current_stamp() != self._stamp:
            raise ValueError(f"{self.path} has changed since it was loaded: load it again")
        if not h5py.is_hdf5(self.path):
            raise ValueError(f"{self.path} is not a {self._kind.name}: it is not an HDF5 file")
        try:
            with _open_for_reading(self.path) as file:
                yield file
        except (OSError, KeyError, RuntimeError, TypeError) as error:
            raise ValueError(f"{self.path} is damaged or truncated: {error}") from None

    def _check_format(self, attributes: Mapping) -> None:
        if str(attributes.get("format")) != self._kind.name:
            found = attributes.get("format")
            what = f"a {found}" if str(found).startswith("sashimi-like") else "an HDF5 file"
            raise ValueError(f"{self.path} is {what}, but not a {self._kind.name}")
        if (version := attributes["format_version"]) not in range(1, self._kind.version + 1):
            raise ValueError(
                f"{self.path} has format version {version}, and this sashimi-like reads up to "
                f"{self._kind.version}: upgrade it"
            )


def stored_format(path: Pathish) -> str | None:
    """The name of the kind of file that `path` says it is."""
    if not h5py.is_hdf5(path):
        return None
    with suppress(OSError), _open_for_reading(Path(path)) as file:
        return str(file.attrs.get("format"))
    return None


def _open_for_reading(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except PermissionError:
        raise ValueError(f"{path} cannot be read: permission is denied") from None
    except OSError as error:
        if isinstance(error, BlockingIOError) or "already open" in str(error):
            raise LockedFileError(
                f"{path} is locked: another program has it open for writing. Close it there"
            ) from None
        if "unable to lock" not in str(error).lower():
            raise
    warnings.warn(f"the file system of {path} has no locks: reading without one", stacklevel=2)
    return h5py.File(path, "r", locking=False)


class _StoredColumn:
    def __init__(self, file: CatalogFile, name: str) -> None:
        self._file, self._name = file, name

    def __len__(self) -> int:
        return self._file.rows

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._file.read([self._name], rows)[self._name]
