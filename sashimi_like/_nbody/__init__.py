"""N-body runs of one subhalo, and libraries of them."""
