"""A user's table of hosts."""

from typing import NamedTuple

import numpy as np

from sashimi_like._files.table_file import TableFile, read_table
from sashimi_like._files.text import Pathish, is_number
from sashimi_like._settings.masses import (
    checked_host_mass,
    is_written_as_mass,
    parse_mass,
    solar_masses_per,
)
from sashimi_like._settings.settings import MAX_OUTPUT_REDSHIFT

_ALIASES = {"mass": ("host_mass", "m"), "redshift": ("z", "redshifts")}


class HostTable(NamedTuple):
    mass: np.ndarray
    """M☉."""
    redshift: np.ndarray | None


def read_host_table(path: Pathish, h: float) -> HostTable:
    table = read_table(path)
    if not table.names and table.width <= 2:
        _refuse_split_numbers(table)
        columns = dict(zip(_ALIASES, range(table.width), strict=False))
    elif "mass" not in (columns := table.find(_ALIASES)):
        raise ValueError(f"{path} needs a header with the column mass, and perhaps redshift")
    mass = _masses(table, columns["mass"], h)
    if "redshift" not in columns:
        return HostTable(mass, None)
    redshift = table.numbers(columns["redshift"])
    for row in np.flatnonzero((redshift < 0) | (redshift > MAX_OUTPUT_REDSHIFT)):
        reason = f"give 0 to {MAX_OUTPUT_REDSHIFT}"
        raise table.fault(row, f"redshift = {redshift[row]:g} is not allowed: {reason}")
    return HostTable(mass, redshift + 0.0)


def _masses(table: TableFile, column: int, h: float) -> np.ndarray:
    cells = [row[column] for row in table.rows]
    if "sun/h" in table.preamble.lower() and not (table.units and table.units[column]):
        raise ValueError(
            f"{table.path} speaks of Msun/h, but its masses have no unit: head their column "
            "`mass [Msun/h]` or `mass [Msun]`"
        )
    plain = table.numbers(column) if all(map(is_number, cells)) else None
    masses = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            unit = "" if is_written_as_mass(cell) or not table.units else table.units[column]
            mass = parse_mass(cell, h) if plain is None else plain[row]
            masses[row] = checked_host_mass(mass * solar_masses_per(unit, h))
        except ValueError as error:
            raise table.fault(row, f"mass = {cell!r} is not allowed: {error}") from None
    return masses


def _refuse_split_numbers(table: TableFile) -> None:
    if table.width == 2 and table.rows[0][0].isdecimal() and "e" in table.rows[0][1].lower():
        raise table.fault(0, "is this one number with a decimal comma, or two? Add a header")
