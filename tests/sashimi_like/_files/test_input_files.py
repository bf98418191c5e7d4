"""Files as people save them."""

import numpy as np
import pytest

from merger_trees._power.variance import WAVENUMBERS
from sashimi_like import simulate
from sashimi_like._model.universe import build_cosmology
from sashimi_like._plots.comparison import read_points
from sashimi_like._resolve import resolve_settings
from sashimi_like._settings.inputs.host_table import read_host_table

HOSTS = "mass,redshift\n1.5e12,0.25\n3e13,1\n"
SETTINGS = 'host_mass = 1.5e12\nredshift = [0, 0.5]\n[evolution]\nstripping = "consistent"\n'
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="file.txt"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def hosts_in(path):
    return [list(column) for column in read_host_table(path, 0.5)[:2]]


@pytest.mark.parametrize(
    "text",
    [
        HOSTS.replace("\n", "\r\n"),
        HOSTS.replace("\n", "\r"),
        HOSTS.replace(",", "\t"),
        HOSTS.replace(",", "   "),
        HOSTS.replace(",", " , "),
        HOSTS.replace(",", ";"),
        HOSTS.replace(",", ";").replace(".", ","),
        HOSTS.replace(",", "\t").replace(".", ","),
        HOSTS.replace(",", " ").replace(".", ","),
        'mass,redshift\n"1,5e12","0,25"\n3e13,1\n',
        "MASS,Redshift\n0.15D+13,2.5d-1\n3E13,1.\n",
        "My hosts of 2026\n\n# a comment\nz,Mass,\n0.25,1.5e12, # first\n,,\n\n1,3e13,\n\n",
        "Hosts,\n" + HOSTS,
        f"```csv\n{HOSTS}```\n",
        HOSTS.replace(",", ",,"),
        "sep=;\n" + HOSTS.replace(",", ";"),
        "# mass  redshift\n1.5e12 0.25\n3e13 1",
        "1.5e12 0.25\n3e13 1",
        "mass [Msun/h]  z\n7.5e11 0.25\n1.5e13 1",
        "mass,z\n7.5e11 Msun/h,0.25\n3x10^13,1",
        "# %ECSV 1.0\n# - {name: mass, unit: solMass / littleh}\nmass z\n7.5e11 0.25\n1.5e13 1",
    ],
)
def test_tables(saved, text):
    assert hosts_in(saved(text)) == [[1.5e12, 3e13], [0.25, 1]]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(saved, encoding):
    assert hosts_in(saved("# Peñarrubia\r\n" + HOSTS, encoding)) == hosts_in(saved(HOSTS))
    assert resolve_settings(saved("# Peñarrubia\r\n" + SETTINGS, encoding)) == resolve_settings(
        saved(SETTINGS)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mass;z\n1e12;0\n2e12;1,250\n", "line 3.*could mean 1250 or 1.250"),
        ("mass;z\n1e12;0,5\n2e12;1.250\n", "line 3.*a point, among decimal commas"),
        ("mass,z\n1e12,0\n1,5e12,0,5\n", "line 3: 4 values"),
        ("mass,z\n1,5e12,0,5\n2,5e12,0,5\n", "line 1.*header"),
        ("mass,z\n1e12,\n2e12,0\n", "line 2"),
        ("mass z\n1e12\n2e12 0\n", "line 2"),
        ("mass,z\n1e1x2,zero\n2e12,0\n", "line 2"),
        ("mass,z\nunknown,none\n2e12,0\n", "unknown|line 2|header"),
        ("mass,z\n1e12,nan\n", "line 2.*not a number"),
        ("mass,z\n1e12,0\n12,0\n", "line 3.*logarithm"),
        ("mass,z\n1e12,12\n", "line 2: redshift = 12"),
        ("mass,redshfit\n1e12,1\n", "Did you mean redshift"),
        ("mass,mass\n1e12,1e12\n", "two columns"),
        ("mass [kg]\n1e12\n", "unit 'kg'"),
        ("# Hosts above 1e11 Msun/h\n1e12\n", "speaks of Msun/h"),
        ("mass,z\n1e12,0\n#N/A,0\n", "line 3"),
        ("# nothing\n", "no table"),
        ("mass,z\n", "no rows"),
    ],
)
def test_faults_in_tables_name_the_cause_and_the_line(saved, text, message):
    with pytest.raises(ValueError, match=message):
        hosts_in(saved(text))


