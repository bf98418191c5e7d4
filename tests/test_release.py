"""Programs written against a release keep working, and its files keep opening and repeating."""

import json

import numpy as np
import pytest

import release
from helpers import ROOT, columns_of
from sashimi_like import load, simulate

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "samples").glob("*/python.json"))
FILES = [path for folder in RELEASES for path in sorted(folder.glob("*.h5"))]
AT_INFALL = ["mass_infall", "z_infall", "concentration_infall", "r_vir_infall", "v_max_infall"]
each_release = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
each_file = pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name}-{p.stem}")


def recorded(folder, name):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


def test_the_samples_are_found():
    assert len(FILES) >= 5


@each_release
def test_every_name_and_argument_is_still_there(folder):
    surface = release.python_surface()
    for name, before in recorded(folder, "python").items():
        now = {one["name"]: one for one in surface[name]}
        for one in before:
            assert now[one["name"]]["kind"] in (one["kind"], "POSITIONAL_OR_KEYWORD"), name
            assert one["default"] in (None, now[one["name"]]["default"]), name
        by_position = [one["name"] for one in before if one["kind"].startswith("POSITIONAL")]
        assert list(now)[: len(by_position)] == by_position, name
        added = now.keys() - {one["name"] for one in before}
        assert all(now[key]["default"] or "VAR" in now[key]["kind"] for key in added), name


@each_release
def test_every_command_and_flag_is_still_there(folder):
    surface = release.command_surface()
    for name, before in recorded(folder, "commands").items():
        assert set(before["flags"]) <= set(surface[name]["flags"]), name
        assert surface[name]["arguments"][: len(before["arguments"])] == before["arguments"], name


@each_release
def test_every_setting_keeps_its_default(folder):
    assert recorded(folder, "settings").items() <= release.settings_surface().items()


@each_file
def test_a_file_opens_whole(path):
    stored, loaded = columns_of(path), columns_of(load(path))
    assert stored.keys() <= loaded.keys()
    for name, values in stored.items():
        np.testing.assert_array_equal(loaded[name], values, err_msg=name)


@each_file
def test_a_file_gives_the_same_statistics(path):
    now = release.statistics(load(path))
    for name, table in recorded(path.parent, "statistics")[path.stem].items():
        for column, values in table.items():
            # `complete` is a judgement, and has its own tests.
            if column != "complete":
                np.testing.assert_allclose(
                    now[name][column], values, rtol=1e-6, atol=1e-12, err_msg=f"{name}: {column}"
                )


@each_file
def test_a_seed_gives_what_it_gave(path):
    again = simulate(path)
    if path.stem == "selection":
        again = again.select(**release.SELECTION)
    stored, now = columns_of(path), columns_of(again)
    for name in ("host_id", "redshift", "id", "disruption_draw"):
        np.testing.assert_array_equal(now[f"subhalos/{name}"], stored[f"subhalos/{name}"])
    fixed = [f"subhalos/{name}" for name in (*AT_INFALL, "weight")]
    for name in fixed + [name for name in stored if name.startswith("hosts/")]:
        np.testing.assert_allclose(now[name], stored[name], rtol=1e-6, err_msg=name)
    # Rounding differs between processors, and the few that plunge or are released amplify it.
    error = np.abs(np.log10(now["subhalos/mass"] / stored["subhalos/mass"]))
    assert np.percentile(error, 90) < 0.01
    if again.settings.evolution.model == "orbits":
        offset = np.linalg.norm(now["subhalos/position"] - stored["subhalos/position"], axis=1)
        assert np.nanmedian(offset) < 0.005 * stored["hosts/r_vir"].max()


@each_file
def test_a_history_ends_in_the_stored_row(path):
    catalog = load(path)
    rows = catalog.select(redshift=0, order=1).subhalos
    row = rows[np.argmax(rows["mass"] / rows["mass_infall"])]
    last = catalog.history(row["host_id"], row["id"])[-1]
    assert last["mass"].value == pytest.approx(row["mass"].value, rel=0.02)
