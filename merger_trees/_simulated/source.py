"""What the readers of tree files have in common."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from merger_trees._cosmology import Cosmology
from merger_trees._simulated.haloes import Haloes


class Header(NamedTuple):
    """What a file says of itself. None marks what it leaves open."""

    omega_m: float | None
    omega_lambda: float | None
    h: float | None
    box_size: float | None
    """In comoving kpc/h if `box_has_h`, and otherwise in comoving kpc."""
    lacks: Mapping[str, str]
    """Of position, velocity and scale_radius: those that it lacks, with its name for each."""
    box_has_h: bool = True
    masses_include_subhalos: bool = True
    spectrum: tuple[tuple[str, float], ...] = ()
    """Its sigma8 and n_s, where it gives plausible ones."""
    masses_are_virial: bool = False
    """True for a file that `Forest.save` wrote."""


class LastHaloes(NamedTuple):
    """The haloes of each file's last snapshot."""

    id: np.ndarray
    host: np.ndarray
    """−1 for an isolated halo."""
    mass: np.ndarray
    """In M☉."""
    scale_factor: np.ndarray
    forest: np.ndarray

    def take(self, rows: np.ndarray) -> "LastHaloes":
        return LastHaloes._make(column[rows] for column in self)


class Source(Protocol):
    """Files of one format, scanned once so that each forest can be read alone."""

    last: LastHaloes
    forest_rows: np.ndarray
    """The size of each forest."""
    stray_subhaloes: int
    """Rows whose host is in none of the files, where the scan finds that out."""

    def file_of(self, forest: int) -> str: ...

    def read(self, forest: int, cosmology: Cosmology) -> Haloes: ...


class LatestRows:
    """Gathers the rows of one file's last snapshot, from parts that come in any order."""

    def __init__(self) -> None:
        self.parts: list[LastHaloes] = []
        self._scale_factor = -np.inf

    def add(self, rows: LastHaloes) -> None:
        latest = np.fmax.reduce(rows.scale_factor, initial=-np.inf)
        if latest > self._scale_factor:
            self.parts, self._scale_factor = [], latest
        self.parts.append(rows.take(rows.scale_factor == self._scale_factor))


def joined(parts: list[LastHaloes]) -> LastHaloes:
    return LastHaloes._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


def connected(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number for each of `count` things, which those that are linked share."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)