def test_unused_columns_get_a_word(saved):
    with pytest.warns(UserWarning, match="not using the column name"):
        resolve_settings({"host.table": saved("name,mass,z\nComa,1e15,0\n")})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.5e12", "1.5d12"),
        ("1.5e12", "1,5e12  # in Msun"),
        ("1.5e12", "1.5 x 10^12 Msun"),
        ("0, 0.5", "0; 0,5"),
        ("0, 0.5", "0., .5"),
        ("host_mass =", "Host_Mass\t="),
        ("[evolution]", "\n\n[Evolution]"),
        ('"consistent"', "Consistent"),
    ],
)
def test_settings(saved, old, new):
    assert resolve_settings(saved(SETTINGS.replace(old, new))) == resolve_settings(saved(SETTINGS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nhosts 3\n", "line 2"),
        ("seed = 1\nseed = 2\n", "line 2"),
        ("seed = 1\nSeed = 2\n", "given twice"),
        ("[evoluton]\nfloor = 0.1\n", "Did you mean evolution"),
        ("[evolution]\nhosts = 3\n", "Did you mean hosts"),
    ],
)
def test_faults_in_settings_name_the_cause(saved, text, message):
    with pytest.raises(ValueError, match=f"file.txt.*{message}"):
        resolve_settings(saved(text))


def test_paths_are_relative_to_the_settings_file(saved):
    saved(HOSTS, name="hosts.csv")
    assert resolve_settings(saved("[host]\ntable = 'hosts.csv'\n")).hosts == 2


def test_comparison_points(saved):
    linear = read_points(saved("velocity_ratio,value,error\n0.1,100,10\n"))
    assert (linear.is_mass, linear.value[0], list(linear.bounds[:, 0])) == (False, 100, [90, 110])
    with pytest.warns(UserWarning, match="mass function"):
        logs = read_points(saved("x y\n-3 2\n-2 1\n-1 0\n"))
    np.testing.assert_allclose([logs.ratio, logs.value], [[1e-3, 1e-2, 0.1], [100, 10, 1]])
    with pytest.raises(ValueError, match="masses or velocities"):
        read_points(saved("-3 3.5\n-2 1.75\n-1 0\n"))
    with pytest.raises(ValueError, match="line 2"):
        read_points(saved("mass_ratio,value\n1e10,5\n"))


class TestSpectra:
    @pytest.fixture
    def spectrum(self, tmp_path, bolshoi):
        def settings(columns, header="", last=1e4, k_unit=0.7, **more):
            kept = np.flatnonzero(last > WAVENUMBERS)[::5]
            k, power = WAVENUMBERS[kept], bolshoi._cold_power[kept]
            table = np.column_stack([k / k_unit, *columns(k, power, np.sqrt(power / k**0.95))])
            np.savetxt(tmp_path / "k.dat", table, header=header)
            return {"name": "bolshoi", "power_spectrum": tmp_path / "k.dat", **more}

        return settings

    @pytest.mark.parametrize(
        ("columns", "more", "reading"),
        [
            (lambda k, p, t: [p * 0.7**3 / 4], {}, "power spectrum.*from 0.41 to sigma8 = 0.82"),
            (
                lambda k, p, t: [p],
                {"header": "1:k (1/Mpc)  2:P (Mpc)^3", "k_unit": 1},
                "k in 1/Mpc",
            ),
            (lambda k, p, t: [p * k**3], {}, "dimensionless"),
            (lambda k, p, t: [t], {}, "transfer function"),
            (lambda k, p, t: [t, t, k, k, k, t], {}, "column 7 as a transfer"),
            (
                lambda k, p, t: [k, -t * k * k],
                {"header": "1:k (h/Mpc) 2:d_g 3:d_tot"},
                "column 3 as a density",
            ),
            (lambda k, p, t: [k, t, k], {"spectrum_column": 3}, "column 3"),
        ],
    )
    def test_every_form_gives_the_same_sigma(self, spectrum, bolshoi, columns, more, reading):
        with pytest.warns(UserWarning, match=reading):
            read, _ = build_cosmology(resolve_settings({"cosmology": spectrum(columns, **more)}))
        masses = np.logspace(4, 15, 12)
        np.testing.assert_allclose(read.sigma(masses), bolshoi.sigma(masses), rtol=1e-4)

    def test_nothing_is_guessed(self, spectrum):
        with pytest.raises(ValueError, match=r"not clear which.*spectrum_column"):
            simulate(cosmology=spectrum(lambda k, p, t: [t, t, t]))
        with pytest.raises(ValueError, match="large-scale shape"):
            simulate(cosmology=spectrum(lambda k, p, t: [k]))

    @pytest.mark.filterwarnings("ignore:.*renormalised")
    def test_a_table_that_stops_short(self, spectrum):
        short = spectrum(lambda k, p, t: [p], last=5)
        with pytest.raises(ValueError, match=r"stops at k = 4.*extrapolate"):
            simulate(cosmology=short)
        with pytest.warns(UserWarning, match="concentrations rest on"):
            simulate(cosmology=short, host_mass=1e15, resolution=1e-3, hosts=1)
        assert len(simulate(cosmology=short | {"extrapolate": True}, hosts=1)) > 700
