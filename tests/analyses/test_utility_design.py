import json
import random
from pathlib import Path

import pytest
from pytest import approx

import hdnopt
from hdnopt import InfeasibleError, InputError, Study, balance_steam, design_utilities

CASES = Path(__file__).parents[2] / "cases"
GAS = {"name": "gas", "price": 0.03, "co2": 0.2}
WOOD = {"name": "wood", "price": 0.04}
PLAIN = {
    "mains": [{"name": "HP", "pressure": 40}, {"name": "LP", "pressure": 4}],
    "heat_demands": [{"duty": 20000, "pressure": 4}],
    "fuels": [GAS],
    "boilers": [{"name": "B", "max_flow": 30, "fixed_cost": 1e5, "cost_per_flow": 2e4}],
    "power_demand": 6000,
    "import_price": 0.09,
    "turbine_fixed_cost": 5e4,
}


def designed(**keys):
    return design_utilities(Study(utility_design=PLAIN | keys), workers=1)


def built(plant):
    return {unit.name for unit in plant.equipment}


@pytest.mark.parametrize("case", ["steam-site", "steam-four-mains"])
def test_fixed_plant_agrees_with_the_mains_model(case):
    section = hdnopt.load(CASES / f"{case}.toml").steam.model_dump(exclude_unset=True)
    section.pop("boiler_entropy", None)
    section.setdefault("boiler_temperature", 240)
    system = balance_steam(Study(steam=section))
    turbines = [
        {"name": f"T{i}", "inlet": i, "outlet": i + 1, "max_flow": turbine.flow, "existing": True}
        for i, turbine in enumerate(system.turbines, 1)
    ]
    section |= {
        "fuels": [GAS],
        "boilers": [{"name": "B", "max_flow": 20, "existing": True}],
        "turbines": turbines,
    }
    plant = design_utilities(
        Study(utility_design=section | {"export_price": 0.05, "generator_efficiency": 1}), workers=1
    )
    (year,) = plant.periods
    assert year.flows["B"] == approx(system.boiler_flow, rel=1e-5)
    assert list(year.powers.values()) == approx([turbine.power for turbine in system.turbines], rel=1e-5)
    assert plant.fuel == approx(system.fuel, rel=1e-5)


def test_a_turbine_is_bought_only_if_it_pays():
    cheap, dear = designed(), designed(turbine_fixed_cost=5e6)
    assert (built(cheap), built(dear)) == ({"B", "turbine 1-2"}, {"B"})
    assert cheap.status == "locally_optimal"
    assert cheap.bound <= cheap.annual_cost <= cheap.bound / 0.995
    size = dear.equipment[0].size
    assert dear.annual_cost == approx(1e5 + 2e4 * size + 8000 * (0.03 * 20000 / 0.85 + 0.09 * 6000))


def test_choice_of_size_agrees_with_enumeration():
    periods = [{"name": "high", "hours": 1500}, {"name": "low", "hours": 6500, "demand_factor": 0.4}]

    def cost(sizes):
        turbine = {"name": "T", "inlet": "HP", "outlet": "LP", "sizes": sizes, "cost_per_power": 150}
        return designed(periods=periods, turbines=[turbine], gap=1e-5).annual_cost

    assert cost([2, 4, 6, 9]) == approx(min(cost([size]) for size in (2, 4, 6, 9)), rel=1e-4)


def test_co2_price_and_cap_change_the_fuel():
    free, priced = designed(fuels=[GAS, WOOD]), designed(fuels=[GAS, WOOD], co2_price=60)
    assert (list(free.periods[0].fuels), list(priced.periods[0].fuels)) == (["gas"], ["wood"])
    capped = designed(fuels=[GAS, WOOD], co2_cap=free.co2 / 2)
    assert capped.co2 == approx(free.co2 / 2, rel=1e-5)
    assert free.annual_cost < capped.annual_cost < priced.annual_cost


