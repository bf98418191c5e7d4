"""Self-interacting dark matter: the parametric model of Yang, Nadler, Yu & Zhong (2024).

A halo is a cold one and a phase τ. Its core forms by τ ≈ 0.2, and has collapsed at τ = 1.
"""
