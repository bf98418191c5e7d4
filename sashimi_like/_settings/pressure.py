"""The default of `cosmology.baryon_pressure`, which depends on how far down a run reaches.

In built settings None means off. A run that needs the pressure, and lacks it, says False.
"""

from sashimi_like._settings.inputs.host_table import read_host_table
from sashimi_like._settings.settings import Settings, inapplicable

_HEAVIEST_AFFECTED = 1e5
"""M☉."""


def with_default_pressure(settings: Settings) -> Settings:
    """The settings of a new run."""
    if not _is_open(settings):
        return settings
    if settings.host.table:  # It says which either way, since its file opens without the table.
        table = read_host_table(settings.host.table, settings.cosmology.h, settings.mass_definition)
        return _with(settings, _reaches_down(settings, table.mass.min()))
    return (
        _with(settings, True)
        if _reaches_down(settings, min(settings.host_mass or (0,)))
        else settings
    )


def with_stored_pressure(settings: Settings) -> Settings:
    """The settings of a stored run: if they are silent, it had no pressure."""
    if _is_open(settings) and (
        settings.host_mass is None or _reaches_down(settings, min(settings.host_mass))
    ):
        return _with(settings, False)
    return settings


def _is_open(settings: Settings) -> bool:
    applies = "cosmology.baryon_pressure" not in inapplicable(settings)
    return applies and settings.cosmology.baryon_pressure is None


def _reaches_down(settings: Settings, lightest_host: float) -> bool:
    by_ratio = (settings.resolution or 0) * lightest_host
    return bool(
        (settings.trees.min_mass or settings.resolution_mass or by_ratio) < _HEAVIEST_AFFECTED
    )


def _with(settings: Settings, pressure: bool) -> Settings:
    cosmology = settings.cosmology.model_copy(update={"baryon_pressure": pressure})
    return settings.model_copy(update={"cosmology": cosmology})
