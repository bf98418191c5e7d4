"""The finished hosts of an unfinished run, in a form that survives being killed.

HDF5 does not survive a kill in mid-write, so hosts go to an append-only log in `FILE.partial/`,
and the catalogue is assembled from it at the end. Each entry has a checksum, and a torn last one
is dropped.
"""

import errno
import json
import os
import shutil
import struct
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from sashimi_like._files.columns import (
    Batch,
    Columns,
    count_rows,
    row_bytes,
)
from sashimi_like._files.files import write_text
from sashimi_like._store.storage import FileKind

# 524 is Linux's own ENOTSUPP, which Lustre and Cray's file systems let through.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, 524)
_COUNTS = struct.Struct("<4q")
_CHECKSUM = struct.Struct("<I")
_SYNC_INTERVAL = 2.0
"""Seconds. A power cut loses this much; a killed process loses nothing that was appended."""


class _Entry(NamedTuple):
    first_host: int
    end_host: int
    host_rows: int
    subhalo_rows: int


@contextmanager
def locked_journal(output: Path) -> Iterator["Journal"]:
    """The journal of `output`, which no other run can have meanwhile."""
    folder = Path(f"{output}.partial")
    folder.mkdir(exist_ok=True)
    # A soft lock is a marker file, which a killed job would leave in the way of a resume.
    lock = FileLock(folder / "lock", fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(f"another run is writing {output}: wait, or choose another name") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        warnings.warn(
            f"the file system of {output} has no locks ({error}). Going on without one: make sure "
            "that no other run writes the same file",
            stacklevel=2,
        )
    journal = Journal(folder)
    try:
        yield journal
    finally:
        journal.close()
        if journal.is_empty():
            shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        if journal.is_empty() and os.name == "nt":  # There an open lock cannot be removed.
            shutil.rmtree(folder, ignore_errors=True)


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._log, self._header = folder / "hosts.log", folder / "run.json"
        self._file: BinaryIO | None = None
        self._synced = time.monotonic()
        self._start = 0
        self.next_host = 0
        self.sizes = (0, 0)
        """The host and subhalo rows held."""

    def is_empty(self) -> bool:
        return not (self._header.exists() and self._log.exists() and self._log.stat().st_size)

    def record(self, kind: FileKind) -> Any:
        try:
            return kind.record.from_attributes(json.loads(self._header.read_text(encoding="utf-8")))
        except (KeyError, ValueError) as error:
            raise ValueError(
                f"{self._header} is damaged ({error}): start anew with --overwrite"
            ) from None

    def discard(self) -> None:
        self.close()
        self._log.unlink(missing_ok=True)

    def open(self, record: Any, first_host: int) -> None:
        """Keep the sound entries that run on from `first_host`, and get ready for more."""
        if self.is_empty():
            self.discard()
        for leftover in self.folder.glob(".*.unfinished*"):
            leftover.unlink()
        write_text(self._header, json.dumps(record.attributes()), overwrite=True)
        self._specs = record.layout.specs()
        self._log.touch()
        self.next_host, end = first_host, 0
        for entry, _, offset in self._entries(0):
            if entry.end_host <= first_host:
                self._start = offset
            elif entry.first_host == self.next_host:
                self._count(entry)
            else:
                break
            end = offset
        os.truncate(self._log, end)
        self._file = self._log.open("ab")

    def append(self, host_ids: range, batch: Batch) -> None:
        assert self._file is not None
        entry = _Entry(host_ids.start, host_ids.stop, *map(count_rows, batch))
        arrays = [
            part[name] for part, spec in zip(batch, self._specs, strict=True) for name in spec
        ]
        data = b"".join([_COUNTS.pack(*entry), *(array.data for array in arrays)])
        self._file.write(data)
        self._file.write(_CHECKSUM.pack(zlib.crc32(data)))
        self._file.flush()
        self._count(entry)
        if time.monotonic() > self._synced + _SYNC_INTERVAL:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def batches(self) -> Iterator[Batch]:
        for entry, data, _ in self._entries(self._start):
            parts: list[Columns] = []
            offset = 0
            for spec, rows in zip(self._specs, entry[2:], strict=True):
                parts.append({})
                for name, column in spec.items():
                    parts[-1][name] = np.ndarray((rows, *column.shape), column.dtype, data, offset)
                    offset += parts[-1][name].nbytes
            yield Batch(*parts)

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            with suppress(OSError):  # What could not be written was never counted.
                file.close()

    def _count(self, entry: _Entry) -> None:
        self.next_host = entry.end_host
        self.sizes = self.sizes[0] + entry.host_rows, self.sizes[1] + entry.subhalo_rows

    def _entries(self, start: int) -> Iterator[tuple[_Entry, bytes, int]]:
        """Each sound entry, with its data and the offset of the next."""
        host_bytes, subhalo_bytes = map(row_bytes, self._specs)
        total = self._log.stat().st_size
        with self._log.open("rb") as file:
            file.seek(start)
            while len(counts := file.read(_COUNTS.size)) == _COUNTS.size:
                entry = _Entry(*_COUNTS.unpack(counts))
                size = entry.host_rows * host_bytes + entry.subhalo_rows * subhalo_bytes
                if not 0 < size <= total - file.tell() - _CHECKSUM.size:
                    return
                data = file.read(size)
                if file.read(_CHECKSUM.size) != _CHECKSUM.pack(
                    zlib.crc32(data, zlib.crc32(counts))
                ):
                    return
                yield entry, data, file.tell()
