"""Fit the `consistent` stripping law to N-body runs, and update docs/stripping.md.

python benchmarks/calibrate_stripping.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import sashimi_like
from reference import IdealisedRun, idealised_runs
from report import markdown, publish
from sashimi_like._model.single import follow
from tidal._stripping import LAWS, Law

LEAST_MASS_RATIO = 100
"""Heavier satellites decay by self-friction, which the model does not have."""


def residuals(law: Law, run: IdealisedRun) -> np.ndarray:
    """lg of the model's bound mass over the simulation's, at the apocentres."""
    given = run.arguments
    haloes = [
        np.array([given[f"host_{name}"], given[name]])
        for name in ("mass", "concentration", "radius")
    ]
    start = np.array(given["position"]), np.array(given["velocity"])
    history = follow(
        (haloes[0], haloes[1], haloes[2]), *start, given["times"], given["bound_fraction"], law
    )
    return np.log10(history["bound_fraction"] / run.bound_fraction)


def fit(runs: list[IdealisedRun]) -> Law:
    def all_residuals(constants: np.ndarray) -> np.ndarray:
        return np.concatenate([residuals(Law(True, *constants.tolist()), run) for run in runs])

    best = least_squares(
        all_residuals, [1.0, 2.0, 2.0], bounds=([0.01, 0.01, 1], 20), diff_step=1e-2
    )
    return Law(True, *best.x.tolist())


def spread(errors: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(errors**2)):.3f} ({errors[np.abs(errors).argmax()]:+.2f})"


def main(folder: Path) -> None:
    everything = idealised_runs(folder)
    runs = [run for run in everything if run.mass_ratio >= LEAST_MASS_RATIO]
    best = fit(runs)
    errors = {
        run.name: [
            residuals(LAWS["green21"], run),
            residuals(LAWS["consistent"], run),
            residuals(fit([other for other in runs if other is not run]), run),
        ]
        for run in runs
    }
    errors["**all**"] = [np.concatenate(column) for column in zip(*errors.values(), strict=True)]
    rows = [(name, len(columns[0]), *map(spread, columns)) for name, columns in errors.items()]
    for run in everything:
        if 50 <= run.mass_ratio < LEAST_MASS_RATIO:
            unfitted = [spread(residuals(LAWS[name], run)) for name in ("green21", "consistent")]
            rows.append((f"{run.name}, not fitted", len(run.bound_fraction), *unfitted, ""))
    header = ["run", "apocentres", "`green21`", "`consistent`", "`consistent`, run left out"]

    du = runs[0]
    last = sashimi_like.evolve_subhalo(**du.arguments, friction=False, stripping="consistent")[-1]
    text = (
        f"The fit gives A = {best.efficiency:.2f}, s = {best.tide_factor:.2f} and "
        f"p = {best.power:.2f}.\n\n"
        f"{markdown(header, rows)}\n\nAt the end of the Du et al. run, V_max is "
        f"{last['v_max'].value / du.last_peak[0]:.2f} and r_max "
        f"{last['r_max'].value / du.last_peak[1]:.2f} times the simulation's."
    )
    publish("stripping.md", "calibration", text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
