"""The methods of `Catalog` that measure galaxies."""

from typing import Any

from astropy.table import QTable
from numpy.typing import ArrayLike

from sashimi_like._analysis.galaxies import counts
from sashimi_like._analysis.galaxies.survey import Survey
from sashimi_like._analysis.view import View


class GalaxyMethods:
    _view: View

    def luminosity_function(
        self,
        bins: ArrayLike | None = None,
        *,
        cumulative: bool = False,
        projected_radius: Any = None,
        line_of_sight: ArrayLike | None = None,
        distance: Any = None,
        half_light_radius: Any = None,
        max_surface_brightness: Any = None,
        redshift: float | None = None,
    ) -> QTable:
        """The number of satellite galaxies in a host, against M_V. It needs `with_galaxies`.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges in absolute magnitude. By default they are 1 mag apart, and end at 0.
        cumulative : bool, default False
            Give N(< M_V) at each bin's faint edge, in place of dN/dM_V.
        projected_radius : float, Quantity, str or a pair of them, optional
            The greatest distance from the host on the sky, or the least and the greatest, in kpc.
            The cylinder holds all selected subhaloes, but no haloes of the field.
        line_of_sight : array_like, default (0, 0, 1)
            The cylinder's axis. A disc lies in the plane z = 0.
        distance : float, Quantity, str or a pair of them, optional
            The same limits on the distance in three dimensions, in kpc.
        half_light_radius : float, Quantity, str or a pair of them, optional
            The same limits on the projected half-light radius, in kpc.
        max_surface_brightness : float or Quantity, optional
            The faintest mean surface brightness inside that radius, in V mag/arcsec².
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each bin. `meta["incomplete"]` says what the run leaves out, if anything.
        """
        cuts = projected_radius, line_of_sight, distance, half_light_radius, max_surface_brightness
        sample = self._view.sample(redshift)
        return counts.luminosity_function(sample, bins, cumulative, Survey(*cuts))

    def stellar_mass_function(
        self,
        bins: ArrayLike | None = None,
        *,
        cumulative: bool = False,
        infall: bool = False,
        projected_radius: Any = None,
        line_of_sight: ArrayLike | None = None,
        distance: Any = None,
        half_light_radius: Any = None,
        max_surface_brightness: Any = None,
        redshift: float | None = None,
    ) -> QTable:
        """The number of satellite galaxies in a host, against M*. It needs `with_galaxies`.

        Parameters
        ----------
        bins : array_like or Quantity, optional
            Rising edges in M☉. By default they are 0.5 dex apart, and start at 100.
        cumulative : bool, default False
            Give N(≥ M*) at each bin's low edge, in place of dN/d lg M*.
        infall : bool, default False
            Take M* at infall. Rows at the floor count, unless a selection has left them out.
        projected_radius, distance, half_light_radius : float, Quantity, str or a pair, optional
            A survey's limits in kpc, as in `luminosity_function`.
        line_of_sight : array_like, default (0, 0, 1)
            The direction of projection.
        max_surface_brightness : float or Quantity, optional
            The faintest mean surface brightness, in V mag/arcsec².
        redshift : float, optional
            The output. By default, each host's lowest.

        Returns
        -------
        QTable
            A row for each bin. `meta["incomplete"]` says what the run leaves out, if anything.
        """
        cuts = projected_radius, line_of_sight, distance, half_light_radius, max_surface_brightness
        sample = self._view.sample(redshift)
        return counts.stellar_mass_function(sample, bins, cumulative, infall, Survey(*cuts))
