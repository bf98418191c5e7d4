"""A catalogue's columns, with those of its galaxies beside them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sashimi_like._files.columns import Columns
from sashimi_like._files.galaxy_columns import GALAXY_COLUMNS
from sashimi_like._galaxies.painter import Painter

_ROWS_AT_ONCE = 20_000
"""Few enough for the work to stay in the processor's cache."""


def painted(store: Mapping[str, Any], painter: Painter) -> Mapping[str, Any]:
    """Rows in memory are painted now, and those on disk whenever they are read."""
    dark = {name: store[name] for name in store if name not in GALAXY_COLUMNS}
    rows = len(store["host_id"])
    if isinstance(store["host_id"], np.ndarray):
        return dark | _paint(dark, painter, 0, rows)
    lazy = _PaintedFile(dark, painter)
    lazy.read(slice(0, _ROWS_AT_ONCE))  # A faulty model should fail here.
    return lazy


def _paint(store: Mapping[str, Any], painter: Painter, start: int, stop: int) -> Columns:
    parts = [
        painter.paint(store, slice(first, min(first + _ROWS_AT_ONCE, stop)))
        for first in range(start, max(stop, start + 1), _ROWS_AT_ONCE)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in GALAXY_COLUMNS}


class _PaintedFile(Mapping[str, Any]):
    def __init__(self, dark: Mapping[str, Any], painter: Painter) -> None:
        self._dark, self._painter = dark, painter
        self.rows = len(dark["host_id"])
        self._last: tuple[slice | None, Columns] = None, {}

    def __getitem__(self, name: str) -> Any:
        return _PaintedColumn(self, name) if name in GALAXY_COLUMNS else self._dark[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._dark, *GALAXY_COLUMNS])

    def __len__(self) -> int:
        return len(self._dark) + len(GALAXY_COLUMNS)

    def read(self, rows: slice) -> Columns:
        last_rows, columns = self._last
        if rows != last_rows:
            start, stop, _ = rows.indices(self.rows)
            columns = _paint(self._dark, self._painter, start, stop)
            self._last = rows, columns
        return columns


class _PaintedColumn:
    def __init__(self, file: _PaintedFile, name: str) -> None:
        self._file, self._name = file, name

    def __len__(self) -> int:
        return self._file.rows

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._file.read(rows)[self._name]
