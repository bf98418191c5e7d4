"""One subhalo of particles, in a host that is a formula.

Units are the subhalo's own: G = r_s = 4πρ_s r_s³ = 1, so that an NFW halo holds g(r). Particles
are placed relative to an origin that follows a test orbit in the host.
"""
