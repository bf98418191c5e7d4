"""The catalogue: hosts and subhaloes, selections from them, and their statistics."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from astropy import units
from astropy.table import QTable
from numpy.typing import ArrayLike

from sashimi_like._analysis import annihilation, statistics
from sashimi_like._analysis.abundance import Variable, abundance
from sashimi_like._analysis.rows import Rows, Store, chunks
from sashimi_like._analysis.sample import Sample
from sashimi_like._analysis.selection import DisruptionRule, Selection, output_redshift
from sashimi_like._files.columns import HOST_COLUMNS, SUBHALO_COLUMNS, Batch, Column, Columns, join
from sashimi_like._files.files import writing
from sashimi_like._files.table_output import as_table
from sashimi_like._files.text import Pathish
from sashimi_like._model.population import Population
from sashimi_like._settings.schema import as_list, as_number, checked
from sashimi_like._settings.settings import Settings
from sashimi_like._store.record import Record
from sashimi_like._store.storage import write_catalog


class Catalog:
    """The result of `simulate` or `load`.

    Statistics are tables of means over hosts, with the error of the mean and the scatter between
    hosts. They use each host's lowest redshift, unless `redshift` names another output.
    """

    def __init__(self, record: Record, hosts: Columns, subhalos: Store) -> None:
        self._record, self._hosts, self._store = record, hosts, subhalos
        self._selections: tuple[Selection, ...] = ()

    @property
    def settings(self) -> Settings:
        """The run's settings, as attributes. Pass them to `simulate` to repeat or vary it."""
        return self._record.settings

    @cached_property
    def hosts(self) -> QTable:
        """A row for each host and output redshift."""
        return as_table(self._kept_hosts(), HOST_COLUMNS)

    @cached_property
    def subhalos(self) -> QTable:
        """A row for each selected subhalo and output redshift, all read into memory."""
        return as_table(join(Batch({}, rows.columns()) for rows in self._chunks()).subhalos)

    def __len__(self) -> int:
        """The number of subhalo rows."""
        return sum(map(len, self._chunks()))

    def __repr__(self) -> str:
        hosts, chosen = len(self._record.host_ids), self._description()
        return f"<Catalog of {hosts:,} hosts and {len(self):,} rows{': ' * bool(chosen)}{chosen}>"

    def select(
        self,
        within: float | None = None,
        disruption: str | DisruptionRule | None = None,
        *,
        particle_mass: Any = None,
        min_mass: Any = None,
        max_mass: Any = None,
        min_ratio: float | None = None,
        min_mass_infall: Any = None,
        order: int | None = None,
        redshift: float | None = None,
        unresolved: bool = False,
    ) -> "Catalog":
        """The subhaloes that meet every condition given. All hosts stay.

        `within` is a distance from the main host, in units of its R_vir. `disruption` removes
        those that `green21`, `jiang16` or `hayashi03` disrupts, or for which a function of the
        subhalo table gives True; `particle_mass` moves `green21` to another simulation.
        `min_mass`, `max_mass` and `min_ratio` (m/M_host) cut on the present mass. Rows at the floor
        are left out, unless `unresolved`.
        """
        cuts = min_mass, max_mass, min_ratio, min_mass_infall
        selection = Selection(within, disruption, particle_mass, *cuts, order, redshift, unresolved)
        chosen = Catalog(self._record, self._hosts, self._store)
        chosen._selections = (
            *self._selections,
            selection.checked(self.settings, self._kept_hosts()),
        )
        return chosen

    def save(self, path: Pathish, *, overwrite: bool = False) -> None:
        """Write the selected rows as an HDF5 catalogue."""
        hosts = self._kept_hosts()
        no_hosts = {name: column[:0] for name, column in hosts.items()}
        batches = (
            Batch(no_hosts if k else hosts, rows.columns()) for k, rows in enumerate(self._chunks())
        )
        record = replace(self._record, selection=self._description())
        with writing(path, overwrite) as temporary:
            write_catalog(temporary, record, (len(hosts["host_id"]), len(self)), batches)

    def mass_function(
        self,
        bins: ArrayLike | None = None,
        *,
        infall: bool = False,
        cumulative: bool = False,
        physical: bool = False,
        order: int | None = None,
        redshift: float | None = None,
    ) -> QTable:
        """dN/d lg x, or N(≥ x), of x = m/M_host. `bins` are edges in x.

        With `physical`, x is the mass itself. With `infall` it is the mass at infall, and rows at
        the floor count unless a selection has left them out.
        """
        variable = Variable(True, infall, physical)
        return abundance(self._sample(redshift, order), variable, bins, cumulative)

    def velocity_function(
        self,
        bins: ArrayLike | None = None,
        *,
        infall: bool = False,
        cumulative: bool = False,
        physical: bool = False,
        order: int | None = None,
        redshift: float | None = None,
    ) -> QTable:
        """As `mass_function`, of x = V_max/V_vir."""
        variable = Variable(False, infall, physical)
        return abundance(self._sample(redshift, order), variable, bins, cumulative)

    def substructure_fraction(self, *, redshift: float | None = None) -> QTable:
        """The selected subhaloes' share of the host's mass. One inside another counts once."""
        return statistics.substructure_fraction(self._sample(redshift))

    def radial_profile(
        self, bins: ArrayLike | None = None, *, redshift: float | None = None
    ) -> QTable:
        """The number density in units of R_vir⁻³, against r/R_vir.

        `count` is the number in a shell. `bias` is the shell's share of the subhaloes inside R_vir
        over its share of the host's mass.
        """
        return statistics.radial_profile(self._sample(redshift), bins)

    def v_max_mass_relation(
        self, bins: ArrayLike | None = None, *, redshift: float | None = None
    ) -> QTable:
        """The mean V_max in bins of present mass."""
        return statistics.v_max_mass_relation(self._sample(redshift), bins)

    def count_distribution(self, *, redshift: float | None = None) -> QTable:
        """The share of hosts with each number of selected subhaloes. `meta` has the moments."""
        return statistics.count_distribution(self._sample(redshift))

    def projected_density(
        self,
        radii: ArrayLike | None = None,
        line_of_sight: ArrayLike = (0, 0, 1),
        *,
        redshift: float | None = None,
    ) -> QTable:
        """The mean number density inside apertures of `radii` (kpc) on the host's centre.

        `mass_value` is the density of their bound mass, each subhalo taken as a point.
        """
        return statistics.projected_density(self._sample(redshift), radii, line_of_sight)

    def luminosity(self) -> units.Quantity:
        """The annihilation luminosity ∫ρ² dV of each row of `subhalos`."""
        parts = [annihilation.subhalo_luminosity(rows, self.settings) for rows in self._chunks()]
        return np.concatenate(parts) << units.Msun**2 / units.kpc**3

    def boost(self, *, redshift: float | None = None) -> QTable:
        """ΣL_sub/L_host, for the smooth NFW host inside R_vir.

        `extrapolated` is the share of it from subhaloes beyond the profile's calibrated range.
        """
        return annihilation.boost(self._sample(redshift))

    def boost_profile(
        self, bins: ArrayLike | None = None, *, redshift: float | None = None
    ) -> QTable:
        """The part of the boost from inside each r/R_vir. `local` is L_sub/L_host in the shell."""
        return annihilation.boost_profile(self._sample(redshift), bins)

    def history(self, host_id: int, ids: ArrayLike) -> QTable:
        """The subhaloes `ids` of a host at every step since their infall, by evolving it again."""
        first, last = self._record.host_ids[0], self._record.host_ids[-1]
        host_id = checked("host_id", host_id, as_number, first, last, True)
        branches = [
            checked("ids", one, as_number, 1, 2**31, True) for one in checked("ids", ids, as_list)
        ]
        with warnings.catch_warnings():  # The run has given them.
            warnings.simplefilter("ignore", UserWarning)
            population = Population(self.settings)
            columns = population.history(host_id, np.array(branches))
        # A seed gives the same host in every version, so only the input files can differ.
        now = replace(self._record, inputs=Record.of_run(self.settings, range(0)).inputs)
        if difference := self._record.difference(now):
            raise ValueError(f"the host cannot be evolved again as it was: {difference}")
        return as_table(columns, SUBHALO_COLUMNS | {"time": Column("<f8", "Gyr", "Cosmic time")})

    def _chunks(self) -> Iterator[Rows]:
        for rows in chunks(self._store, self._hosts):
            for selection in self._selections:
                rows = selection.apply(rows, self.settings.cosmology.h)
            yield rows

    def _host_rows(self) -> np.ndarray:
        kept = np.ones(len(self._hosts["host_id"]), bool)
        for selection in self._selections:
            if selection.redshift is not None:
                kept &= self._hosts["redshift"] == selection.redshift
        return np.flatnonzero(kept)

    def _kept_hosts(self) -> Columns:
        rows = self._host_rows()
        return {name: column[rows] for name, column in self._hosts.items()}

    def _description(self) -> str:
        return "; ".join(filter(None, [self._record.selection, *map(str, self._selections)]))

    def _sample(self, redshift: float | None = None, order: int | None = None) -> Sample:
        if order is not None:
            return self.select(order=order, unresolved=True)._sample(redshift)
        rows = self._host_rows()
        outputs = self._hosts["redshift"][rows]
        if redshift is None:
            rows = rows[np.diff(self._hosts["host_id"][rows], prepend=-1) > 0]
        else:
            rows = rows[outputs == checked("redshift", redshift, output_redshift, outputs)]

        def greatest(cut: str) -> float:
            return max((getattr(one, cut) or 0 for one in self._selections), default=0)

        least_mass = np.maximum(
            greatest("min_mass"), greatest("min_ratio") * self._hosts["mass"][rows]
        )
        redshifts = np.unique(self._hosts["redshift"][rows])
        meta = {
            "hosts": len(rows),
            "redshift": float(redshifts[0]) if len(redshifts) == 1 else "each host's own",
            "selection": self._description() or "all",
        }
        return Sample(
            self.settings,
            self._hosts,
            rows,
            self._chunks,
            least_mass,
            greatest("min_mass_infall"),
            meta,
        )
