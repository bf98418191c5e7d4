"""Galaxies on a selection: painting them, and counting them as surveys do."""
