import itertools
import random
from pathlib import Path

import numpy as np
import pytest
import seuif97
from pytest import approx

import hdnopt
from hdnopt import InfeasibleError, InputError, Study, design_rankine
from hdnopt.models.rankine_plant import duty_of, evaluate

CASES = Path(__file__).parents[2] / "cases"
PLAIN = {
    "heat": 6000,
    "pressure": 5,
    "power_price": 0.1,
    "boilers": [{"name": "B", "fuel_price": 0.02, "efficiency": 0.85, "max_pressure": 40}],
    "turbines": [{"name": "T", "max_temperature": 400, "max_flow": 3.5}],
}


def cycle_of(**keys):
    return design_rankine(Study(rankine=PLAIN | keys), workers=1)


def test_column_case_is_proved():
    cycle = design_rankine(hdnopt.load(CASES / "rankine-column.toml"), workers=1)
    assert (cycle.status, cycle.solver) == ("optimal", "interval")
    assert (cycle.boiler_pressure, cycle.boiler_temperature) == approx((14.03, 232.22), abs=0.02)
    assert cycle.annual_cost == approx(1506600, abs=50)
    assert "<svg" in cycle._repr_html_()


def test_published_point():
    study = hdnopt.load(CASES / "rankine-column.toml")
    section = study.rankine
    inlet = section.water.at_pressure(202 * 0.0689476)
    offer = section.boilers[0], section.turbines[0]
    cycle = evaluate(section, section.water, duty_of(study), *offer, inlet, inlet.saturation + 54 / 1.8)
    assert cycle.flow * 3600 / 0.45359237 == approx(22802, abs=1)
    assert cycle.efficiency == approx(0.574, abs=5e-4)


def test_selection_case_agrees_with_ipopt_on_fixed_equipment():
    study = hdnopt.load(CASES / "rankine-selection.toml")
    cycle = design_rankine(study, workers=1)
    assert (cycle.status, cycle.boiler) == ("optimal", "B2")
    assert cycle.annual_cost == approx(1056222, abs=50)
    model = hdnopt.models.rankine(study)
    for choice, chosen in ((model.boiler, cycle.boiler), (model.turbine, cycle.turbine)):
        for name in choice:
            choice[name].fix(int(name == chosen))
    assert hdnopt.solve(model, solver="ipopt").status == "locally_optimal"
    local = hdnopt.models.read_rankine(model)
    assert local.annual_cost == approx(cycle.annual_cost, rel=1e-6)
    assert local.boiler_temperature == approx(cycle.boiler_temperature, abs=0.01)


def random_section(seed):
    draw = random.Random(seed)
    heat = 10 ** draw.uniform(3.5, 4.7)
    boilers = [
        {
            "name": i,
            "fuel_price": draw.uniform(0.01, 0.03),
            "efficiency": 0.8,
            "max_pressure": draw.uniform(15, 90),
        }
        | draw.choice([{}, {}, {"cost": 5e5}, {"existing": True}])
        for i in range(2)
    ]
    turbines = [
        {
            "name": i,
            "max_temperature": draw.uniform(260, 520),
            "max_flow": heat / 2100 * draw.uniform(1.05, 2),
        }
        for i in range(2)
    ]
    return {
        "heat": heat,
        "pressure": draw.uniform(2, 9),
        "power_price": draw.uniform(0.03, 0.15),
        "exhaust_superheat": (draw.uniform(0, 10), draw.uniform(20, 60)),
        "feedwater": draw.choice(["condensate", "saturated"]),
        "turbine_model": draw.choice(["mavromatis", "varbanov"]),
        "properties": ["correlation", "if97"][seed % 2],
        "boilers": boilers,
        "turbines": turbines,
    }


@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_grid_is_cheaper(seed):
    study = Study(rankine=random_section(seed))
    section, duty, cycle = study.rankine, duty_of(study), design_rankine(study, workers=1)
    costs = []
    for boiler, turbine in itertools.product(section.boilers, section.turbines):
        for pressure in np.linspace(duty.pressure + 1, boiler.max_pressure, 23).tolist():
            inlet = section.water.at_pressure(pressure)
            for temperature in np.linspace(inlet.saturation, turbine.max_temperature, 23).tolist():
                trial = evaluate(section, section.water, duty, boiler, turbine, inlet, temperature)
                costs += [trial.annual_cost] * (trial.violation == 0)
    assert cycle.annual_cost <= min(costs) + 2e-5 * abs(min(costs))


def test_if97_cycle_balances_on_the_steam_tables():
    cycle = cycle_of()
    inlet, liquid = seuif97.pt2h(cycle.boiler_pressure / 10, cycle.boiler_temperature), seuif97.px2h(0.5, 0)
    assert cycle.flow * (inlet - liquid) - cycle.power == approx(6000, rel=1e-9)
    assert 0.85 * cycle.fuel == approx(6000 + cycle.power)
    assert -0.02 <= seuif97.ph2t(0.5, inlet - cycle.power / cycle.flow) - seuif97.px2t(0.5, 0) <= 50.01
    assert (cycle.status, cycle.on_fits.status) == ("locally_optimal", "optimal")
    assert cycle.on_fits.power == approx(cycle.power, rel=0.1)


def test_duty_comes_from_the_grand_composite_curve():
    streams = [{"name": "C", "supply": 80, "target": 140, "cp": 100}]
    section = {key: value for key, value in PLAIN.items() if key not in ("heat", "pressure")}
    cycle = hdnopt.run(Study(dt_min=10, streams=streams, rankine=section), workers=1).rankine
    assert (cycle.heat, cycle.pressure) == approx((6000, 4.761), rel=1e-3)
    part = design_rankine(Study(dt_min=10, streams=streams, rankine=section | {"pressure": 3}), workers=1)
    assert part.heat == approx(100 * (123.525 - 80), abs=0.1)
    assert "a further 1647" in part.notes[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"heat": 60000}, "more than any turbine passes"),
        ({"heat": 8600, "properties": "correlation"}, "more than any turbine passes"),
        ({"pressure": 45}, "no boiler goes higher"),
        ({"exhaust_superheat": (300, 320)}, "hotter than any turbine takes"),
    ],
)
def test_impossible_demands_are_named(keys, words):
    with pytest.raises(InfeasibleError, match=words):
        cycle_of(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pressure": 240}, "critical pressure"),
        ({"solver": "highs"}, "linear models only"),
        ({"heat": None}, "streams"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        cycle_of(**keys)
