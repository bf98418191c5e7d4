"""Evolving the subhaloes of one tree. This room knows nothing of settings."""
