"""Does a subhalo dissolve, or only its simulation? One subhalo, at three resolutions.

The better runs have 1,000 particles. With `--converged` they have 12,000, and take some minutes.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import sashimi_like

encounter = {
    "host_mass": 1e12,
    "host_concentration": 10,
    "host_radius": 260,
    "mass": 1e7,
    "concentration": 10,
    "radius": 5.6,
    "position": [150, 0, 0],
    "velocity": [0, 67, 0],
    "times": np.linspace(0, 8, 41),
}
many = 12_000 if "--converged" in sys.argv else 1000
cases = {"": (many, 0.02), "too few: ": (150, 0.02), "too soft: ": (many, 0.3)}

figure, ax = plt.subplots(figsize=(6.5, 4.5), layout="constrained")
exact = sashimi_like.nbody_subhalo(**encounter, particles=100_000)
ax.plot(
    exact["time"], exact["bound_fraction"], color="0.75", linewidth=5, label="multipole gravity"
)
for fault, (particles, softening) in cases.items():
    run = sashimi_like.nbody_subhalo(
        **encounter, gravity="tree", particles=particles, softening=softening
    )
    alive = np.logical_and.accumulate(run["resolved"])
    time, bound = run["time"].value, np.where(alive, run["bound_fraction"], 1e-9)
    label = f"{fault}{particles:,} particles, ε = {1000 * softening:.0f} pc"
    (line,) = ax.plot(time, bound, linestyle="--", linewidth=1)
    ax.plot(time[run["reliable"]], bound[run["reliable"]], color=line.get_color(), label=label)
ax.set(xlabel="time [Gyr]", ylabel="bound fraction", yscale="log", ylim=(5e-3, 1.3))
ax.legend(frameon=False, title="dashed: not reliable")
figure.savefig("overmerging_particles.png")
