import random
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import hdnopt
from hdnopt import InfeasibleError, InputError, Study, balance_steam, place_levels

CASES = Path(__file__).parents[2] / "cases"
BOTH_SIDES = [(250, 30000), (180, 0), (170, 0), (110, 25000)]


def random_curve(seed):
    draw = random.Random(seed)
    temperatures = sorted(draw.sample(range(105, 290), 7))
    heats = np.cumsum([0] + [draw.uniform(0, 1) ** 2 * 15000 for _ in temperatures[1:]])
    return list(zip(temperatures, heats.tolist(), strict=True))


def placements(curve, count, points):
    corners = [temperature for temperature, _ in curve]
    top = corners[-1]
    grid = sorted({*corners[:-1], *np.linspace(100, top - 1, points).tolist()}, reverse=True)
    chains = ([top, *lower] for lower in combinations(grid, count - 1))
    return [chain for chain in chains if (np.diff(chain) <= -1).all()]


def power_of(curve, levels):
    served = np.interp(levels, *zip(*curve, strict=True)).tolist()
    duties = np.subtract(served, [*served[1:], 0]).tolist()
    demands = [{"duty": duty, "temperature": level} for duty, level in zip(duties, levels, strict=True)]
    return balance_steam(
        Study(steam={"mains": [{"saturation": t} for t in levels], "heat_demands": demands})
    ).power


def test_published_case():
    levels = hdnopt.run(hdnopt.load(CASES / "steam-levels.toml")).levels
    assert levels.shortcut.temperatures == approx([171.11, 148.89, 137.78], abs=0.01)
    assert levels.temperatures == approx([171.11, 148.89, 137.78], abs=0.1)
    assert levels.power == approx(710.0, abs=0.2)
    assert "<svg" in levels._repr_html_()


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_area_agrees_with_enumeration(seed, count):
    curve = random_curve(seed)

    def area(levels):
        return float(-np.diff(levels) @ np.interp(levels[1:], *zip(*curve, strict=True)))

    shortcut = place_levels(Study(levels={"curve": curve, "count": count})).shortcut
    enumerated = max(map(area, placements(curve, count, 25)))
    assert shortcut.area == approx(area(shortcut.temperatures), rel=1e-6)
    assert enumerated * (1 - 1e-9) <= shortcut.area <= enumerated * 1.01


@pytest.mark.parametrize("seed", range(5))
def test_power_agrees_with_enumeration(seed):
    curve = random_curve(seed)
    levels = place_levels(Study(levels={"curve": curve, "count": 3}))
    assert levels.power == approx(power_of(curve, list(levels.temperatures)), rel=1e-6)
    assert levels.power >= levels.shortcut.power
    assert levels.power >= (1 - 1e-3) * max(power_of(curve, chain) for chain in placements(curve, 3, 16))


def test_a_straight_curve_is_cut_evenly():
    levels = place_levels(Study(levels={"curve": [(120, 0), (280, 2e5)], "count": 8}))
    assert levels.shortcut.temperatures == approx(np.arange(280, 130, -20), abs=0.05)


def test_pockets_are_removed():
    pocket = [(120, 0), (150, 5000), (160, 9000), (170, 5000), (200, 12000)]
    plain = [(120, 0), (150, 5000), (170, 5000), (200, 12000)]
    assert place_levels(Study(levels={"curve": pocket})).power == approx(
        place_levels(Study(levels={"curve": plain})).power, rel=1e-4
    )


def test_steam_is_raised_below_the_pinch():
    raised, cooled = (
        place_levels(Study(levels={"curve": BOTH_SIDES, "count": 4, "raise_steam": wanted}))
        for wanted in (True, False)
    )
    assert any(main.heat_supply for main in raised.steam.mains)
    assert raised.power > cooled.power
    assert cooled.steam.process_cooling == approx(25000)


def test_least_cost_on_a_site_recovers_heat():
    streams = [
        {"name": "H", "supply": 220, "target": 130, "duty": 20000, "zone": "A"},
        {"name": "C", "supply": 100, "target": 230, "duty": 40000, "zone": "B"},
    ]
    prices = {"count": 4, "fuel_price": 0.04, "power_price": 0.05}
    power, cost = (
        hdnopt.run(Study(dt_min=10, streams=streams, site={}, levels=prices | {"objective": name}, steam={}))
        for name in ("power", "cost")
    )
    assert cost.levels.cost < power.levels.cost
    assert cost.levels.power < power.levels.power
    assert cost.levels.cost == approx(8000 * (0.04 * cost.steam.fuel - 0.05 * cost.steam.power))


def test_a_narrow_range_holds_fewer_mains():
    levels = place_levels(Study(levels={"curve": [(50, 0), (101.5, 900)], "count": 4}))
    assert len(levels.temperatures) == 2
    assert "room for 2 of the 4" in levels.notes[0]


def test_heat_above_the_critical_point_is_named():
    curve = [(300, 0), (400, 1000)]
    with pytest.raises(InfeasibleError, match=r"260.5\d* kW.*critical pressure"):
        place_levels(Study(levels={"curve": curve}))
    assert place_levels(Study(levels={"curve": curve, "direct_firing": True})).steam.direct_fired == approx(
        890
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "needs a curve"),
        ({"curve": [(100, 0), (200, 5), (150, 9)]}, "all rise or all fall"),
        ({"curve": [(100, 9), (150, 5), (200, 9)]}, "fall to zero"),
        ({"curve": BOTH_SIDES, "objective": "cost"}, "needs fuel_price"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        place_levels(Study(levels=keys))
