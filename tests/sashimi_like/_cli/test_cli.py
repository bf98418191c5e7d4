import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import QTable, Table

from helpers import COMMAND, same, write_satgen_tree
from sashimi_like import load, simulate
from sashimi_like._cli.analysing import STATISTICS

SMALL = ["--hosts", "3", "--resolution", "0.01"]


def is_picture(path):
    return Path(path).read_bytes().startswith((b"\x89PNG", b"%PDF"))


@pytest.fixture
def saved(cli, clusters):
    clusters.save("run.h5")
    return cli


def test_flags_win_over_the_file_and_reach_the_run(cli):
    Path("s.toml").write_text("hosts = 9\nseed = 4\n[trees]\nparameters = 'benson17'\n")
    flags = [
        "--host-mass",
        "10^13 Msun/h",
        "--cosmology",
        "Bolshoi",
        "--redshift",
        "1",
        "--redshift",
        "0.5",
    ]
    expected = simulate(
        host_mass="1e13 Msun/h",
        hosts=3,
        resolution=0.01,
        cosmology="bolshoi",
        redshift=[0.5, 1],
        seed=4,
        trees={"parameters": "benson17"},
        evolution={"friction": 0},
    )
    status, _, errors = cli(
        "run", "s.toml", *SMALL, *flags, "--set", "evolution.friction=0", "-o", "run.h5"
    )
    assert (status, errors) == (0, "")
    assert same("run.h5", expected)
    Path("again.toml").write_text(cli("info", "run.h5", "--settings")[1])
    assert cli("run", "again.toml", "-o", "again.h5")[0] == 0
    assert same("again.h5", expected)


def test_trees_takes_many_files(cli, bolshoi):
    for k in (1, 2):
        write_satgen_tree(
            f"t{k}.npz",
            bolshoi,
            [(-1, 0, k * 1e12, 10, [0] * 6), (0, 9, 1e9, 10, [99, 0, 0, 0, 99, 0])],
        )
    assert cli("run", "--trees", "t2.npz", "t1.npz", "-o", "run.h5")[0] == 0
    assert list(load("run.h5").hosts["mass"].value) == [2e12, 1e12]
    assert "SatGen" in cli("info", "run.h5")[1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run --host-mass -1e12 -o x.h5", "host_mass = -1e12"),
        ("run --host-mass nan -o x.h5", "host_mass = 'nan'"),
        ("run --resolution 0.7 -o x.h5", "resolution = 0.7"),
        ("run --cosmology wmap -o x.h5", "planck18"),
        ("run --set evolution.model=orbit -o x.h5", "Did you mean orbits"),
        ("run --set seed -o x.h5", "KEY=VALUE"),
        ("run absent.toml -o x.h5", "absent.toml does not exist"),
        ("run -o no/x.h5", "no folder"),
        ("run -o run.h5", "exists already"),
        ("run", "-o FILE.h5"),
        ("run --hosts 1e8 --resolution 1e-6 -o x.h5", "free disk"),
        ("run --mpi --workers 2 -o x.h5", "not allowed together"),
        ("info absent.h5", "does not exist"),
        ("stats run.h5 mass", "choose from mass-function"),
        ("stats run.h5 boost --cumulative", "does not apply to boost"),
        ("stats run.h5 --bins -3:-1:4", "logarithms"),
        ("stats run.h5 -o x.txt", ".ecsv or .csv"),
        ("plot run.h5 -o x.doc", ".png"),
        ("plot run.h5 --within 1", "needs a STATISTIC"),
        ("overmerging run.h5 --hosts 3", "hosts = 3"),
        ("orbit --mass -5", "mass = -5"),
        ("orbit --position 1,2", "position"),
        ("sweep --vary seed=1,x -o x.csv", "seed = 'x'"),
    ],
)
def test_wrong_input_gets_status_2_and_one_message(saved, arguments, words):
    status, out, errors = saved(*arguments.split())
    assert (status, out, errors.count("\n")) == (2, "", 1)
    assert words in errors
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


def test_info_gives_the_shares_and_the_papers(saved, clusters):
    rows = clusters.select(redshift=0, unresolved=True).subhalos
    kept = rows[rows["resolved"]]
    beyond = (kept["mass"] < 1e-3 * kept["mass_infall"]) | (kept["concentration_infall"] > 31.5)
    out = saved("info", "run.h5")[1]
    for words in (
        f"{1 - rows['resolved'].mean():.1%}",
        f"{beyond.mean():.1%}",
        "Li et al. 2020",
        "bolshoi",
    ):
        assert words in out
    assert "Viel" not in out


