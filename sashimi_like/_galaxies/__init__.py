"""Galaxies, painted on the rows of a finished catalogue. They do not act on the dark matter."""
