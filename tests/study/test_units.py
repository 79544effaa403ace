import subprocess
import sys

import pint
import pytest

from hdnopt.study.conversion import PRICE, usual_conversion
from hdnopt.study.units import to_bare


@pytest.mark.parametrize(
    ("text", "bare", "value"),
    [
        ("460 K", "degC", 186.85),
        ("212°F", "degC", 100),
        ("100 C", "degC", 100),
        ("−40 deg F", "degC", -40),
        ("671.67 °R", "degC", 100),
        ("25 ℃", "degC", 25),
        ("18 °F", "delta_degC", 10),
        ("10 °C", "delta_degC", 10),
        ("20 MMBtu/h", "kW", 5861.42),
        ("1,5 MW", "kW", 1500),
        ("1 234.5", "kW", 1234.5),
        ("1.234,5 KW", "kW", 1234.5),
        ("1'000'000 W", "kW", 1000),
        ("1.234", "kW", 1.234),
        ("1 Gcal/h", "kW", 1163),
        ("2e3 hp", "kW", 1491.4),
        ("10 barg", "bar", 11.01325),
        ("0 psig", "bar", 1.01325),
        ("760 mmHg", "bar", 1.01325),
        ("36 t/h", "kg/s", 10),
        ("500 W/m²·K", "kW/m**2/K", 0.5),
        ("500 W m-2 K-1", "kW/m**2/K", 0.5),
        ("1 kW/m^2/degC", "kW/m**2/K", 1),
        ("1 Btu/(lb °F)", "kJ/kg/K", 4.1868),
        ("2 minutes", "s", 120),
        ("500 ms", "s", 0.5),
        ("10 $/MWh", PRICE, 87.6),
        ("80 $/kW-y", PRICE, 80),
        ("5000 EUR/MW/a", PRICE, 5),
    ],
)
def test_quantities(text, bare, value):
    assert to_bare(text, bare) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("unit", "bare"),
    [
        *((unit, "kW") for unit in ("W", "GW", "MJ/hr", "kJ/min", "Btu/s", "GJ/day", "kWh/h")),
        *((unit, "bar") for unit in ("Pa", "kPa", "MPa", "mbar", "psi", "atm")),
        *((unit, "kg/s") for unit in ("lb/h", "tonne/day", "g/s")),
        *((unit, "m**2") for unit in ("ft**2", "cm^2", "km^2", "mm^2")),
    ],
)
def test_the_usual_units_agree_with_pint(unit, bare):
    factor, offset = usual_conversion(unit, bare)
    assert (factor, offset) == pytest.approx((pint.Quantity(1, unit).m_as(bare), 0), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,234 kW", "ambiguous"),
        ("5 mW", "ambiguous"),
        ("5 MBtu/h", "ambiguous"),
        ("5 kg", "cannot be converted to kW"),
        ("5 kWh", "cannot be converted to kW"),
        ("5 parsnips", "not a known unit"),
        ("nan", "not a finite number"),
        ("1e999 kW", "not a finite number"),
        ("1e20 kW", "larger than the limit"),
        ("10³ kW", "not a number"),
        ("1 kW**9**9**9", "not a known unit"),
        ("1 kW*(9)**(9)**(9)", "not a known unit"),
        ("1 W^9^9^9", "not a known unit"),
        ("1 __import__('os')", "not a known unit"),
        ("1 k" + "(" * 70 + "W", "unit|converted"),
        ("1" + "0" * 100_000, "not a number"),
        (True, "must be a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        to_bare(text, "kW")


def test_a_usual_table_loads_no_heavy_reader(tmp_path):
    table = tmp_path / "streams.csv"
    table.write_text("Ts [°F],Tt [°F],Q [MMBtu/h],h [W/m2K]\n300,100,2,500\n", "utf-8")
    script = "import sys, hdnopt; hdnopt.load(sys.argv[1], dt_min='18 F'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, table], capture_output=True, text=True, check=True)
    assert not {"pint", "pandas", "openpyxl", "python_calamine"} & set(loaded.stdout.split())
