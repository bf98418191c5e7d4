"""Declaring, layering and checking the settings of a run."""
