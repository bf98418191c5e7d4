"""The command that paints galaxies on a catalogue."""

from pathlib import Path
from typing import Annotated, Any

from sashimi_like._cli.options import CatalogPath, Overwrite, Text, option, with_options

_STELLAR_MASSES = (
    "rodriguez-puebla17 (default), behroozi13, behroozi19, moster13, nadler20, nadler20-mass or "
    "danieli23."
)


def _model_options(
    stellar_mass: Annotated[Text, option("NAME", _STELLAR_MASSES)] = None,
    scatter: Annotated[Text, option("DEX", "In stellar mass (0.2; danieli23 0.06).")] = None,
    slope: Annotated[Text, option("X", "Of nadler20-mass (1.91) or danieli23 (2.10).")] = None,
    normalization: Annotated[Text, option("M", "Their stellar mass in a halo of 1e10.")] = None,
    faint_end_slope: Annotated[Text, option("ALPHA", "Of nadler20 (-1.43).")] = None,
    occupation: Annotated[
        Text, option("NAME", "Which are lit: nadler20 (default), benitez-llambay20 or all.")
    ] = None,
    half_lit_mass: Annotated[Text, option("M", "Where nadler20 lights half (10^7.66).")] = None,
    occupation_width: Annotated[Text, option("DEX", "The width of that step (0.25).")] = None,
    size: Annotated[Text, option("NAME", "jiang19 (default), kravtsov13 or nadler20.")] = None,
    size_scatter: Annotated[Text, option("DEX", "By default, the relation's own.")] = None,
    tides: Annotated[Text, option("NAME", "errani18 (default), errani22, smith16 or none.")] = None,
    dispersion: Annotated[Text, option("NAME", "errani18 (default) or wolf10.")] = None,
    mass_to_light: Annotated[Text, option("Y", "In the V band, in solar units (2).")] = None,
    seed: Annotated[Text, option("S", "For the scatter. By default, the run's.")] = None,
) -> dict[str, Any]:
    return {name: value for name, value in locals().items() if value is not None}


@with_options("model", _model_options)
def galaxies(
    *,
    path: CatalogPath,
    output: Annotated[Path, option("FILE.h5", "The catalogue to write.", "-o", "--output")],
    model: dict[str, Any],
    overwrite: Overwrite = False,
) -> None:
    """Paint galaxies on a catalogue. `stats` and `plot` then give their luminosity function."""
    import sashimi_like
    from sashimi_like._files.files import check_output

    check_output(output, overwrite)
    sashimi_like.load(path).with_galaxies(**model).save(output, overwrite=overwrite)
    print(f"Wrote {output}")
