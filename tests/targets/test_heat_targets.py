import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from studies import CASES, STEAM, WATER, bare, random_rows, row

import hdnopt
from hdnopt.physics import exchangers
from hdnopt.targets.cascade import cascade

approx = pytest.approx
KEMP = [row("H1", 170, 60, 330), row("H2", 150, 30, 180), row("C1", 20, 135, 230), row("C2", 80, 140, 240)]


def test_kemps_four_streams():
    targets = hdnopt.target(bare(*KEMP))
    assert (targets.hot_utility, targets.cold_utility, targets.recovery) == approx((20, 60, 450))
    assert [(p.shifted, p.hot, p.cold) for p in targets.pinches] == [(85, 90, 80)]
    assert targets.problem_table.surplus == approx([60, 2.5, -82.5, 75, -15])
    assert (targets.units.above, targets.units.below, targets.units.ignoring_pinch) == (4, 3, 5)


@pytest.mark.parametrize(
    ("case", "hot", "cold", "pinch"),
    [("small-process", 33000, 60000, 156.85), ("large-process", 27212, 204607, 625.85)],
)
def test_published_targets(case, hot, cold, pinch):
    targets = hdnopt.target(hdnopt.load(CASES / f"{case}.toml"))
    assert (targets.hot_utility, targets.cold_utility, targets.pinches[0].hot) == approx((hot, cold, pinch))


@pytest.mark.parametrize(
    ("streams", "hot", "cold", "pinches"),
    [
        ([row("H", 200, 100, 1000), row("C", 50, 100, 400)], 0, 600, []),
        ([row("H", 200, 100, 1000)], 0, 1000, []),
        ([row("C", 50, 100, 400)], 400, 0, []),
        ([row("H", 100, 50, 70), row("C", 150, 200, 90)], 90, 70, [155, 95]),
        ([row("H", 110, 110, 500), row("C", 100, 100, 500)], 0, 0, []),
        ([row("H", 109.9, 109.9, 500), row("C", 100, 100, 500)], 500, 500, [105, 104.9]),
        ([row("H", "383.15 K", "230 degF", 500), row("C", "212 degF", 100, 500)], 0, 0, []),
        ([row("H", 150, 100, 100), row("H", 100, 100, 900), row("C", 40, 120, 1000)], 275, 275, [95]),
        (
            [
                row("C1", 195, 245, 100),
                row("H1", 205, 155, 50),
                row("C2", 95, 145, 50),
                row("H2", 105, 55, 80),
            ],
            100,
            80,
            [200, 100],
        ),
    ],
)
def test_awkward_tables(streams, hot, cold, pinches):
    targets = hdnopt.target(bare(*streams))
    assert (targets.hot_utility, targets.cold_utility) == approx((hot, cold))
    assert [pinch.shifted for pinch in targets.pinches] == approx(pinches)
    assert targets.threshold == (not pinches)
    json.dumps(targets.to_dict(), allow_nan=False)


def test_threshold_is_where_the_second_utility_starts():
    streams = row("H", 200, 100, 1000), row("C", 50, 140, 900)
    threshold = hdnopt.target(bare(*streams)).threshold_dt_min
    assert threshold == approx(60)
    assert hdnopt.target(bare(*streams, dt_min=threshold)).hot_utility == 0
    assert hdnopt.target(bare(*streams, dt_min=threshold + 1)).hot_utility > 0


def test_soft_stream_stops_when_it_has_done_its_work():
    targets = hdnopt.target(bare(row("H", 200, 25, 1750, soft=True), row("C", 60, 160, 1000)))
    assert (targets.hot_utility, targets.cold_utility) == (0, 0)
    assert targets.soft_outlets == {"H": approx(100)}


def loads(*streams, utilities):
    return {entry.name: entry.load for entry in hdnopt.target(bare(*streams, utilities=utilities)).utilities}


def level(name, kind, supply, price, target=None):
    return {"name": name, "kind": kind, "supply": supply, "target": target or supply, "price": price}


def test_cheap_steam_is_used_as_far_as_it_reaches():
    steam = [level("high", "hot", 200, 100), level("low", "hot", 120, 50)]
    assert loads(row("C", 20, 180, 1600), utilities=steam) == approx({"low": 900, "high": 700})


def test_steam_is_raised_where_it_earns():
    coolers = [level("raised", "cold", 140, -30), WATER]
    assert loads(row("H", 200, 50, 1500), utilities=coolers) == approx({"raised": 500, "water": 1000})


def test_a_glide_into_the_pinch_needs_more_than_the_target():
    # 400 kW is needed above 110 °C, where the gas gives half of its heat.
    utilities = [level("gas", "hot", 170, 10, target=50), WATER]
    assert loads(row("C", 100, 100, 400), utilities=utilities) == approx({"gas": 800, "water": 400})


@pytest.mark.parametrize(
    ("stream", "utility", "message"),
    [
        (row("C", 20, 180, 1600), level("steam", "hot", 150, 1), "400 kW is needed above 140 °C"),
        (row("H", 100, 20, 800), level("water", "cold", 30, 1), "200 kW must be removed below 40 °C"),
    ],
)
def test_heat_out_of_reach_is_named(stream, utility, message):
    targets = hdnopt.target(bare(stream, utilities=[utility]))
    assert targets.status == "infeasible"
    assert message in targets.message