@pytest.mark.parametrize("name", [name for name in STATISTICS if name != "collapsed-fraction"])
def test_every_statistic_is_printed_written_and_drawn(saved, clusters, name):
    selection = "--within", "1", "--disruption", "jiang16", "--redshift", "1"
    expected = getattr(clusters.select(1, "jiang16"), STATISTICS[name])(redshift=1)
    assert "scatter" in saved("stats", "run.h5", name, *selection)[1]
    for command, output in (("stats", "t.ecsv"), ("stats", "t.csv"), ("plot", "p.pdf")):
        assert saved(command, "run.h5", name, *selection, "-o", output)[0] == 0
    np.testing.assert_array_equal(QTable.read("t.ecsv")["value"], expected["value"])
    assert len(Table.read("t.csv")) == len(expected)
    assert is_picture("p.pdf")


def test_the_infall_function_counts_subhaloes_at_the_floor(saved, clusters):
    saved("stats", "run.h5", "--infall", "--cumulative", "--bins", "1e-4:1:2", "-o", "t.csv")
    assert Table.read("t.csv")["value"][0] == pytest.approx(
        len(clusters.select(redshift=0, unresolved=True)) / 30
    )


def test_overmerging_and_the_default_plot(saved):
    Path("mine.csv").write_text("x,y\n1e-3,40\n1e-2,4\n0.1,0.5\n")
    status, out, errors = saved("overmerging", "run.h5", "--compare", "mine.csv", "-o", "o.png")
    assert (status, errors.count("Note:")) == (0, 1)
    assert "splashback" in out
    assert (
        saved("overmerging", *SMALL, "--particle-mass", "1e6")[0] == saved("plot", "run.h5")[0] == 0
    )
    assert is_picture("o.png")
    assert is_picture("run.png")


def test_orbit(cli):
    assert (
        cli("orbit")[0] == cli("orbit", "--stripping", "none", "--time", "2", "-o", "o.csv")[0] == 0
    )
    assert is_picture("orbit.png")
    assert Table.read("o.csv")["bound_fraction"].min() == 1


def test_init_dry_run_sweep_and_merge(cli):
    assert cli("init")[0] == 0
    out = cli("run", "settings.toml", "--dry-run", "--resolution", "1e-5", "-o", "x.h5")[1]
    assert all(word in out for word in ("time", "memory", "disk"))
    assert not list(Path().glob("x.h5*"))
    cli(
        "sweep", *SMALL, "--vary", "evolution.stripping=green21,consistent", "--keep", "-o", "s.csv"
    )
    assert load(Table.read("s.csv")["catalog"][1]).settings.evolution.stripping == "consistent"
    for k in (0, 1):
        cli("run", *SMALL, "--shard", f"{k}/2", "-o", f"{k}.h5")
    assert "A PART" in cli("info", "1.h5")[1]
    assert cli("merge", "0.h5", "1.h5", "-o", "all.h5")[0] == 0
    assert same("all.h5", simulate(hosts=3, resolution=0.01))


def test_a_run_gives_each_warning_once(cli):
    errors = cli(
        "run",
        "--hosts",
        "20",
        "--resolution",
        "0.01",
        "--set",
        "concentration.model=duffy08",
        "-o",
        "x.h5",
    )[2]
    assert errors.count("Note: the concentration relation duffy08") == 1


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sashimi_like", "run", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--host-mass" in result.stdout
    assert not any(name in result.stderr for name in ("numpy", "numba", "astropy", "scipy", "h5py"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(tmp_path):
    terminal, screen = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run(
        [*COMMAND, "run", *SMALL, "-o", tmp_path / "x.h5"],
        stderr=screen,
        env=environment,
        check=True,
    )
    shown = os.read(terminal, 10_000)
    os.close(terminal), os.close(screen)
    assert b"3/3" in shown
    assert b"left" in shown


@pytest.mark.parametrize("bins", ["100,300,900 kpc", "0.1:0.9:2 Mpc", "70kpc/h:0.9Mpc:2"])
def test_distances_take_a_unit(saved, clusters, bins):
    arguments = "radial-profile", "--within", "0.5 Mpc", "--bins", bins, "-o", "t.ecsv"
    assert saved("stats", "run.h5", *arguments)[::2] == (0, "")
    rows = clusters.select(redshift=0).subhalos
    distance = np.linalg.norm(rows["position"].value, axis=1)
    assert list(QTable.read("t.ecsv")["rows"]) == list(np.histogram(distance, [100, 300, 500])[0])


def test_a_slip_gets_a_note(saved):
    status, _, errors = saved("stats", "run.h5", "--bins", "1e11:1e13:4")
    assert status == 0
    assert "--physical" in errors


def test_commands_leave_no_figure_open(saved):
    import matplotlib.pyplot as plt

    before = plt.get_fignums()
    assert saved("plot", "run.h5")[0] == saved("plot", "run.h5", "boost", "-o", "b.png")[0] == 0
    assert plt.get_fignums() == before
