"""The merger trees of N-body simulations: from their files or arrays to a `MergerTree`."""
