"""One epoch of a selection, summed host by host."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy.table import QTable

from sashimi_like._analysis.completeness import Limits, selection_is_complete
from sashimi_like._analysis.cuts import ROUNDING, Cuts
from sashimi_like._analysis.rows import Rows
from sashimi_like._files.columns import Columns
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
        if hosts > 1:
            scatter = self.by_host.std(axis=0, ddof=1)
            error = scatter / np.sqrt(hosts)
        else:
            scatter, error = np.full_like(self.squares, np.nan), np.sqrt(self.squares)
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
    cuts: Cuts
    limits: Limits
    meta: dict[str, Any]
    galaxies: Mapping[str, Any]
    """The model of its galaxies, if it has any."""

    def host(self, name: str) -> np.ndarray:
        return self.all_hosts[name][self.host_rows]

    def places(self, rows: Rows) -> np.ndarray:
        """Each row's place among the sample's hosts."""
        return np.searchsorted(self.host_rows, rows["host_row"])

    def complete(self, rows: np.ndarray, *, counts: bool) -> np.ndarray:
        """Which sums over all masses, of so many `rows` each, are free of the run's limits."""
        if not selection_is_complete(self.settings, self.cuts, self.limits, counts=counts):
            return np.zeros(len(rows), bool)
        least = np.maximum(self.limits.selected, self.cuts.min_mass_infall) * (1 + ROUNDING)
        # That no weighted sample fell in a bin does not show that it is empty.
        return (
            (rows > 0)
            | (not self.settings.trees.min_mass)
            | np.all(least >= self.limits.unweighted)
        )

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
            slot, cell = self.places(rows)[inside], cell[inside]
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
        if hosts == 1:
            return ratio, np.full_like(ratio, np.nan)
        residual_variance = ((above - ratio * below) ** 2).sum(axis=0) / (hosts - 1)
        return ratio, np.sqrt(residual_variance / hosts) / below.mean(axis=0)
