"""The columns that `Catalog.with_galaxies` adds."""

from sashimi_like._files.column import Column

GALAXY_COLUMNS = {
    "stellar_mass": Column("<f8", "Msun", "Bound stellar mass"),
}
