import math

import numpy as np
import pytest
from pytest import approx
from random_plants import case, figure_titles, random_streams

import hdnopt
from hdnopt.network.types import Branch, Design, Match
from hdnopt.network.verify import verify
from hdnopt.physics.exergy import exergy_of_heat


def sensible(cp, start, end, ambient=298.15):
    return cp * (end - start - ambient * math.log((end + 273.15) / (start + 273.15)))


@pytest.mark.parametrize(
    ("name", "recovery", "area"),
    [("four-stream", 20.820, 15.519), ("six-stream", 308.74, 150.38), ("exergy-benchmark", 2194.9, 2302.1)],
)
def test_published_cases(name, recovery, area):
    result = hdnopt.analyse_exergy(case(name))
    assert (result.recovery_destruction, result.gcc_area) == approx((recovery, area), rel=5e-5)


def test_exergy_of_heat():
    assert exergy_of_heat(200, 50, 150, 25) == approx(sensible(2, 50, 150))
    assert exergy_of_heat(100, 100, 100, 25) == approx(100 * 75 / 373.15)
    assert exergy_of_heat(100, -50, -50, 25) == approx(-100 * 75 / 223.15)


@pytest.mark.parametrize("seed", range(24))
def test_targets_against_quadrature_and_networks_against_their_balance(seed):
    low, high = [(30, 300), (-190, 10), (-60, 120)][seed % 3]
    utilities = [
        {"name": "oil", "kind": "hot", "supply": high + 60, "target": high + 30, "price": 9},
        {"name": "brine", "kind": "cold", "supply": low - 40, "target": low - 30, "price": 1},
    ]
    streams = random_streams(seed, 3 + seed % 7, low=low, high=high, own_approaches=seed % 4 == 0)
    study = hdnopt.Study(dt_min=10, streams=streams, utilities=utilities[: seed % 5])
    network, targets = hdnopt.synthesize(study, "pinch"), hdnopt.target(study)
    result = hdnopt.analyse_exergy(study, synthesis=network)

    middles = (np.arange(100_000) + 0.5) / 100_000
    heat = targets.cold_utility + targets.recovery * middles
    hot, cold = (
        np.interp(heat, targets.curves[s].heat, targets.curves[s].temperature) for s in ("hot", "cold")
    )
    gap = 298.15 / (cold + 273.15) - 298.15 / (hot + 273.15)
    assert result.recovery_destruction == approx(gap.mean() * targets.recovery, rel=1e-3, abs=1e-9)
    grand = targets.curves["grand"]
    span = np.ptp(grand.temperature)
    level = grand.temperature[-1] + span * middles
    flow = np.interp(level, grand.temperature[::-1], grand.heat[::-1])
    assert result.gcc_area == approx(
        np.mean(flow * 298.15 / (level + 273.15) ** 2) * span, rel=1e-3, abs=1e-9
    )

    assert result.total_destruction >= result.recovery_destruction - 1e-9
    destroyed = [place.destruction for place in result.network.ranked]
    assert min(destroyed) >= 0
    assert destroyed == sorted(destroyed, reverse=True)
    assert sum(destroyed) == approx(result.network.destruction, rel=1e-6)
    assert 0 <= result.network.efficiency < 1
    if len(study.utilities) == 2:
        assert result.network.destruction == approx(result.total_destruction, rel=1e-5)


def test_a_bypass_destroys_exergy_where_it_mixes():
    streams = [
        {"name": "H", "supply": 200, "target": 150, "cp": 2},
        {"name": "C", "supply": 40, "target": 90, "cp": 2},
    ]
    study = hdnopt.Study(dt_min=10, streams=streams)
    paths = {"H": [[Branch(0.5, ("E",)), Branch(0.5, ())]], "C": [[Branch(1.0, ("E",))]]}
    result = hdnopt.analyse_exergy(study, synthesis=verify(study, Design([Match("E", "H", "C", 100)], paths)))
    assert {place.name: place.destruction for place in result.network.ranked} == approx(
        {
            "E": sensible(1, 100, 200) - sensible(2, 40, 90),
            "H mixer 1": 298.15 * math.log(423.15**2 / (373.15 * 473.15)),
        }
    )
    assert result.network.efficiency == approx(sensible(2, 40, 90) / sensible(2, 150, 200))
    assert len(figure_titles(result)) == 3


def test_the_sun_is_charged_with_all_its_radiation():
    study = case("four-stream")
    shaded, sunny = (hdnopt.analyse_exergy(one) for one in (study.replace(solar=None), study))
    replaced = 2.1 * (1 - 293.15 / (150 + 273.15))
    assert sunny.total_destruction - shaded.total_destruction == approx(1.9632 - replaced, abs=1e-4)


def test_one_side_only_and_utilities_that_fall_short():
    steam = {"name": "steam", "kind": "hot", "supply": 100, "target": 100}
    cold = {"name": "C", "supply": 40, "target": 140, "cp": 2}
    result = hdnopt.analyse_exergy(hdnopt.Study(dt_min=10, streams=[cold], utilities=[steam]))
    assert (result.recovery_destruction, result.total_destruction) == (0, None)
    assert "steam" in result.message
    assert len(figure_titles(result)) == 2
