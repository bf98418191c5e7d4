"""Making, loading and merging catalogues."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import h5py

from sashimi_like._batch.run import Run, chosen_hosts
from sashimi_like._batch.workers import Workers
from sashimi_like._catalog import Catalog
from sashimi_like._files.text import Pathish
from sashimi_like._model.simulated_hosts import tally_words
from sashimi_like._settings.evolution_settings import warn_if_superseded
from sashimi_like._settings.input_defaults import TABLE_DEFAULTS, settings_of_run
from sashimi_like._settings.schema import refusal
from sashimi_like._settings.settings import Settings, flat_settings
from sashimi_like._settings.settings_builder import chosen_values, flatten, merged
from sashimi_like._settings.settings_file import read_settings_file
from sashimi_like._store.merge import merge_files
from sashimi_like._store.storage import CatalogFile

SettingsSource = Settings | Mapping[str, Any] | Pathish | None

_LARGEST_EAGER_FILE = 200e6
"""Bytes."""


def simulate(
    settings: SettingsSource = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    output: Pathish | None = None,
    overwrite: bool = False,
    resume: bool = False,
    shard: str | None = None,
    host_id: int | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> Catalog:
    """Evolve the subhaloes of a sample of hosts.

    Keywords are settings: `host_mass`, `hosts`, `resolution`, `cosmology`, `redshift`, `seed` and
    the rest, with a dict for a section, as in `evolution={"stripping": "calibrated"}`. They change
    `settings`, which is a settings file, a catalogue file, a dict, or a catalogue's `settings`.

    `workers` threads do the work, by default one for each CPU, or else `executor`: any
    `concurrent.futures.Executor`, or a Dask client. With `output` the rows stream to that file, and
    `resume` finishes or extends it. `shard="I/N"` or `host_id` evolves a part of the run.
    `progress` reports on standard error, by default only on a terminal.
    """
    resolved = resolve_settings(settings, flatten(changes))
    if output is None and (overwrite or resume):
        raise refusal("resume" if resume else "overwrite", True, "it needs an output file")
    warn_if_superseded(resolved.evolution.stripping)
    talkative = sys.stderr.isatty() if progress is None else progress
    run = Run(
        resolved, chosen_hosts(resolved, shard, host_id), Workers(workers, executor), talkative
    )
    if output is None:
        catalog = Catalog(run.record, *run.in_memory())
    else:
        run.to_file(output, overwrite, resume)
        catalog = open_catalog(output)
    if resolved.trees.particle_mass:
        warnings.warn(f"of the simulation's branches: {tally_words(catalog._hosts)}", stacklevel=2)
    return catalog


def load(path: Pathish) -> Catalog:
    """Open a catalogue file. One over 200 MB stays on disk, and statistics read it in parts."""
    catalog = open_catalog(path)
    if not (record := catalog._record).complete:
        warnings.warn(
            f"{path} is a part of a run: it holds only hosts {record.host_ids[0]} to "
            f"{record.host_ids[-1]} of {record.settings.hosts}",
            stacklevel=2,
        )
    return catalog


def merge(paths: Iterable[Pathish], output: Pathish, *, overwrite: bool = False) -> Catalog:
    """Join the shards of a run into one file. Gaps, overlaps and mixed settings are refused."""
    merge_files([paths] if isinstance(paths, str | PathLike) else paths, output, overwrite)
    return open_catalog(output)


def open_catalog(path: Pathish) -> Catalog:
    file = CatalogFile(path)
    small = file.path.stat().st_size <= _LARGEST_EAGER_FILE
    return Catalog(file.record, file.hosts, file.read(file, slice(None)) if small else file)


def is_catalog_file(path: Pathish) -> bool:
    return Path(path).suffix.lower() in (".h5", ".hdf5") or h5py.is_hdf5(path)


def resolve_settings(source: SettingsSource, *changes: Mapping[str, Any]) -> Settings:
    """The settings of a run: those of `source`, under the flat layers `changes`."""
    if isinstance(source, str | PathLike) and is_catalog_file(source):
        source = CatalogFile(source).record.settings
    if isinstance(source, Settings):
        first = _earlier_run(source, same_table="host.table" not in merged(*changes))
    elif isinstance(source, str | PathLike):
        first = read_settings_file(source)
    elif source is None or isinstance(source, Mapping):
        first = flatten(source or {})
    else:
        raise refusal("settings", source, "give a path or a dict, and a mass as host_mass=...")
    return settings_of_run(merged(first, *changes))


def _earlier_run(settings: Settings, same_table: bool) -> dict[str, Any]:
    """The layer that repeats a run, even where that overruled its table's comments."""
    layer = chosen_values(settings)
    if settings.host.table and same_table:
        values = flat_settings(settings)
        layer |= {key: values[key] for key in TABLE_DEFAULTS if key in values}
    return layer
