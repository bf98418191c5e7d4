"""Commands that read catalogues."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from sashimi_like._cli.options import (
    CatalogPath,
    Disruption,
    Overwrite,
    ParticleMass,
    Text,
    WorkerCount,
    argument,
    flag,
    option,
    selection_options,
    settings_options,
    with_options,
)

STATISTICS = {
    "mass-function": "mass_function",
    "velocity-function": "velocity_function",
    "substructure-fraction": "substructure_fraction",
    "radial-profile": "radial_profile",
    "v-max-mass": "v_max_mass_relation",
    "count-distribution": "count_distribution",
    "projected-density": "projected_density",
    "boost": "boost",
    "boost-profile": "boost_profile",
}
_Statistic = Annotated[Text, argument("[STATISTIC]", f"One of {', '.join(STATISTICS)}.")]
_Picture = option("PICTURE", "The .png, .pdf or .svg to write.", "-o", "--output")


def _statistic_options(
    infall: Annotated[bool, flag("--infall", "Mass or V_max at infall.")] = False,
    cumulative: Annotated[bool, flag("--cumulative", "N(>x) in place of dN/dlg x.")] = False,
    physical: Annotated[bool, flag("--physical", "In Msun or km/s, not over the host's.")] = False,
    bins: Annotated[
        Text, option("A,B,...", "Bin edges, or LOW:HIGH:N for N logarithmic bins.")
    ] = None,
    radii: Annotated[Text, option("A,B,...", "Apertures in kpc, for projected-density.")] = None,
    line_of_sight: Annotated[Text, option("X,Y,Z", "For projected-density (0,0,1).")] = None,
) -> dict[str, Any]:
    given = {name: value for name, value in locals().items() if value}
    return {
        name: value if value is True else _numbers(name, value) for name, value in given.items()
    }


def info(
    path: CatalogPath,
    settings: Annotated[
        bool, flag("--settings", "Print the settings, as a settings file.")
    ] = False,
) -> None:
    """Summarise a catalogue, and name the papers behind its models."""
    from sashimi_like._settings.settings_file import to_toml
    from sashimi_like._simulate import open_catalog
    from sashimi_like._summary import summary

    catalog = open_catalog(path)
    print(to_toml(catalog.settings).rstrip() if settings else summary(catalog))


@with_options("selection", selection_options)
@with_options("how", _statistic_options)
def stats(
    *,
    path: CatalogPath,
    statistic: _Statistic = None,
    output: Annotated[
        Path | None, option("TABLE", "Write .ecsv or .csv.", "-o", "--output")
    ] = None,
    selection: dict[str, Any],
    how: dict[str, Any],
    overwrite: Overwrite = False,
) -> None:
    """Print or write a statistic of a catalogue: by default, the mass function."""
    from sashimi_like._files.files import check_output
    from sashimi_like._files.table_output import table_format, table_text, write_table

    if output:
        table_format(check_output(output, overwrite))
    table = _measure(path, statistic or "mass-function", selection, how)
    if output:
        write_table(table, output, overwrite)
        print(f"Wrote {output}")
        return
    names = {"x_label": "center", "y_label": "value"}
    for name, value in table.meta.items():
        if value != "" and name != "linear":
            print(f"# {names.get(name, name)}: {value}")
    print(table_text(table))


@with_options("selection", selection_options)
@with_options("how", _statistic_options)
def plot(
    *,
    path: CatalogPath,
    statistic: _Statistic = None,
    output: Annotated[Path | None, _Picture] = None,
    selection: dict[str, Any],
    how: dict[str, Any],
    overwrite: Overwrite = False,
) -> None:
    """Draw a statistic: by default, mass and velocity functions with and without disruption."""
    import sashimi_like
    from sashimi_like._plots.plots import bias_figure, save_figure

    output = _checked_picture(output or path.with_suffix(".png"), overwrite)
    if statistic:
        table = _measure(path, statistic, selection, how)
        figure: Any = (
            bias_figure(table) if "bias" in table.colnames else sashimi_like.plot(table).figure
        )
    else:
        effects = {name: selection.pop(name, None) for name in ("disruption", "particle_mass")}
        for name in [*how, *selection.keys() & {"within"}]:
            raise ValueError(f"--{name.replace('_', '-')} needs a STATISTIC, such as mass-function")
        figure = sashimi_like.overmerging(
            sashimi_like.load(path).select(**selection), **effects
        ).plot()
    save_figure(figure, output, overwrite)
    print(f"Wrote {output}")


@with_options("changes", settings_options)
def overmerging(
    *,
    source: Annotated[
        Path | None, argument("[FILE]", "A catalogue, or a settings file to run.")
    ] = None,
    output: Annotated[Path | None, _Picture] = None,
    disruption: Disruption = None,
    particle_mass: ParticleMass = None,
    min_particles: Annotated[str, option("N", "Subhaloes wither below this many (50).")] = "50",
    compare: Annotated[
        list[Path] | None, option("FILE", "Overlay these points. Can be repeated.")
    ] = None,
    changes: dict[str, Any],
    workers: WorkerCount = None,
    overwrite: Overwrite = False,
) -> None:
    """Say by what factor disruption, withering and leaving out splashback lower the counts."""
    import sashimi_like
    from sashimi_like._plots.comparison import read_points
    from sashimi_like._plots.plots import save_figure
    from sashimi_like._simulate import is_catalog_file

    if compare and not output:
        raise ValueError("--compare needs a picture to draw on: add -o PICTURE")
    if output:
        _checked_picture(output, overwrite)
    for path in compare or ():  # Find a fault in them before the run, not after it.
        read_points(path)
    catalog: Any = source
    if source and is_catalog_file(source):
        catalog = sashimi_like.load(source)
        if "redshift" in changes:
            catalog = catalog.select(redshift=changes.pop("redshift"))
    else:
        changes["progress"] = True
    changes |= {"workers": workers} if workers else {}
    effects: dict[str, Any] = {
        "disruption": disruption,
        "particle_mass": particle_mass,
        "min_particles": min_particles,
    }
    result = sashimi_like.overmerging(catalog, **effects, **changes)
    print(result)
    if output:
        save_figure(result.plot(compare or ()), output, overwrite)
        print(f"Wrote {output}")


def _checked_picture(path: Path, overwrite: bool) -> Path:
    from sashimi_like._files.files import check_output
    from sashimi_like._plots.plots import check_picture_format

    check_picture_format(path)
    return check_output(path, overwrite)


def _measure(path: Path, statistic: str, selection: dict[str, Any], how: dict[str, Any]) -> Any:
    import sashimi_like
    from sashimi_like._settings.schema import as_choice, checked

    name = checked("statistic", statistic.replace("_", "-"), as_choice, tuple(STATISTICS))
    # A subhalo at the floor did fall in, though it is neither inside R_vir nor undisrupted.
    unresolved = bool(how.get("infall")) and not selection.keys() & {"within", "disruption"}
    method = getattr(
        sashimi_like.load(path).select(**selection, unresolved=unresolved), STATISTICS[name]
    )
    for key in how.keys() - inspect.signature(method).parameters.keys():
        raise ValueError(f"--{key.replace('_', '-')} is not allowed: it does not apply to {name}")
    return method(**how)


def _numbers(name: str, text: str) -> Any:
    import numpy as np

    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        low, high, count = text.split(":")
        if min(float(low), float(high)) > 0:
            return np.geomspace(float(low), float(high), int(count) + 1)
    except ValueError:
        pass
    raise ValueError(
        f"{name} = {text} is not allowed: give A,B,... or LOW:HIGH:N, and no logarithms"
    )
