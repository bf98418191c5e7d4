"""One epoch of a selection, summed host by host."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy import units
from astropy.table import QTable

from sashimi_like._analysis.rows import Rows
from sashimi_like._files.columns import Columns
from sashimi_like._settings.schema import refusal
from sashimi_like._settings.settings import Settings


class Sums(NamedTuple):
    """Weighted sums in bins."""

    by_host: np.ndarray
    """(hosts, bins)."""
    squares: np.ndarray
    """Σ (weight × amount)² of all hosts."""
    rows: np.ndarray

    def scaled(self, factor: np.ndarray) -> "Sums":
        return Sums(self.by_host * factor, self.squares * factor**2, self.rows)

    def accumulated(self, *, downwards: bool = False) -> "Sums":
        way = np.s_[..., ::-1] if downwards else np.s_[...]
        return Sums(*(np.cumsum(part[way], axis=-1)[way] for part in self))

    def first(self, bins: int) -> "Sums":
        return Sums(*(part[..., :bins] for part in self))

    def summary(self) -> Columns:
        """The mean over hosts, its error and the scatter. One host has only a Poisson error."""
        hosts = len(self.by_host)
        scatter = self.by_host.std(axis=0, ddof=1) if hosts > 1 else self.squares * np.nan
        error = scatter / np.sqrt(hosts) if hosts > 1 else np.sqrt(self.squares)
        return {
            "value": self.by_host.mean(axis=0),
            "error": error,
            "scatter": scatter,
            "rows": self.rows,
        }


class Sample(NamedTuple):
    """The hosts `host_rows` of a catalogue, and their selected subhaloes."""

    settings: Settings
    all_hosts: Columns
    host_rows: np.ndarray
    chunks: Callable[[], Iterator[Rows]]
    least_mass: np.ndarray
    """By host: the present mass below which the selection keeps nothing."""
    least_mass_infall: float
    meta: dict[str, Any]

    def host(self, name: str) -> np.ndarray:
        return self.all_hosts[name][self.host_rows]

    def mass_limit(self) -> np.ndarray:
        """By host: the present mass above which the run has every subhalo."""
        return np.maximum(self.host("min_mass_infall"), self.settings.keep.min_mass or 0)

    def is_complete(self) -> bool:
        """Whether the selection's own cuts lie above the run's, so that those do not show."""
        by_mass = ~(self.least_mass < self.mass_limit() * (1 - 1e-9))
        by_infall = self.least_mass_infall >= self.host("min_mass_infall") * (1 - 1e-9)
        return bool(np.all(by_mass | (by_infall & (self.settings.keep.min_mass is None))))

    def parts(self, *, unresolved: bool = False) -> Iterator[Rows]:
        chosen = np.zeros(len(self.all_hosts["host_id"]), bool)
        chosen[self.host_rows] = True
        for rows in self.chunks():
            yield rows.where(chosen[rows["host_row"]] & (unresolved | rows["resolved"]))

    def sums(
        self,
        edges: np.ndarray,
        measure: Callable[[Rows], Sequence[Any]],
        *,
        unresolved: bool = False,
    ) -> list[Sums]:
        """`measure` gives what to bin by, and then the amounts to sum. Hosts with no rows count."""
        bins = len(edges) - 1
        totals: list[Sums] = []
        for rows in self.parts(unresolved=unresolved):
            place, *amounts = measure(rows)
            totals = totals or [
                Sums(np.zeros((len(self.host_rows), bins)), np.zeros(bins), np.zeros(bins, int))
                for _ in amounts
            ]
            cell = np.searchsorted(edges, place, side="right") - 1
            inside = (cell >= 0) & (cell < bins)
            slot, cell = np.searchsorted(self.host_rows, rows["host_row"][inside]), cell[inside]
            for total, amount in zip(totals, amounts, strict=True):
                weighted = (rows["weight"] * amount)[inside]
                np.add.at(total.by_host, (slot, cell), weighted)
                np.add.at(total.squares, cell, weighted**2)
                np.add.at(total.rows, cell, weighted != 0)
        return totals

    def total(
        self, measure: Callable[[Rows], Sequence[Any]], *, unresolved: bool = False
    ) -> list[Sums]:
        """As `sums`, in a single bin."""
        return self.sums(
            np.array([0, 1]),
            lambda rows: (np.zeros(len(rows)), *measure(rows)),
            unresolved=unresolved,
        )

    def table(self, columns: dict[str, Any], x_label: str, y_label: str, **meta: Any) -> QTable:
        return QTable(columns, meta={"x_label": x_label, "y_label": y_label, **self.meta, **meta})


def paired_ratio(above: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of two means over the same hosts (the first axis), and its error."""
    hosts = len(above)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = above.mean(axis=0) / below.mean(axis=0)
        residual = ((above - ratio * below) ** 2).sum(axis=0) / np.float64(hosts * (hosts - 1))
        return ratio, np.sqrt(residual) / below.mean(axis=0) + (0 if hosts > 1 else np.nan)


def log_edges(low: float, high: float, width: float) -> np.ndarray:
    """Edges at whole multiples of `width` dex that cover `low` to `high`."""
    first, last = np.floor(np.log10(low) / width + 1e-6), np.ceil(np.log10(high) / width - 1e-6)
    return 10 ** (width * np.arange(first, max(last, first + 1) + 1))


def checked_edges(bins: Any, unit: str = "", name: str = "bins", fewest: int = 2) -> np.ndarray:
    reason = f"give at least {fewest} rising, positive numbers" + f" in {unit}" * bool(unit)
    try:
        edges = np.atleast_1d(units.Quantity(bins, unit, dtype=float).value)
    except (TypeError, ValueError):
        raise refusal(name, bins, reason) from None
    if edges.ndim != 1 or len(edges) < fewest or not np.all(np.diff(edges, prepend=0) > 0):
        raise refusal(name, bins, f"{reason}, and not their logarithms")
    return edges


def bin_columns(edges: np.ndarray, unit: str = "") -> dict[str, Any]:
    low, high = edges[:-1], edges[1:]
    return with_unit({"center": np.sqrt(low * high), "low": low, "high": high}, unit)


def with_unit(columns: Columns, unit: str) -> dict[str, Any]:
    return {
        name: values * units.Unit(unit) if unit and name != "rows" else values
        for name, values in columns.items()
    }
