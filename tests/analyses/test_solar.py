import pickle

import numpy as np
import pytest
from pytest import approx
from random_plants import case, figure_titles

import hdnopt
from hdnopt.physics.solar import aperture_share, dispatch

BOILER = [{"name": "boiler", "kind": "cold", "supply": 140, "target": 140, "duty": 100}]
EIGHT_HOURS_OF_SUN = [1000.0 * (8 <= hour % 24 < 16) for hour in range(8760)]


def boiler(**solar):
    return hdnopt.Study(dt_min=10, streams=BOILER, solar=solar)


def test_published_radiation_exergy():
    four, six = (hdnopt.integrate_solar(case(name)) for name in ("four-stream", "six-stream"))
    assert (four.radiation_exergy, six.radiation_exergy) == approx((1.9632, 514.17), rel=2e-5)
    assert (four.used, four.backup, four.solar_fraction) == approx((2.1, 17.9, 0.105))
    assert four.covering_area == approx(20 / 0.35)
    assert four.exergy_lost == approx(1.9632 - 2.1 * 130 / 423.15, abs=1e-4)


def test_the_collector_curve():
    result = hdnopt.integrate_solar(
        boiler(dni="0.8 kW/m**2", eta0=0.7, a1=0.4, a2=0.001, supply=240, target=210)
    )
    assert result.efficiency == approx(0.7 - (0.4 * 200 + 0.001 * 200**2) / 800)
    assert (result.area, result.used) == approx((100 / 0.44, 100))
    dim = hdnopt.integrate_solar(boiler(dni=20, area=50, collector="trough"))
    assert (dim.used, dim.covering_area, dim.exergy_lost) == (0, None, dim.radiation_exergy)


@pytest.mark.parametrize(
    ("fluid", "usable"),
    [
        ({"supply": 80}, 0),
        ({"supply": 94}, 4 * 1.5),
        ({"supply": 200}, 20),
        ({"supply": 200, "target": 80}, 0),
    ],
)
def test_solar_heat_enters_above_the_pinch_only(fluid, usable):
    result = hdnopt.integrate_solar(case("four-stream", solar={"area": 1000} | fluid))
    assert (result.usable, result.used, result.backup) == approx((usable, usable, 20 - usable))
    assert (result.covering_area is None) == (usable < 20)
    assert result.exergy_lost > 0
    assert figure_titles(result)


@pytest.mark.parametrize(("tracking", "azimuth"), [("north_south", 180), ("east_west", 90)])
def test_tracking_against_pvlib(tracking, azimuth):
    pvlib = pytest.importorskip("pvlib")
    import pandas

    for latitude in (36.1, -25.0):
        times = pandas.date_range("2021-01-01 00:30", periods=1250, freq="7h", tz="UTC")
        sun = pvlib.solarposition.get_solarposition(times, latitude, 0.0)
        angle = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth, axis_azimuth=azimuth, backtrack=False).aoi
        share = aperture_share(tracking, latitude, times.day_of_year.to_numpy(), times.hour.to_numpy() + 0.5)
        assert np.nanmax(np.abs(share - np.cos(np.radians(angle)))) < 0.025


@pytest.mark.parametrize("capacity", [0, 3, 50, 1e5])
@pytest.mark.parametrize("loss", [0, 0.01])
def test_the_store_closes_its_year(capacity, loss):
    collected = np.random.default_rng(0).exponential(1.1, 300)
    run = dispatch(collected.tolist(), [1.0] * 300, capacity, loss)
    assert run.stored - np.roll(run.stored, 1) == approx(
        collected - run.used - run.dumped - run.lost, abs=1e-4
    )
    assert run.stored.max() <= capacity
    assert run.used.max() <= 1


@pytest.mark.parametrize(("store_price", "area", "storage"), [(1, 300, 1600), (50, 100, 0)])
def test_sizing_by_hand(store_price, area, storage):
    # A m² gives 8 kWh a day, worth 292 a year; a kWh of store passes 36.5 a year, and needs 12.5 of field.
    costs = {"field": 100, "storage": store_price, "backup": 0.1}
    study = boiler(weather={"dni": EIGHT_HOURS_OF_SUN}, storage_loss=0, costs=costs)
    year = hdnopt.integrate_solar(study).year
    assert (year.area, year.storage, year.solar_fraction) == approx((area, storage, area / 300), abs=1e-4)
    assert year.cost == approx(100 * area + store_price * storage + 87_600 * (1 - area / 300))


