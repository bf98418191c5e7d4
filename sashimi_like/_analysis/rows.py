"""Subhalo rows, a few whole hosts at a time, from memory or from a file."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sashimi_like._files.columns import Columns
from sashimi_like._store.storage import CHUNK_ROWS

Store = Mapping[str, Any]
"""Columns that can be sliced."""


class _Span:
    """Neighbouring rows of a store, each column read once."""

    def __init__(self, store: Store, hosts: Columns, rows: slice) -> None:
        self.store, self.hosts, self._rows = store, hosts, rows
        self._read: Columns = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            self._read[name] = self._host_rows() if name == "host_row" else self._column(name)
        return self._read[name]

    def _column(self, name: str) -> np.ndarray:
        if name not in self.store:
            raise ValueError(f"this needs the column {name}, which keep.columns left out")
        return self.store[name][self._rows]

    def _host_rows(self) -> np.ndarray:
        # Complex numbers sort by one part and then the other, as the rows do.
        keys = self["host_id"] + 1j * self["redshift"]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        found = np.searchsorted(self.hosts["host_id"] + 1j * self.hosts["redshift"], keys[starts])
        return np.repeat(found, np.diff(starts, append=len(keys)))


class Rows:
    """Some of a span's rows. The extra column `host_row` points into the table of hosts."""

    def __init__(self, span: _Span, index: np.ndarray | slice = slice(None)) -> None:
        self._span, self._index = span, index

    def __len__(self) -> int:
        return len(self["host_id"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self._span[name][self._index]

    def host(self, name: str) -> np.ndarray:
        """A column of each row's host."""
        return self._span.hosts[name][self["host_row"]]

    def distance(self) -> np.ndarray:
        """From the main host, over its virial radius."""
        position = self["position"].astype(float)
        return np.sqrt(np.einsum("ij,ij->i", position, position)) / self.host("r_vir")

    def where(self, mask: np.ndarray) -> "Rows":
        return Rows(self._span, np.arange(len(self._span["host_id"]))[self._index][mask])

    def columns(self) -> Columns:
        return {name: self[name] for name in self._span.store}

    def outermost(self) -> np.ndarray:
        """Which rows lie in no other of these rows, so that their masses can be added."""
        span = self._span
        keys, parent_keys = (span["host_row"] * 2**31 + span[name] for name in ("id", "parent_id"))
        parent = np.minimum(np.searchsorted(keys, parent_keys), len(keys) - 1)
        has_parent = keys[parent] == parent_keys
        chosen, held = np.zeros((2, len(keys)), bool)
        chosen[self._index] = True
        while np.any(held != (update := has_parent & (chosen | held)[parent])):
            held = update
        return ~held[self._index]


def chunks(store: Store, hosts: Columns) -> Iterator[Rows]:
    """All rows, in parts that end with a host. There is always at least one part."""
    ids, start = store["host_id"], 0
    while True:
        stop = min(start + CHUNK_ROWS, len(ids))
        while stop < len(ids):
            ahead = ids[stop - 1 : stop + CHUNK_ROWS // 10]
            same_host = int(np.searchsorted(ahead, ahead[0], side="right"))
            stop += same_host - 1
            if same_host < len(ahead):
                break
        yield Rows(_Span(store, hosts, slice(start, stop)))
        if (start := stop) == len(ids):
            return
