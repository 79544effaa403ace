import numpy as np
import pytest
from pytest import approx
from random_plants import case, figure_titles, random_streams

import hdnopt

COLUMN = [
    {"name": "condenser", "kind": "hot", "supply": 60, "target": 60, "duty": 900},
    {"name": "reboiler", "kind": "cold", "supply": 90, "target": 90, "duty": 1200},
]


def pump_for(streams, **section):
    return hdnopt.target_heat_pump(hdnopt.Study(dt_min=10, streams=streams, heat_pump=section))


@pytest.mark.parametrize("levels", [{}, {"source": 50}, {"sink": 100}, {"source": 50, "sink": 100}])
def test_a_column_by_hand(levels):
    pump, cop = pump_for(COLUMN, **levels), 0.5 * 373.15 / 50
    duty = min(1200, 900 * cop / (cop - 1))
    assert (pump.source, pump.sink, pump.cop, pump.duty) == approx((50, 100, cop, duty))
    assert (pump.hot_utility, pump.cold_utility) == approx((1200 - duty, 900 - duty + duty / cop), abs=1e-6)


def test_the_bundled_case():
    pump = hdnopt.target_heat_pump(case("heat-pump"))
    assert (pump.source, pump.sink, pump.duty) == approx((50, 80, 1600))
    power = 1600 * 30 / (0.5 * 353.15)
    assert pump.saving == approx(1600 * (320 - 70) + (1600 - power) * 40 - power * 900)
    assert figure_titles(pump)


def test_limits_and_soft_sources():
    assert pump_for(COLUMN, max_duty=500).duty == approx(500)
    pump = pump_for([COLUMN[0] | {"soft": True, "duty": 5000}, COLUMN[1]])
    assert (pump.duty, pump.cold_utility) == approx((1200, 0))


@pytest.mark.parametrize(
    ("streams", "section", "cause"),
    [
        (COLUMN, {"source": 55, "sink": 100}, "source must be below 50 °C"),
        (COLUMN, {"source": -150, "sink": 300}, "electric heater"),
        (COLUMN, {"max_sink": 95}, "worth"),
        (COLUMN, {"power_ratio": 4}, "worth"),
        (COLUMN[:1], {}, "needs no heating"),
        (COLUMN[1:], {}, "no heat to spare"),
    ],
)
def test_a_useless_pump_says_why(streams, section, cause):
    pump = pump_for(streams, **section)
    assert (pump.duty, pump.hot_utility) == (0, pump.hot_utility_before)
    assert cause in pump.message
    assert figure_titles(pump)


@pytest.mark.parametrize("seed", range(10))
def test_the_search_beats_given_levels_and_no_larger_pump_fits(seed):
    rows = random_streams(seed, 8, high=160)
    best, rng = pump_for(rows), np.random.default_rng(seed)
    study = hdnopt.Study(dt_min=10, streams=rows)
    pinch = next((p.shifted for p in hdnopt.target(study).pinches), 90)
    for below, above in rng.uniform(5, 40, (10, 2)):
        pump = pump_for(rows, source=pinch - below, sink=pinch + above)
        assert pump.duty - 2.5 * pump.power <= best.duty - 2.5 * best.power + 1e-6
        assert pump.cold_utility == approx(pump.cold_utility_before - pump.source_duty, abs=1e-4)
        if pump.duty:
            ends = (("hot", pump.sink, pump.duty), ("cold", pump.source, pump.source_duty))
            larger = [{"name": k, "kind": k, "supply": t, "target": t, "duty": 1.01 * q} for k, t, q in ends]
            heating = hdnopt.target(study.replace(streams=rows + larger)).hot_utility
            assert heating > pump.hot_utility_before - 1.01 * pump.duty + 1e-6


def test_bad_input_is_named():
    with pytest.raises(hdnopt.InputError, match="hotter than the source"):
        pump_for(COLUMN, source=80, sink=60)
    with pytest.raises(hdnopt.InputError, match="needs a hot utility"):
        pump_for(COLUMN, power_price=800)
