"""The catalogue file."""

import errno
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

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

FORMAT_NAME = "sashimi-like catalogue"
FORMAT_VERSION = 2
CHUNK_ROWS = 100_000


def write_catalog(
    path: Path, record: Record, sizes: tuple[int, int], batches: Iterable[Batch]
) -> None:
    """Write `batches`, whose host and subhalo rows add up to `sizes`, in bounded memory."""
    groups = list(zip(record.layout._fields, record.layout.specs(), sizes, strict=True))
    needed = sum(rows * row_bytes(spec) for _, spec, rows in groups) + 200_000
    if needed > shutil.disk_usage(path.parent).free:
        raise OSError(errno.ENOSPC, f"No space left on device for {needed / 1e6:.0f} MB")
    # HDF5 lays the file out, and plain writes fill it: they fail cleanly on a full disk.
    with h5py.File(path, "w") as file:
        file.attrs.update({"format": FORMAT_NAME, "format_version": FORMAT_VERSION})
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

    def __init__(self, path: Pathish) -> None:
        self.path = Path(path).absolute()
        if not self.path.exists() and Path(f"{path}.partial").exists():
            raise ValueError(f"{path} is unfinished: repeat its command with --resume")
        require_file(path)
        self._stamp = self._current_stamp()
        with self._opened() as file:
            self._check_format(file.attrs)
            self.record = Record.from_attributes(file.attrs)
            self.hosts = {name: file["hosts"][name][:] for name in self.record.layout.hosts}
            self._names = self.record.layout.subhalos
            lengths = {len(file["subhalos"][name]) for name in self._names}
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
            return {name: file["subhalos"][name][rows] for name in names}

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
            raise ValueError(f"{self.path} is not a sashimi-like catalogue: it is not an HDF5 file")
        try:
            with h5py.File(self.path, "r") as file:
                yield file
        except (OSError, KeyError, RuntimeError, TypeError) as error:
            raise ValueError(f"{self.path} is damaged or truncated: {error}") from None

    def _check_format(self, attributes: Mapping) -> None:
        if str(attributes.get("format")) != FORMAT_NAME:
            raise ValueError(f"{self.path} is an HDF5 file, but not a sashimi-like catalogue")
        if (version := attributes["format_version"]) not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{self.path} has format version {version}, and this sashimi-like reads up to "
                f"{FORMAT_VERSION}: upgrade it"
            )


class _StoredColumn:
    def __init__(self, file: CatalogFile, name: str) -> None:
        self._file, self._name = file, name

    def __len__(self) -> int:
        return self._file.rows

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._file.read([self._name], rows)[self._name]
