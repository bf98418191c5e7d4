"""The quick part of the validation. benchmarks/validate.py does all of it, with more hosts."""

import numpy as np
import pytest

import reference
import validate
from merger_trees import Cosmology
from report import CLUSTER
from sashimi_like import evolve_subhalo, simulate
from sashimi_like._model.universe import build_cosmology
from sashimi_like._resolve import resolve_settings


def test_masses_on_satgens_trees(data):
    errors = np.abs(reference.satgen_mass_errors(data))
    assert len(errors) > 300
    assert np.median(errors) < 0.01
    assert np.percentile(errors, 90) < 0.08


def test_counts_agree_with_satgen(data):
    theirs = reference.read_csv(data / "satgen" / "counts.csv")
    catalog = simulate(
        **CLUSTER | {"resolution": 1e-3}, hosts=4000, trees={"parameters": "benson17"}
    )
    for within, column in ((None, "n_above"), (1, "n_above_inside")):
        ours = catalog.select(within).mass_function([*theirs["psi"], 1], cumulative=True)
        error = np.hypot(
            ours["error"] / ours["value"], theirs[f"{column}_err"] / theirs[column]
        ) / np.log(10)
        assert np.all(np.abs(np.log10(ours["value"] / theirs[column])) < 0.05 + error)


def test_the_calibrated_law_follows_du_et_al(data):
    run = reference.idealised_runs(data)[0]
    ours = evolve_subhalo(**run.arguments, friction=False, stripping="calibrated")
    assert np.sqrt(np.mean(np.log10(ours["bound_fraction"] / run.bound_fraction) ** 2)) < 0.045


def test_the_consistent_law_follows_the_n_body_runs(data):
    errors = np.concatenate(
        [
            np.log10(
                evolve_subhalo(**run.arguments, friction=False, stripping="consistent")[
                    "bound_fraction"
                ]
                / run.bound_fraction
            )
            for run in reference.idealised_runs(data)
            if run.mass_ratio >= 100
        ]
    )
    assert np.sqrt(np.mean(errors**2)) < 0.1
    assert np.abs(errors).max() < 0.2


@pytest.mark.parametrize(
    ("model", "selection", "curve", "limit"),
    [("orbits", (1, "green21"), "Bolshoi", 0.08), ("orbit-averaged", (), "NoDisruption", 0.07)],
)
def test_figure_one(data, model, selection, curve, limit):
    seen = simulate(
        **CLUSTER | {"resolution": 2.5e-4}, hosts=800, evolution={"model": model}
    ).select(*selection)
    for function, method, edges in (
        ("SHMF", seen.mass_function, validate.MASS_BINS),
        ("SHVF", seen.velocity_function, validate.SPEED_BINS),
    ):
        offsets = np.log10(method(edges)["value"]) - validate.binned_curve(
            data, function, curve, edges
        )
        assert np.sqrt(np.mean(offsets**2)) < limit


def test_symphony(data):
    theirs = validate.zoom(data, "symphony_milky_way_shmf", "MilkyWay_X1")[:5]
    seen = simulate(host_mass=1.22e12, cosmology="symphony", hosts=300, resolution=1.4e-4).select(1)
    ours = seen.mass_function(validate.edges_of(theirs, "mu"))["value"]
    assert np.abs(np.log10(ours / np.log(10) / theirs["dn_dlnmu"])).max() < 0.15


@pytest.mark.parametrize(
    ("name", "reading", "formula"),
    [
        ("axioncamb_CDM_matterpower.dat", "column 2 as a power spectrum.*from 0.8[23]", {}),
        ("axioncamb_FDM1e-21_matterpower.dat", "a power spectrum", {"fdm_mass_ev": 1e-21}),
        ("class_explanatory00_pk.dat", "a power spectrum.*from 0.82", {}),
        ("cozmic_camb_transfer_cdm_z99.dat", "column 7 as a transfer function", {}),
        ("cozmic_wdm_3KeV_Tk.dat", "column 7 as a transfer function", {"wdm_mass_kev": 3}),
    ],
)
def test_files_from_camb_and_class(data, name, reading, formula):
    preset = "symphony" if "cozmic" in name else "planck18"
    with pytest.warns(UserWarning, match=reading):
        read, _ = build_cosmology(
            resolve_settings(
                {"cosmology": {"name": preset, "power_spectrum": data / "spectra" / name}}
            )
        )
    built_in = Cosmology(read.background, read.sigma8, read.n_s, **formula)
    masses = np.logspace(9, 15, 7)
    np.testing.assert_allclose(read.sigma(masses), built_in.sigma(masses), rtol=0.04)
    assert (read._sharp_k is None) == (not formula)