def test_an_island_makes_its_own_power():
    plant = designed(import_price=None)
    assert plant.power == approx(6000)
    assert plant.heat_rejected > 1000


@pytest.mark.parametrize("duty", [3000, 20000, 60000])
def test_without_valves_a_turbine_is_sized_to_pass_it_all(duty):
    turbines = [{"name": "T", "inlet": "HP", "outlet": "LP"}]
    plant = designed(
        letdown=False, export_price=0, turbines=turbines, heat_demands=[{"duty": duty, "pressure": 4}]
    )
    assert plant.periods[0].flows["T"] == approx(plant.periods[0].flows["B"])
    assert plant.heat_delivered == approx(duty, rel=1e-6)


def test_no_boiler_runs_where_the_process_makes_all_the_steam():
    boilers = [{"name": "B", "max_flow": 30, "min_load": 0.4, "existing": True}]
    plant = designed(boilers=boilers, heat_supplies=[{"duty": 30000, "pressure": 40}], power_demand=0)
    (year,) = plant.periods
    assert "B" not in year.flows
    assert plant.fuel == approx(year.feed_heating / 0.85)


def test_a_dear_main_is_not_laid():
    def laid(cost):
        mains = [{"pressure": 40}, {"pressure": 15, "cost": cost}, {"pressure": 4}]
        return designed(mains=mains).mains[1].laid

    assert (laid(1e3), laid(1e7)) == (True, False)


def test_mains_and_loads_come_from_the_levels():
    streams = [{"name": "C", "supply": 100, "target": 220, "cp": 300}]
    section = {key: value for key, value in PLAIN.items() if key not in ("mains", "heat_demands")}
    results = hdnopt.run(
        Study(dt_min=10, streams=streams, levels={"count": 2}, utility_design=section), workers=1
    )
    assert [main.pressure for main in results.utility_design.mains] == approx(results.levels.pressures)
    assert results.utility_design.heat_delivered == approx(36000, rel=1e-6)


def random_section(seed):
    draw = random.Random(seed)
    pressures = sorted((10 ** draw.uniform(0.2, 2) for _ in range(3)), reverse=True)
    return {
        "mains": [{"pressure": pressure} for pressure in pressures],
        "heat_demands": [
            {"duty": 10 ** draw.uniform(2, 4.3), "pressure": p} for p in pressures if draw.random() < 0.8
        ],
        "heat_supplies": [
            {"duty": draw.uniform(0, 2e4), "pressure": p} for p in pressures if draw.random() < 0.3
        ],
        "steam_demands": [
            {"flow": draw.uniform(0, 3), "pressure": p} for p in pressures if draw.random() < 0.3
        ],
        "steam_supplies": [
            {"flow": draw.uniform(0, 9), "pressure": p} for p in pressures if draw.random() < 0.2
        ],
        "fuels": [GAS, WOOD],
        "boilers": [
            {
                "name": "A",
                "max_flow": 50,
                "min_load": 0.3,
                "standing_loss": 0.02,
                "fixed_cost": 1e5,
                "cost_per_flow": 2e4,
            },
            {"name": "B", "main": 2, "max_flow": 8, "min_load": 0.2, "existing": True, "efficiency": 0.8},
        ],
        "periods": [
            {
                "name": i,
                "hours": 4000,
                "demand_factor": draw.uniform(0.2, 1.2),
                "import_price": draw.uniform(0.05, 0.2),
            }
            for i in range(2)
        ],
        "power_demand": draw.uniform(0, 8000),
        "export_price": draw.choice([None, 0.045]),
        "cooling_price": draw.choice([0, 0.002]),
        "water_price": draw.choice([0, 1]),
        "turbine_fixed_cost": 3e4,
        "turbine_cost_per_power": 50,
    }


