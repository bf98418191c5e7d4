"""Selecting rows and measuring them. This room knows nothing of batches."""
