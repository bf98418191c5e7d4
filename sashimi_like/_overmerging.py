"""How much substructure a simulation loses, effect by effect."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import QTable

from sashimi_like._analysis.abundance import Variable, complete_above, counts, default_edges
from sashimi_like._analysis.sample import Sample, bin_columns, paired_ratio
from sashimi_like._analysis.selection import DisruptionRule, name_of, positive_mass
from sashimi_like._analysis.statistics import mass_fractions
from sashimi_like._catalog import Catalog
from sashimi_like._files.text import Pathish
from sashimi_like._plots.comparison import read_points
from sashimi_like._settings.schema import as_number, checked, refusal
from sashimi_like._simulate import SettingsSource, is_catalog_file, load, simulate
from tidal._internal import BOLSHOI_PARTICLE_MASS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("mass_function", "velocity_function", "substructure_fraction")


@dataclass(frozen=True)
class Overmerging:
    """The result of `overmerging`. Print it for a summary."""

    factors: QTable
    """A row for each effect, and their product: the factor by which it lowers each measure."""
    mass_function: QTable
    """dN/d lg(m/M_host) after each effect in turn, and each effect's factor, bin by bin."""
    velocity_function: QTable
    """The same for V_max/V_vir."""
    _notes: list[str] = field(repr=False)

    def __str__(self) -> str:
        lines = [
            f"{'lowered by':<12}" + "".join(f"{name.replace('_', ' '):>24}" for name in MEASURES)
        ]
        for row in self.factors:
            cells = [f"{row[name]:.3f} +- {row[f'{name}_error']:.3f}" for name in MEASURES]
            lines.append(f"{row['effect']:<12}" + "".join(f"{cell:>24}" for cell in cells))
        return "\n".join([*lines, "", *self._notes])

    def plot(self, compare: Pathish | Iterable[Pathish] = ()) -> "Figure":
        """Both functions with their ratios below, and the points in the files `compare`."""
        from sashimi_like._plots.overmerging_plot import overmerging_figure

        paths = [compare] if isinstance(compare, str | PathLike) else compare
        points = [read_points(path) for path in paths]
        return overmerging_figure(self.mass_function, self.velocity_function, points)


def overmerging(
    source: Catalog | SettingsSource = None,
    *,
    disruption: str | DisruptionRule | None = None,
    particle_mass: Any = None,
    min_particles: float = 50,
    **changes: Any,
) -> Overmerging:
    """By what factor a simulation's subhalo counts fall short of the model's.

    `source` is a catalogue or its file, or else it and `changes` go to `simulate`. Three effects
    are applied in turn to the same hosts: leaving out splashback haloes beyond R_vir, `disruption`,
    and withering below `min_particles` of `particle_mass`, which is Bolshoi's by default.

    `disruption` is as in `Catalog.select`. By default it is the one calibrated with the run's
    model: `green21` on orbits, and `jiang16` for the orbit-averaged model, which has no splashback.
    """
    min_particles = checked("min_particles", min_particles, as_number, 1, 1e6)
    catalog = _catalog_of(source, changes)
    h, on_orbits = catalog.settings.cosmology.h, catalog.settings.evolution.model == "orbits"
    disruption = disruption or ("green21" if on_orbits else "jiang16")
    particle = BOLSHOI_PARTICLE_MASS / h
    if particle_mass is not None:
        particle = checked("particle_mass", particle_mass, positive_mass, h)

    stages = {"all": catalog.select()}
    if on_orbits:
        stages["splashback"] = catalog.select(within=1)
    rescaled = particle if str(disruption).lower() == "green21" else None
    stages["disruption"] = [*stages.values()][-1].select(
        disruption=disruption, particle_mass=rescaled
    )
    stages["withering"] = stages["disruption"].select(min_mass=min_particles * particle)
    samples = {name: stage._sample() for name, stage in stages.items()}

    limits = [complete_above(samples["all"], Variable(is_mass)) for is_mass in (True, False)]
    hosts, whose = samples["all"].meta["hosts"], "Bolshoi's " * (particle_mass is None)
    notes = [
        f"Each effect acts on what the one above leaves, in the same {hosts:,} hosts.",
        f"Counts are above m/M_host = {limits[0]:.3g}, or V_max/V_vir = {limits[1]:.3g}.",
        f"Disruption is {name_of(disruption)}.",
        f"Withering is below {min_particles:g} of {whose}particles of {particle:.3g} Msun.",
    ]
    mass, speed = (_functions(samples, Variable(k == 0), limits[k]) for k in range(2))
    return Overmerging(_factors(stages, samples, limits), mass, speed, notes)


def _catalog_of(source: Catalog | SettingsSource, changes: dict[str, Any]) -> Catalog:
    if isinstance(source, str | PathLike) and is_catalog_file(source):
        source = load(source)
    if not isinstance(source, Catalog):
        return simulate(source, **changes)
    for key, value in changes.items():
        raise refusal(key, value, "a catalogue is measured as it is; use simulate to change it")
    return source


def _factors(stages: dict[str, Catalog], samples: dict[str, Sample], limits: list[float]) -> QTable:
    def measures(name: str) -> np.ndarray:
        above = [
            counts(samples[name], Variable(k == 0), limits[k] * np.array([1, 2]), True)
            for k in range(2)
        ]
        fraction = mass_fractions(stages[name].select(min_ratio=min(limits[0], 1))._sample())
        return np.hstack([sums.by_host for sums in (*above, fraction)])

    by_host = {name: measures(name) for name in stages}
    pairs = {after: (before, after) for before, after in pairwise(stages)}
    pairs["together"] = "all", "withering"
    ratios = np.array([paired_ratio(by_host[a], by_host[b]) for a, b in pairs.values()])
    table = QTable({"effect": list(pairs)})
    for k, name in enumerate(MEASURES):
        table[name], table[f"{name}_error"] = ratios[:, 0, k], ratios[:, 1, k]
    return table


def _functions(samples: dict[str, Sample], variable: Variable, limit: float) -> QTable:
    edges = default_edges(samples["all"], variable)
    sums = {name: counts(sample, variable, edges, False) for name, sample in samples.items()}
    columns = bin_columns(edges) | {"complete": edges[:-1] >= limit * (1 - 1e-9)}
    for name, stage in sums.items():
        summary = stage.summary()
        columns |= {name: summary["value"], f"{name}_error": summary["error"]}
    for before, after in pairwise(sums):
        ratio, error = paired_ratio(sums[before].by_host, sums[after].by_host)
        columns |= {f"{after}_factor": ratio, f"{after}_factor_error": error}
    return QTable(columns, meta={"x_label": variable.symbol, "hosts": samples["all"].meta["hosts"]})