def assert_sound(section, plant):
    """Balances, limits and the cost, from the JSON alone."""
    units = {unit["name"]: unit for unit in plant["equipment"]}
    cost = sum(unit["cost"] for unit in units.values())
    for terms, period in zip(section["periods"], plant["periods"], strict=True):
        flows, mains = period["flows"], period["mains"]
        below = [*(main["letdown"] for main in mains.values()), 0][1:]
        for (name, main), onward in zip(mains.items(), below, strict=True):
            entering, leaving = (
                sum(f for u, f in flows.items() if units[u][end] == name) for end in ("outlet", "inlet")
            )
            entering += main["letdown"] + main["raised_steam"] + main["steam_supply"]
            leaving += onward + main["heating_steam"] + main["steam_demand"] + main["vent"]
            assert entering == approx(leaving, abs=1e-4)
        assert all(flow <= units[name]["size"] * (1 + 1e-6) for name, flow in flows.items())
        demand = terms["demand_factor"] * sum(load["duty"] for load in section["heat_demands"])
        assert period["heat_delivered"] == approx(demand, rel=1e-6, abs=0.05)
        entering = sum(period[key] for key in ("fuel", "heat_supplied", "steam_heat_in"))
        used = sum(period[key] for key in ("power", "losses", "heat_rejected", "steam_heat_out"))
        assert entering == approx(demand + used, rel=1e-6)
        assert period["power"] + period["power_import"] - period["power_export"] == approx(
            section["power_demand"]
        )
        hourly = 0.03 * period["fuels"].get("gas", 0) + 0.04 * period["fuels"].get("wood", 0)
        hourly += terms["import_price"] * period["power_import"] - 0.045 * period["power_export"]
        hourly += (
            section["cooling_price"] * period["heat_rejected"]
            + section["water_price"] * 3.6 * period["makeup"]
        )
        cost += 4000 * hourly
    assert plant["annual_cost"] == approx(cost)


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 12])
def test_random_designs_are_sound(seed):
    section = random_section(seed)
    plant = design_utilities(Study(utility_design=section), workers=1)
    assert_sound(section, json.loads(json.dumps(plant.to_dict())))


def test_bundled_case_builds_solves_and_reads():
    model = hdnopt.models.utility_design(hdnopt.load(CASES / "utility-design.toml"))
    assert hdnopt.solve(model, solver="highs", gap=0.2, workers=1).has_solution
    plant = hdnopt.models.read_utility_design(model)
    assert len(plant.periods) == 12
    assert 1e-6 < plant.balance_error < 0.2, "the first guess of the steam's states is near, but not exact"
    assert plant._repr_html_().count("<svg") == 2


SMALL_TURBINE = [{"name": "T", "inlet": "HP", "outlet": "LP", "max_flow": 2}]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"boilers": [{"name": "B", "max_flow": 3}]}, "LP lacks .* of its 20000 kW of heat"),
        (
            {"letdown": False, "turbines": SMALL_TURBINE},
            "LP lacks .* more than its boilers and turbines pass",
        ),
        ({"max_import": 100, "turbines": SMALL_TURBINE}, "power demand unmet"),
        ({"co2_cap": 100}, r"emits 3764\d.* co2_cap of 100"),
        (
            {"heat_demands": [{"name": "oven", "duty": 5, "temperature": 300}]},
            r"oven\).*hotter than every main",
        ),
    ],
)
def test_impossible_demands_are_named(keys, words):
    with pytest.raises(InfeasibleError, match=words):
        designed(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"boilers": [{"name": "B", "max_flow": 9, "main": "MP"}]}, "the mains are HP, LP"),
        ({"boilers": [{"name": "B", "max_flow": 9, "fuels": ["coal"]}]}, "not among the fuels"),
        ({"turbines": [{"name": "T", "inlet": "LP", "outlet": "HP"}]}, "below its inlet"),
        ({"periods": [{"name": i, "hours": 5000} for i in range(2)]}, "more than a year"),
        ({"export_price": 0.2}, "above import_price"),
        ({"solver": "nonesuch"}, "nonesuch"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        designed(**keys)
