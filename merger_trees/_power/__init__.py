"""Linear spectra, and the σ(M) that follows from them."""
