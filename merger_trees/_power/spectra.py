"""Linear spectra other than cold dark matter's, as ratios to it. k is in 1/Mpc."""

import numpy as np

from merger_trees._power.variance import WAVENUMBERS


def warm_ratio(mass_kev: float, omega_dark: float, h: float) -> np.ndarray:
    """T² of a thermal relic (Viel et al. 2005)."""
    alpha = 0.049 * (omega_dark / 0.25) ** 0.11 * (h / 0.7) ** 1.22 * mass_kev**-1.11 / h
    return (1 + (alpha * WAVENUMBERS) ** 2.24) ** (-10 / 1.12)


def fuzzy_ratio(mass_22: float) -> np.ndarray:
    """T² of fuzzy dark matter (Hu, Barkana & Gruzinov 2000). The mass is in 1e-22 eV."""
    x = 1.61 * mass_22 ** (1 / 18) * WAVENUMBERS / (9 * np.sqrt(mass_22))
    return (np.cos(x**3) / (1 + x**8)) ** 2


def free_streaming_ratio(wavenumber: float) -> np.ndarray:
    """T² of a weakly interacting particle (Green, Hofmann & Schwarz 2005), up to its first zero."""
    x2 = (WAVENUMBERS / wavenumber) ** 2
    return np.maximum((np.maximum(1 - 2 / 3 * x2, 0) * np.exp(-x2)) ** 2, 1e-200)


def tabulated_ratio(wavenumber: np.ndarray, power: np.ndarray, cold: np.ndarray) -> np.ndarray:
    """A table's power over the `cold` spectrum, scaled to one at k = 0.1.

    Beyond the table the ratio is held level, unless it has cut off: then no power is left.
    """
    log_k = np.log(WAVENUMBERS)
    log_cold = np.interp(np.log(wavenumber), log_k, np.log(cold))
    log_ratio = np.log(np.maximum(power, 1e-300)) - log_cold
    log_ratio -= np.interp(0.1, wavenumber, log_ratio)
    beyond = -700.0 if has_died_out(np.exp(log_ratio[-1])) else log_ratio[-1]
    return np.exp(np.interp(log_k, np.log(wavenumber), log_ratio, right=beyond))


def has_died_out(ratio: float) -> bool:
    return ratio < 0.01


def half_mode_wavenumber(ratio: np.ndarray) -> float | None:
    """Where T first falls to a half, or None if it never does on the scales of haloes."""
    below = (ratio < 0.25) & (WAVENUMBERS > 0.1)
    return float(WAVENUMBERS[below.argmax()]) if below.any() else None


def looks_non_linear(
    wavenumber: np.ndarray, ratio: np.ndarray, cold_variance: np.ndarray | None = None
) -> str | None:
    """What marks a spectrum as non-linear, if anything does.

    `ratio` is its power over that of cold dark matter, and is one on large scales. Collapse adds
    power from where Δ² = k³P/2π² nears one. Up to z ≈ 3 that is at k < 2/Mpc, where the
    Lyman-α forest leaves a linear spectrum little room. Earlier it takes `cold_variance` to tell,
    which is Δ² of cold dark matter at the spectrum's own amplitude.
    """
    suspect = (wavenumber > 0.1) & (wavenumber < 2) & (ratio > 2)
    if cold_variance is not None:
        collapsing = (cold_variance > 0.2) & (cold_variance < 3)
        suspect |= collapsing & (wavenumber > 0.1) & (ratio > 1.5)
    if not suspect.any():
        return None
    worst = np.where(suspect, ratio, 0).argmax()
    return (
        f"it has {ratio[worst]:.1f} times the linear power of cold dark matter at "
        f"k = {wavenumber[worst]:.2g}/Mpc"
    )
