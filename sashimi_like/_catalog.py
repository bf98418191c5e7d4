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

from sashimi_like._analysis import annihilation, collapse, statistics
from sashimi_like._analysis.abundance import Variable, abundance
from sashimi_like._analysis.bins import is_physical
from sashimi_like._analysis.rows import Rows, Store
from sashimi_like._analysis.sample import Sample
from sashimi_like._analysis.selection import DisruptionRule, Selection
from sashimi_like._analysis.view import View
from sashimi_like._files.columns import HOST_COLUMNS, SUBHALO_COLUMNS, Batch, Column, Columns, join
from sashimi_like._files.files import writing
from sashimi_like._files.table_output import as_table
from sashimi_like._files.text import Pathish
from sashimi_like._model.population import Population
from sashimi_like._model.profiles import haloes_of_rows, profile_columns
from sashimi_like._model.required_hosts import acceptance
from sashimi_like._plots.html import html_summary
from sashimi_like._settings.schema import as_list, as_number, checked
from sashimi_like._settings.settings import Settings
from sashimi_like._store.record import Record
from sashimi_like._store.storage import write_catalog
from tidal import StrippedHalo


class Catalog:
    """The result of `simulate` or `load`: hosts and their subhaloes.

    Statistics are tables of means over hosts. Each has the columns `value`, its `error`, the
    `scatter` between hosts, the number of `rows` used, and `complete`, which is false where the
    result depends on the limits of the run. Binned ones also have `low`, `high` and `center`.
    Arguments may carry units, `littleh` included.
    """

    def __init__(self, record: Record, hosts: Columns, subhalos: Store) -> None:
        self._record, self._hosts, self._store = record, hosts, subhalos
        self._view = View(record, hosts, subhalos)

    @property
    def settings(self) -> Settings:
        """The run's settings, as attributes. Pass them to `simulate` to repeat or vary it."""
        return self._record.settings

    @cached_property
    def hosts(self) -> QTable:
        """A row for each host and output redshift."""
        return as_table(self._view.hosts(), HOST_COLUMNS)

    @cached_property
    def subhalos(self) -> QTable:
        """A row for each selected subhalo and output redshift, all read into memory."""
        return as_table(join(Batch({}, rows.columns()) for rows in self._chunks()).subhalos)

    @property
    def acceptance_rate(self) -> float:
        """The share of the hosts drawn that met `host.require`; 1 in a run without it."""
        return acceptance(self._hosts)[0] if self.settings.host.require else 1.0

    def __len__(self) -> int:
        """The number of subhalo rows."""
        return sum(map(len, self._chunks()))

    def __repr__(self) -> str:
        size = f"Catalog of {len(self._record.host_ids):,} hosts and {len(self):,} rows"
        chosen = self._view.description
        return f"<{size}: {chosen}>" if chosen else f"<{size}>"

    def _repr_html_(self) -> str:
        settings, sample = self.settings, self._sample()
        redshifts = np.unique(self._view.hosts()["redshift"])
        listed = ", ".join(f"{z:g}" for z in redshifts) if len(redshifts) < 9 else _span(redshifts)
        facts = {
            "hosts": f"{len(self._record.host_ids):,}",
            "virial mass": f"{_span(sample.host('mass'))} M☉",
            "redshifts": listed,
            "complete above": f"{_span(sample.limits.present)} M☉",
            "evolution": settings.evolution.model,
            **settings.sidm._facts(),
            "seed": str(settings.seed),
            "selection": self._view.description or "all",
            "subhalo rows": f"{len(self):,}",
            "columns": ", ".join(self._store),
        }
        if not self._record.complete:
            facts["hosts"] += f" (a part of a run of {settings.hosts:,})"
        return html_summary("Catalog", facts.items())

    def select(
        self,
        within: Any = None,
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
        came_with_lmc: bool | None = None,
    ) -> "Catalog":
        """The subhaloes that meet every condition given. All hosts stay.

        Parameters
        ----------
        within : float, Quantity or str, optional
            The greatest distance from the main host: a number of its virial radii, or a physical
            length such as ``"100 kpc"``.
        disruption : str or callable, optional
            Remove the subhaloes that a model disrupts: ``"green21"`` (Green, van den Bosch & Jiang
            2021), ``"jiang16"`` (Jiang & van den Bosch 2016) or ``"hayashi03"`` (Hayashi et al.
            2003). A function takes a table of subhaloes, and gives True for each disrupted one.
        particle_mass : float, Quantity or str, optional
            In M☉. It moves ``"green21"`` from Bolshoi to a simulation with this particle mass.
        min_mass, max_mass : float, Quantity or str, optional
            Keep present masses from `min_mass` to below `max_mass`, in M☉.
        min_ratio : float, optional
            The least present mass over the host's.
        min_mass_infall : float, Quantity or str, optional
            The least mass at infall, in M☉.
        order : int, optional
            Keep one order: 1 orbits the host, 2 orbits a subhalo of order 1, and so on.
        redshift : float, optional
            Keep one output.
        unresolved : bool, default False
            Keep the rows at the floor too. Functions of infall values need them.
        came_with_lmc : bool, optional
            Keep only the subhaloes that the LMC brought in, or only the others, of which the LMC
            itself is one. It needs a run with ``lmc`` in `host.require`.

        Returns
        -------
        Catalog
            It shares its rows with this one, and can be selected from again.
        """
        cuts = min_mass, max_mass, min_ratio, min_mass_infall
        selection = Selection(within, disruption, particle_mass, *cuts, order, redshift, unresolved)
        view = self._view.narrowed(replace(selection, came_with_lmc=came_with_lmc))
        view.selections[-1].warn_below_fit(self.settings, view.hosts(), view.cuts)
        view.selections[-1].warn_if_cored(self.settings)
        chosen = Catalog(self._record, self._hosts, self._store)
        chosen._view = view
        return chosen

    def save(self, path: Pathish, *, overwrite: bool = False) -> None:
        """Write the selected rows as an HDF5 catalogue, which gives the same statistics.

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite : bool, default False
            Replace it if it exists.
        """
        hosts = self._view.hosts()
        no_hosts = {name: column[:0] for name, column in hosts.items()}
        batches = (
            Batch(no_hosts if k else hosts, rows.columns()) for k, rows in enumerate(self._chunks())
        )
        with writing(path, overwrite) as temporary:
            sizes = len(hosts["host_id"]), len(self)
            write_catalog(temporary, self._view.saved_record(), sizes, batches)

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
        """The number of subhaloes in a host, against x = m/M_host.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges in x. By default they are 0.2 dex apart. Masses with a unit imply
            `physical`.
        infall : bool, default False
            Take the mass at infall. Rows at the floor count, unless a selection has left them out.
        cumulative : bool, default False
            Give N(≥ x) at each bin's low edge, in place of dN/d lg x.
        physical : bool, default False
            Take x as the mass itself, in M☉.
        order : int, optional
            Count only this order.
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each bin.
        """
        variable = Variable(True, infall, physical or is_physical(bins))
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
        """The number of subhaloes in a host, against x = V_max/V_vir.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges in x. By default they are 0.1 dex apart. Speeds with a unit imply
            `physical`.
        infall : bool, default False
            Take V_max at infall. Rows at the floor count, unless a selection has left them out.
        cumulative : bool, default False
            Give N(≥ x) at each bin's low edge, in place of dN/d lg x.
        physical : bool, default False
            Take x as V_max itself, in km/s.
        order : int, optional
            Count only this order.
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each bin.
        """
        cored = self.settings.sidm.cross_section is not None
        variable = Variable(False, infall, physical or is_physical(bins), cored)
        return abundance(self._sample(redshift, order), variable, bins, cumulative)

    def substructure_fraction(self, *, redshift: float | None = None) -> QTable:
        """The selected subhaloes' share of the host's mass. One inside another counts once.

        Parameters
        ----------
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            One row.
        """
        return statistics.substructure_fraction(self._sample(redshift))

    def radial_profile(
        self, bins: ArrayLike | None = None, *, redshift: float | None = None
    ) -> QTable:
        """The number density of subhaloes, against their distance from the main host.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges in r/R_vir, or physical lengths with a unit. By default, 0.01 to 1.
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each shell. `value` is in R_vir⁻³, or in kpc⁻³ if the bins are lengths.
            `count` is the number in the shell. `bias` is the shell's share of the subhaloes inside
            R_vir over its share of the host's mass.
        """
        return statistics.radial_profile(self._sample(redshift), bins)

    def v_max_mass_relation(
        self, bins: ArrayLike | None = None, *, redshift: float | None = None
    ) -> QTable:
        """The mean V_max in bins of present mass.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges in M☉. By default they are 0.2 dex apart.
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each bin, with `value` in km/s.
        """
        return statistics.v_max_mass_relation(self._sample(redshift), bins)

    def count_distribution(self, *, redshift: float | None = None) -> QTable:
        """The share of hosts with each number of selected subhaloes.

        Parameters
        ----------
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each range of counts. Its `meta` has `mean`, `mean_error` and
            `standard_deviation`.
        """
        return statistics.count_distribution(self._sample(redshift))

    def projected_density(
        self,
        radii: ArrayLike | None = None,
        line_of_sight: ArrayLike = (0, 0, 1),
        *,
        redshift: float | None = None,
    ) -> QTable:
        """The mean number density of subhaloes inside apertures on the host's centre.

        Parameters
        ----------
        radii : array_like or Quantity, optional
            Rising radii in physical kpc. By default, about 0.02 to 1 of the median R_vir.
        line_of_sight : array_like, default (0, 0, 1)
            A direction, of any length. A disc lies in the plane z = 0.
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each aperture, with `value` in kpc⁻². `mass_value` is the density of bound
            mass in M☉/kpc², each subhalo taken as a point.
        """
        return statistics.projected_density(self._sample(redshift), radii, line_of_sight)

    def collapsed_fraction(
        self,
        bins: ArrayLike | None = None,
        *,
        against: str = "mass",
        threshold: float = 1.0,
        redshift: float | None = None,
    ) -> QTable:
        """The share of self-interacting subhaloes whose core has collapsed.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges: in M☉, in km/s, or in r/R_vir unless they are lengths with a unit.
        against : str, default "mass"
            What to bin by: the present ``"mass"``, the self-interacting ``"v_max"``, or the
            ``"radius"`` from the main host.
        threshold : float, default 1
            The `collapse_phase` from which a subhalo counts as collapsed.
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each bin. `count` is the number of subhaloes in it for each host, collapsed or
            not. An empty bin has NaN.
        """
        return collapse.collapsed_fraction(self._sample(redshift), against, bins, threshold)

    def profiles(self) -> StrippedHalo:
        """The density profile of each subhalo, with the run's own model.

        Returns
        -------
        tidal.StrippedHalo
            A halo for each row of `subhalos`. In a self-interacting run it is a
            `tidal.SelfInteractingHalo`.
        """
        names = profile_columns(self.settings)
        parts = (Batch({}, {name: rows[name] for name in names}) for rows in self._chunks())
        return haloes_of_rows(join(parts).subhalos, self.settings)

    def luminosity(self) -> units.Quantity:
        """The annihilation luminosity ∫ρ² dV of each subhalo.

        It is that of `profiles`, inside the virial radius of infall.

        Returns
        -------
        Quantity
            In M☉²/kpc³, for each row of `subhalos`.
        """
        parts = [annihilation.subhalo_luminosity(rows, self.settings) for rows in self._chunks()]
        return np.concatenate(parts) << units.Msun**2 / units.kpc**3

    def boost(self, *, redshift: float | None = None) -> QTable:
        """The annihilation boost ΣL_sub/L_host, for the smooth NFW host inside R_vir.

        Parameters
        ----------
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            One row. `extrapolated` is the share of the boost that comes from subhaloes beyond the
            profile's calibrated range, or past core collapse. The host never has a core.
        """
        return annihilation.boost(self._sample(redshift))

    def boost_profile(
        self, bins: ArrayLike | None = None, *, redshift: float | None = None
    ) -> QTable:
        """The part of the annihilation boost that comes from inside each radius.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges in r/R_vir, or physical lengths with a unit. By default, 0.01 to 1.
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each shell. `value` is summed out to `high`, and `local` is L_sub/L_host in
            the shell.
        """
        return annihilation.boost_profile(self._sample(redshift), bins)

    def history(self, host_id: int, ids: ArrayLike) -> QTable:
        """Some subhaloes at every step since their infall, by evolving their host again.

        Parameters
        ----------
        host_id : int
            Their `host_id`.
        ids : int or array_like
            Their `id`.

        Returns
        -------
        QTable
            The subhalo columns and the cosmic `time` in Gyr, with a row for each id and step.
        """
        first, last = self._record.host_ids[0], self._record.host_ids[-1]
        host_id = checked("host_id", host_id, as_number, first, last, True)
        branches = [
            checked("ids", one, as_number, 1, 2**31, True) for one in checked("ids", ids, as_list)
        ]
        with warnings.catch_warnings():  # The run has given them.
            warnings.simplefilter("ignore", UserWarning)
            population = Population(self.settings)
            columns = population.history(host_id, np.array(branches), self._hosts)
        # A seed gives the same host in every version, so only the input files can differ.
        now = replace(self._record, inputs=Record.of_run(self.settings, range(0)).inputs)
        if difference := self._record.difference(now):
            raise ValueError(f"the host cannot be evolved again as it was: {difference}")
        return as_table(columns, SUBHALO_COLUMNS | {"time": Column("<f8", "Gyr", "Cosmic time")})

    def _chunks(self) -> Iterator[Rows]:
        return self._view.chunks()

    def _sample(self, redshift: float | None = None, order: int | None = None) -> Sample:
        if order is None:
            return self._view.sample(redshift)
        return self._view.narrowed(Selection(order=order, unresolved=True)).sample(redshift)


def _span(values: np.ndarray) -> str:
    low, high = (f"{extreme.reduce(values):.3g}" for extreme in (np.fmin, np.fmax))
    return low if low == high else f"{low} to {high}"
