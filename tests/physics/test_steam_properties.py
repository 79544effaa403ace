import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from hdnopt.physics import steam_fits as fits
from hdnopt.physics.mains import expand
from hdnopt.physics.steam import Water
from hdnopt.physics.turbines import TurbineModel


def test_if97_gives_steam_table_values():
    atmosphere = Water().at_pressure(1.01325)
    assert atmosphere.saturation == approx(99.97, abs=0.01)
    assert (atmosphere.liquid_enthalpy, atmosphere.vapour_enthalpy) == approx((419.0, 2675.5), abs=0.1)
    main = Water().at_pressure(100)
    assert main.enthalpy_at_temperature(500) == approx(3375.1, abs=0.1)
    assert main.entropy(3375.1) == approx(6.5993, abs=2e-4)
    assert Water().boiling_at(200).pressure == approx(15.547, abs=1e-3)


@pytest.mark.parametrize("pressure", [0.1, 1, 40, 180, 220])
def test_steam_at_saturation_is_vapour(pressure):
    main = Water().at_pressure(pressure)
    assert main.enthalpy_at_temperature(main.saturation) == main.vapour_enthalpy


@pytest.mark.parametrize("source", ["if97", "correlation"])
def test_each_property_has_its_inverse(source):
    main = Water(source).at_pressure(20)
    enthalpy = main.enthalpy_at_temperature(350)
    assert main.temperature(enthalpy) == approx(350, abs=0.03)
    assert main.enthalpy_at_entropy(main.entropy(enthalpy)) == approx(enthalpy, abs=0.05)
    assert Water(source).boiling_at(main.saturation).pressure == approx(20)


@pytest.mark.parametrize("pressure", [2, 10, 40])
def test_fits_stay_near_if97(pressure):
    true, fitted = Water().at_pressure(pressure), Water("correlation").at_pressure(pressure)
    hot = true.saturation + 100
    assert fitted.saturation == approx(true.saturation, abs=6)
    assert fitted.vapour_enthalpy == approx(true.vapour_enthalpy, rel=0.02)
    assert fitted.enthalpy_at_temperature(hot) == approx(true.enthalpy_at_temperature(hot), rel=0.04)
    assert fits.enthalpy_at_temperature(true.saturation, hot) == approx(
        true.enthalpy_at_temperature(hot), rel=0.03
    )


def test_fits_take_floats_arrays_and_expressions():
    model = pyo.ConcreteModel()
    model.pressure = pyo.Var(initialize=14.0)

    def enthalpy(pressure):
        boiling = fits.saturation(pressure)
        return fits.enthalpy_at_entropy(boiling, fits.entropy_at_temperature(boiling, 300.0))

    assert pyo.value(enthalpy(model.pressure)) == approx(enthalpy(14.0))
    assert enthalpy(np.array([14.0, 5.0])) == approx([enthalpy(14.0), enthalpy(5.0)])


def test_fits_warn_outside_their_range():
    assert "0.1, 150 bar" in Water("correlation").range_notes([0.1, 10, 150])[0]
    assert Water("correlation").range_notes([10]) == Water().range_notes([0.1]) == []


def test_mavromatis_line_is_the_published_efficiency():
    drop, flow, rated, boiling = 60.0, 20000.0, 25000.0, 400.0  # Btu/lb, lb/h, lb/h, °F
    a, b = -0.1518 + 0.00065 * boiling, 0.961977778 + 0.000844444 * boiling
    expected = 6 / (5 * b) * (1 - 3.41214e6 * a / (drop * rated)) * (1 - rated / (6 * flow))
    pound = 0.45359237 / 3600
    power = (
        TurbineModel().line((boiling - 32) / 1.8, 100, False).power(2.326 * drop, pound * flow, pound * rated)
    )
    assert power / (2.326 * drop * pound * flow) == approx(expected, rel=1e-6)


def test_varbanov_line_has_the_published_slope_and_intercept():
    a, b = -463 + 3.53 * 200, 1.220 + 0.000148 * 200
    expected = 1.15 / b * (900 - a / 20) * 12 - 0.15 / b * (900 * 20 - a)
    assert TurbineModel("varbanov", intercept=0.15).line(250, 50, True, True).power(900, 12, 20) == approx(
        expected
    )


def test_chart_and_fixed_lines_give_their_efficiencies():
    line = TurbineModel("chart", chart=(4.0, 4.5)).line(250, 150, False)
    power, most = line.power(300, 6, 10), line.power(300, 10, 10)
    assert power / (300 * 6) == approx(4 * power / (4.5 * power + most))
    assert TurbineModel("fixed", efficiency=0.7).line(250, 150, False).power(300, 6, 10) == approx(0.7 * 1800)


@pytest.mark.parametrize(("flow", "size"), [(2, "small"), (30, "large")])
def test_auto_size_goes_by_power(flow, size):
    high, low = Water().at_pressure(40), Water().at_pressure(5)
    auto, chosen = (expand(high, 3200, low, flow, TurbineModel(size=own), 0.88) for own in ("auto", size))
    assert auto == chosen
    assert (auto.power > 1200) == (size == "large")