def test_prices_that_make_money_from_nothing_are_refused():
    with pytest.raises(hdnopt.InputError, match="prices"):
        hdnopt.target(bare(*KEMP, utilities=[STEAM, WATER, level("raised", "cold", 140, -200)]))


def test_area_of_one_exchanger():
    assert hdnopt.target(bare(row("H", 110, 110, 500), row("C", 100, 100, 500))).area == approx(100)
    targets = hdnopt.target(bare(row("H", 200, 100, 500, h=0.5), row("C", 80, 140, 500, h=2)))
    assert targets.area == approx(500 * 2.5 * math.log(3) / 40)


def test_supertarget_of_the_aromatics_plant():
    # The best networks cost 2.89 million a year, and use the hot utility of a target near 25 K.
    sweep = hdnopt.target(hdnopt.load(CASES / "aromatics-9sp.toml")).supertarget
    assert 22 < sweep.best.dt_min < 28
    assert sweep.best.tac == approx(2.9e6, rel=0.01)
    assert np.all(np.diff([point.hot_utility for point in sweep.points]) >= 0)


def test_pockets_are_cut_at_the_right_level():
    flow = cascade([100, 80, 60, 20], [80, 60, 20, 0], [-10, 20, -60, 30]).without_pockets()
    assert np.interp([90, 70, 140 / 3, 30, 10], flow.levels[::-1], flow.flows[::-1]) == approx(
        [45, 40, 40, 15, 15]
    )


def test_a_hair_thin_stream_leaves_no_rounding_in_the_rest():
    flow = cascade([300, 200.000001, 100], [250, 200, 20], [1 / 3, 1e6, -1e6 - 7])
    assert flow.deficit == approx(7 - 1 / 3, abs=1e-7)


def least_utilities(study):
    """An independent transport LP between thin slices; soft streams may leave heat unused."""
    parts = [(s, p, -5 if s.hot else 5) for s in study.process_streams for p in s.segments]
    levels = sorted({t + shift for _, p, shift in parts for t in (p.supply, p.target)})
    slices = []
    for stream, part, shift in parts:
        low, high = sorted((part.supply + shift, part.target + shift))
        spans = [(a, b) for a, b in zip(levels, levels[1:], strict=False) if low <= a and b <= high]  # noqa: RUF007
        slices += [(stream, (a + b) / 2, part.cp * (b - a)) for a, b in spans] or [(stream, low, part.duty)]
    pairs = [
        (i, j)
        for i, (hot, above, _) in enumerate(slices)
        for j, (cold, below, _) in enumerate(slices)
        if hot.hot and not cold.hot and above >= below
    ]
    uses = np.array([[k in pair for pair in pairs] for k in range(len(slices))], dtype=float)
    duties, answers = np.array([duty for *_, duty in slices]), []
    for hot in (False, True):
        firm = np.array([stream.hot == hot and not stream.soft for stream, *_ in slices])
        served = -linprog(-uses[firm].sum(axis=0), uses, duties).fun if pairs else 0
        answers.append(duties[firm].sum() - served)
    return answers


@pytest.mark.parametrize("seed", range(25))
def test_random_tables_agree_with_a_transport_lp(seed):
    dice = np.random.default_rng(seed)
    rows = random_rows(dice, 6)
    soft = {entry["name"] for entry in rows if seed % 2 and dice.random() < 0.3}
    study = bare(*(entry | {"soft": entry["name"] in soft} for entry in rows), utilities=[STEAM, WATER])
    targets = hdnopt.target(study)
    assert [targets.hot_utility, targets.cold_utility] == approx(least_utilities(study), abs=1e-6)

    hot, cold = targets.curves["balanced_hot"], targets.curves["balanced_cold"]
    heat = np.linspace(0, hot.heat[-1], 100_001)
    middle = (heat[1:] + heat[:-1]) / 2
    gap = np.interp(middle, hot.heat, hot.temperature) - np.interp(middle, cold.heat, cold.temperature)
    resistance = np.diff(
        np.interp(heat, hot.heat, hot.resistance) + np.interp(heat, cold.heat, cold.resistance)
    )
    assert gap.min() >= 10 - 1e-6
    assert targets.area == approx(np.sum(resistance / gap), rel=2e-3)


@pytest.mark.parametrize("ratio", [1, 1 + 1e-9, 1.01, 3, 50, 1000])
def test_mean_temperature_differences(ratio):
    exact = exchangers.lmtd(7 * ratio, 7)
    assert exact == approx(7 * (ratio - 1) / math.log(ratio) if ratio > 1 else 7)
    assert exchangers.smooth_lmtd(7 * ratio, 7) == approx(exact, rel=2e-5)
    assert exchangers.chen(7 * ratio, 7) <= exact * (1 + 1e-12)
    assert min(exchangers.paterson(7 * ratio, 7), exchangers.underwood(7 * ratio, 7)) >= exact * (1 - 1e-12)
