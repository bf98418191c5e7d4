"""Commands about single subhaloes and their profiles."""

from pathlib import Path
from typing import Annotated, Any

from sashimi_like._cli.options import Overwrite, Text, argument, flag, option

_SAMPLES = 1001


def orbit(
    *,
    output: Annotated[
        Path,
        option("FILE", "A picture (.png, .pdf, .svg) or a table (.ecsv, .csv).", "-o", "--output"),
    ] = Path("orbit.png"),
    host_mass: Annotated[str, option("M", "The host's virial mass (1e12).")] = "1e12",
    host_concentration: Annotated[float, option("C", "Its concentration (10).")] = 10.0,
    host_radius: Annotated[float | None, option("KPC", "Its radius (virial, today).")] = None,
    mass: Annotated[str, option("M", "The subhalo's mass at infall (1e9).")] = "1e9",
    concentration: Annotated[float, option("C", "Its concentration (15).")] = 15.0,
    radius: Annotated[float | None, option("KPC", "Its radius (virial, today).")] = None,
    position: Annotated[Text, option("X,Y,Z", "The start in kpc (on the host's edge).")] = None,
    velocity: Annotated[
        Text, option("X,Y,Z", "In km/s (0.8 V_vir inwards, 0.5 V_vir sideways).")
    ] = None,
    time: Annotated[float, option("GYR", "How long to follow it (10).")] = 10.0,
    bound_fraction: Annotated[float, option("F", "At the start (1).")] = 1.0,
    stripping: Annotated[str, option("NAME", "green21 (default), consistent or none.")] = "green21",
    no_friction: Annotated[bool, flag("--no-friction", "Turn dynamical friction off.")] = False,
    disc_fraction: Annotated[float, option("F", "The host's mass in a disc (0).")] = 0.0,
    cosmology: Annotated[str, option("NAME", "For h and the radii (planck18).")] = "planck18",
    overwrite: Overwrite = False,
) -> None:
    """Follow one subhalo in a static host, and plot its orbit, bound mass, V_max and r_max."""
    import numpy as np

    import sashimi_like
    from merger_trees import Cosmology
    from sashimi_like._analysis.selection import positive_mass
    from sashimi_like._batch.progress import compilation_notice
    from sashimi_like._dynamics.infall import virial_velocity
    from sashimi_like._files.files import check_output
    from sashimi_like._files.table_output import write_table
    from sashimi_like._plots.plots import orbit_figure, save_figure
    from sashimi_like._settings.schema import as_number, checked

    check_output(output, overwrite)
    universe = Cosmology.preset(cosmology.lower())
    host = checked("host_mass", host_mass, positive_mass, universe.h)
    own = checked("mass", mass, positive_mass, universe.h)
    edge = float(universe.virial_radius(host, 0))
    if host_radius is not None:
        edge = checked("host_radius", host_radius, as_number, 1e-6, 1e5)
    inward = np.array([-0.8, 0.5, 0]) * virial_velocity(host, edge)
    with compilation_notice(True):
        history = sashimi_like.evolve_subhalo(
            host_mass=host,
            host_concentration=host_concentration,
            host_radius=edge,
            mass=own,
            concentration=concentration,
            radius=float(universe.virial_radius(own, 0)) if radius is None else radius,
            position=position.split(",") if position else [edge, 0, 0],
            velocity=velocity.split(",") if velocity else inward,
            times=np.linspace(0, checked("time", time, as_number, 1e-6, 1000), _SAMPLES),
            bound_fraction=bound_fraction,
            friction=not no_friction,
            stripping=stripping.lower(),
            disc_fraction=disc_fraction,
        )
    if output.suffix.lower() in (".ecsv", ".csv"):
        write_table(history, output, overwrite)
    else:
        save_figure(orbit_figure(history), output, overwrite)
    last: Any = history[-1]
    speed = last["v_max"].value
    state = f"{last['bound_fraction']:.3g}" if last["resolved"] else "at the floor"
    print(f"After {time:g} Gyr the bound fraction is {state}, and V_max is {speed:.3g} km/s.")
    print(f"Wrote {output}")


def calibrate(
    profiles: Annotated[Path, argument("TABLE", "Simulated profiles: see docs/structure.md.")],
    output: Annotated[
        Path | None, option("FIT.toml", "Save the fit, for evolution.transfer.", "-o", "--output")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the transfer function's 15 parameters to your own simulations."""
    import sashimi_like

    result = sashimi_like.calibrate(profiles, output, overwrite=overwrite)
    for cut, removed in result.removed.items():
        outcome = "not applied, for lack of columns" if removed is None else f"{removed} rows fail"
        print(f"{cut} cut: {outcome}")
    print(f"{result.rows} rows fitted, with an rms of {result.rms:.4f} dex")
    for name, value in result.fit._asdict().items():
        print(f"{name} = {value:.3f}")
    if output:
        print(f"Wrote {output}. To use it: sashimi-like run --set evolution.transfer={output}")
