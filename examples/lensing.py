"""What do a lens's subhaloes add to its convergence? Needs `pip install lenstronomy`.

A cold subhalo becomes a truncated NFW lens (Baltz, Marshall & Oguri 2009), ρ_NFW/(1 + r²/r_t²),
with its own inner cusp and scale radius, and the r_t that gives it its bound mass. No such formula
fits a self-interacting one, so its projected profile is handed over as a table.
"""

import matplotlib.pyplot as plt
import numpy as np
from astropy import constants, units
from astropy.cosmology import Planck18
from lenstronomy.LensModel.lens_model import LensModel

import sashimi_like
import tidal

Z_LENS, Z_SOURCE, HALF_WIDTH = 0.5, 2.0, 8.0
MODELS = {"cold": None, "self-interacting": {"cross_section": 147.1, "velocity": 120}}

lens_distance, source_distance = Planck18.angular_diameter_distance([Z_LENS, Z_SOURCE])
between = (source_distance * (1 + Z_SOURCE) - lens_distance * (1 + Z_LENS)) / (1 + Z_SOURCE)
critical = constants.c**2 / (4 * np.pi * constants.G) * source_distance / (lens_distance * between)
critical = critical.to_value("Msun/kpc2")
kpc_per_arcsec = lens_distance.to_value("kpc") * units.arcsec.to("rad")


def far_from_the_picture(rows):
    return np.abs(rows["position"].value[:, :2]).max(axis=1) > 1.5 * HALF_WIDTH * kpc_per_arcsec


def lenses_of(catalog):
    """lenstronomy's name for the profile, and its arguments for each subhalo."""
    if catalog.settings.sidm.cross_section is None:
        name, shapes = "TNFW", truncated_nfw_shapes(catalog.subhalos)
    else:
        name, shapes = "RADIAL_INTERPOL", tabulated_shapes(catalog.profiles())
    places = catalog.subhalos["position"].value[:, :2] / kpc_per_arcsec
    pairs = zip(shapes, places, strict=True)
    return name, [shape | {"center_x": x, "center_y": y} for shape, (x, y) in pairs]


def truncated_nfw_shapes(rows):
    concentration, mass = rows["concentration_infall"], rows["mass"].value
    scale_radius = rows["r_vir_infall"].value / concentration
    cusp = tidal.transfer_function(0, mass / rows["mass_infall"].value, concentration)
    nfw_mass = np.log1p(concentration) - concentration / (1 + concentration)
    scale_mass = cusp * rows["mass_infall"].value / nfw_mass

    # The total mass of such a lens, over 4πρ_s r_s³, against τ = r_t/r_s.
    tau = np.geomspace(1e-3, 1e3, 1000)
    total = tau**2 / (tau**2 + 1) ** 2 * ((tau**2 - 1) * np.log(tau) + np.pi * tau - tau**2 - 1)
    truncation = scale_radius * np.interp(mass / scale_mass, total, tau)

    # lenstronomy takes angles in arcsec, and the deflection at r_s of the untruncated halo.
    deflection = scale_mass * (1 - np.log(2)) / (np.pi * scale_radius * critical)
    angles = np.column_stack([scale_radius, deflection, truncation]) / kpc_per_arcsec
    return [{"Rs": rs, "alpha_Rs": alpha, "r_trunc": rt} for rs, alpha, rt in angles]


def tabulated_shapes(haloes):
    """Each table runs from inside the core to beyond the edge of the picture."""
    radii = np.geomspace(1e-4, 5 * HALF_WIDTH, 200)
    convergence = haloes.projected_density(radii[:, None] * kpc_per_arcsec) / critical
    return [{"r_bin": radii, "kappa_r": one} for one in convergence.T]


grid = np.meshgrid(*2 * [np.linspace(-HALF_WIDTH, HALF_WIDTH, 160)])
figure, panels = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
catalogs = {}
for ax, (title, sidm) in zip(panels, MODELS.items(), strict=True):
    catalog = sashimi_like.simulate(
        host_mass=1e13, hosts=1, redshift=Z_LENS, resolution_mass=1e8, seed=1, sidm=sidm
    ).select(min_mass=1e8, max_mass=1e11)
    print(title, catalog.projected_density([20, 50, 100])["high", "value", "mass_value"], sep="\n")

    catalogs[title] = catalog.select(disruption=far_from_the_picture)
    name, near = lenses_of(catalogs[title])
    convergence = LensModel([name] * len(near)).kappa(grid[0].ravel(), grid[1].ravel(), near)
    picture = ax.pcolormesh(
        *grid, convergence.reshape(grid[0].shape), norm="log", vmin=1e-4, vmax=0.3, cmap="magma"
    )
    ax.set(title=f"{len(near)} {title} subhaloes", xlabel="arcsec", aspect="equal")
panels[0].set_ylabel("arcsec")
figure.colorbar(picture, ax=panels, label="convergence")
figure.savefig("lensing.png")
