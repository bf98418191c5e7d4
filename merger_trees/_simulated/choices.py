"""What the settings must know of simulations' trees, without loading their readers."""

INFALL_MASSES = ("entry", "peak")
MIN_PARTICLES = 20