def test_a_typical_year_from_pvlib():
    pytest.importorskip("pvlib")
    study = pickle.loads(pickle.dumps(case("solar-year")))
    assert study.solar.weather.latitude == 36.1
    assert study.solar.weather.clock_offset == approx(-79.95 / 15 + 5)
    result = hdnopt.integrate_solar(study)
    year = result.year
    assert year.collected == approx(year.used + year.dumped + year.storage_loss)
    assert year.used + year.backup == approx(1100 * 16 * 365)
    assert (year.months.used + year.months.backup)[:2] == approx([1100 * 16 * 31, 1100 * 16 * 28])
    assert 0 < year.exergy_used < year.radiation_exergy
    for area, storage in ((1.03, 1), (0.97, 1), (1, 1.05), (1, 0.95)):
        near = study.solar.model_copy(update={"area": year.area * area, "storage": year.storage * storage})
        assert hdnopt.integrate_solar(study.replace(solar=near)).year.cost > year.cost
    assert "Monthly solar yield" in figure_titles(result)


def test_epw_and_a_table_read_alike(tmp_path):
    pytest.importorskip("pvlib")
    days = np.arange("2021-01-01", "2022-01-01", dtype="datetime64[D]").tolist()
    lines = ["LOCATION,Town,,,,0,40.0,15.0,1.0,0", *["HEADER"] * 7]
    for hour, dni in enumerate(EIGHT_HOURS_OF_SUN):
        day = days[hour // 24]
        lines.append(f"2021,{day.month},{day.day},{hour % 24 + 1},0,?,10,{'0,' * 7}{dni}{',0' * 20}")
    (tmp_path / "town.epw").write_text("\n".join(lines))
    (tmp_path / "town.csv").write_text(
        "DNI [kW/m2];temperature\n" + "".join(f"{dni / 1000:g};10\n" for dni in EIGHT_HOURS_OF_SUN)
    )
    field = {"area": 200, "collector": "fresnel", "hours": [22, 12]}
    epw = hdnopt.integrate_solar(boiler(weather=tmp_path / "town.epw", **field)).year
    table = hdnopt.integrate_solar(boiler(weather=tmp_path / "town.csv", latitude=40, **field)).year
    assert epw.used == approx(table.used)
    assert epw.used + epw.backup == approx(100 * 14 * 365)
    assert 0.3 < epw.collected / epw.radiation < 0.67


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dni\n1\n2\n", "there are 2 values"),
        ("dni\n0\n9999\n" + "0\n" * 8758, "row 3: dni is 9999"),
        ("dni,ambient\n0,1\n0,\n", "row 3.*no value"),
        ("ghi\n1\n", "dni"),
        ("LOCATION,nowhere\n", "EPW"),
    ],
    ids=["short", "missing mark", "blank", "no column", "broken EPW"],
)
def test_bad_weather_is_named(tmp_path, text, cause):
    (tmp_path / "sun.csv").write_text(text)
    with pytest.raises(hdnopt.InputError, match=f"sun.csv.*{cause}"):
        boiler(weather=tmp_path / "sun.csv", area=1)


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"area": 1}, "give dni"),
        ({"dni": 800, "storage": 5}, "needs weather"),
        ({"dni": 800, "supply": 100, "target": 150}, "supply at or above"),
        ({"weather": {"dni": EIGHT_HOURS_OF_SUN}}, "give the area"),
        ({"weather": {"dni": EIGHT_HOURS_OF_SUN}, "area": 1, "collector": "trough"}, "latitude"),
        ({"weather": {"dni": EIGHT_HOURS_OF_SUN}, "costs": {"field": 1}}, "backup is needed"),
    ],
)
def test_bad_sections_are_named(section, cause):
    with pytest.raises(hdnopt.InputError, match=cause):
        hdnopt.integrate_solar(boiler(**section))
