import numpy as np
import pytest
from astropy import constants, units
from astropy.cosmology.units import littleh, redshift
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

from _sashimi_base.checks import checked, in_unit, within

MSUN = units.Msun


@pytest.mark.parametrize(
    "value",
    [
        [2e12],
        [2e12] * MSUN,
        [2e12 * MSUN],
        np.array([2e12 * MSUN, None], object)[:1],
        Column([2e12]),
        Column([2e12], unit=""),
        Column([200], unit=1e10 * MSUN),
        Column([1e12], unit=MSUN / littleh),
        Column([1e12], unit="Msun/littleh"),
        Column([1e12], unit="Msun/h"),
        Column([12.0], unit=units.dex(MSUN / littleh)),
        MaskedColumn([1e12], unit=MSUN / littleh),
        Masked([1e12] * MSUN / littleh),
        units.Dex([np.log10(2e12)], units.dex(MSUN)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_carrier_of_a_unit_is_converted(value):
    plain = in_unit(value, "Msun", h=0.5)
    assert type(plain) is np.ndarray
    np.testing.assert_allclose(plain, [2e12], rtol=1e-12)


def test_other_units():
    assert in_unit([[1 * units.Mpc, 2], [3, 4 * units.pc]], "kpc").tolist() == [[1e3, 2], [3, 4e-3]]
    assert in_unit(3600 * units.km / units.hour, "km/s") == pytest.approx(1)
    assert in_unit(8 * (units.Mpc / littleh) ** 3, "Mpc3", h=0.5) == pytest.approx(64)
    assert in_unit(3 * units.keV / constants.c**2, "keV") == pytest.approx(3)
    assert in_unit(2 * redshift, "") == 2
    assert in_unit(50 * units.percent, "") == 0.5
    assert in_unit(0.1 * units.dex, "dex") == in_unit(units.Dex(0.1), "dex") == 0.1


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (1e12 * MSUN / littleh, "takes h, which is not known"),
        (Column([1.0], unit="kpc"), "in Msun, not in kpc"),
        (Column([1.0], unit="furlongs"), "in Msun, not in furlongs"),
        (MaskedColumn([1.0, 2.0], mask=[False, True]), "masked"),
        (Masked([1, 2] * MSUN, mask=[False, True]), "masked"),
        ([1.0, np.ma.masked], "masked"),
        ("heavy", "give numbers in Msun"),
    ],
)
def test_refusals_name_the_argument_and_the_cause(value, reason):
    with pytest.raises(ValueError, match=f"(?s)^mass = .*{reason}"):
        checked("mass", value, "Msun")
    with pytest.raises(ValueError, match=f"(?s)^mass = .*{reason}"):
        within("mass", value, 0, np.inf, "Msun")
