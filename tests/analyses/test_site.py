import itertools
import json

import numpy as np
import pytest
from pytest import approx
from random_plants import case, figure_titles, random_streams
from scipy.optimize import linprog, minimize

import hdnopt
from hdnopt.physics import costs
from hdnopt.physics.exchangers import lmtd

SOURCE = {"name": "H", "zone": "A", "supply": 150, "target": 50, "cp": 10, "h": 0.5}
SINK = {"name": "C", "zone": "B", "supply": 20, "target": 120, "cp": 10, "h": 2}


def site_of(streams, dt_min=10, **section):
    return hdnopt.target_site(hdnopt.Study(dt_min=dt_min, streams=streams, site=section))


def least_heating(rows, carrier_levels, dt_cont=5):
    """A transshipment LP: a cascade for each zone, and a carrier that passes heat at the given levels."""
    zones = sorted({row["zone"] for row in rows})
    ends = {
        row[end] + side * row.get("dt_cont", 5)
        for row in rows
        for end in ("supply", "target")
        for side in (1, -1)
    }
    count = len(carrier_levels)
    blocks, bounds = [], []
    for z, zone in enumerate(zones):
        for level in ends | {t + side * dt_cont for t in carrier_levels for side in (1, -1)}:
            for cut in (level + 1e-7, level - 1e-7):
                above = 0.0
                for row in (row for row in rows if row["zone"] == zone):
                    sign = 1 if row["kind"] == "hot" else -1
                    low, high = sorted(
                        row[end] - sign * row.get("dt_cont", 5) for end in ("supply", "target")
                    )
                    above += sign * row["duty"] * np.clip((high - cut) / max(high - low, 1e-12), 0, 1)
                own = np.zeros((len(zones), 1 + 2 * count))
                own[z] = [-1, *(carrier_levels + dt_cont > cut), *(-1 * (carrier_levels - dt_cont > cut))]
                blocks.append(own.ravel())
                bounds.append(above)
    closes = np.tile(np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)]), len(zones))
    heating = np.tile(np.eye(1, 1 + 2 * count)[0], len(zones))
    return linprog(heating, np.array(blocks), bounds, closes, np.zeros(count)).fun


def test_industrial_park():
    site = hdnopt.target_site(case("industrial-park"))
    assert (site.hot_utility, site.cold_utility, site.recovery) == approx((1654.68, 0, 908.12), abs=0.02)
    zones = site.zones
    assert [zones[name].hot_utility for name in "ABC"] == approx([266.55, 1458.25, 838], abs=0.01)
    assert [zones[name].recovery_area for name in "AB"] == approx([21.62, 36.99], abs=0.02)
    assert site.economics["no_recovery"].utility_cost == approx(3933.87 * 366 + 2279.19 * 36)
    assert site.economics["site"].utility_cost == approx(1654.68 * 366)
    assert site.economics["zones"].utility_cost == approx(2562.80 * 366 + 908.12 * 36, rel=1e-5)
    for option in (site.economics["zones"], site.economics["site"]):
        groups = sum((800 * area) ** 0.87 for area in option.areas.values())
        assert option.investment == approx(10_000 * option.units + groups)
        assert option.npv == approx(
            sum(option.saving / 1.1**year for year in range(1, 6)) - option.investment
        )


def test_published_investment_and_net_present_value():
    investment = costs.exchanger_investment(33, [21.6161, 44.771, 138.392, 49.944], 10_000, 800, 0.87)
    assert investment == approx(378_564.6, abs=0.1)
    assert costs.net_present_value(investment, 870_432.20, 0.10, 5) == approx(2_921_058, abs=1)


@pytest.mark.parametrize("saving", [1, 15, 20, 30, 5000])
def test_the_internal_rate_makes_the_present_value_zero(saving):
    rate = costs.internal_rate_of_return(100, saving, 5)
    assert sum(saving / (1 + rate) ** year for year in range(1, 6)) == approx(100)
    assert costs.payback_time(100, saving) == 100 / saving


def test_no_rate_or_payback_without_a_saving():
    assert costs.internal_rate_of_return(100, 0, 5) is None
    assert costs.payback_time(100, -1) is None


@pytest.mark.parametrize("seed", range(30))
def test_bounds_balances_and_approaches(seed):
    rows = random_streams(seed, 4 + seed % 17, zones=2 + seed % 4, own_approaches=seed % 3 == 0)
    site = site_of(rows, loops=1 + seed % 2, mains=1 + seed % 3)
    pooled = hdnopt.target(hdnopt.Study(dt_min=10, streams=rows)).hot_utility
    apart = sum(zone.hot_utility for zone in site.zones.values())
    assert pooled - 1e-6 <= site.hot_utility <= apart + 1e-6
    assert site.recovery == approx(apart - site.hot_utility, abs=1e-6)
    net = sum(row["duty"] * (1 if row["kind"] == "cold" else -1) for row in rows)
    source, sink = site.curves["shifted_source"], site.curves["shifted_sink"]
    for scheme in (site.intermediate, site.loops, site.mains):
        assert scheme.hot_utility - scheme.cold_utility == approx(net, abs=1e-4)
        assert scheme.recovery <= site.recovery + 1e-6
        for loads, side in ((scheme.given, "cold_utility"), (scheme.taken, "hot_utility")):
            assert sum(loads.values()) == approx(scheme.recovery, abs=1e-3)
            assert all(load <= getattr(site.zones[name], side) + 1e-6 for name, load in loads.items())
        start, share = 0.0, np.linspace(1e-4, 1 - 1e-4, 50)
        for level in scheme.levels:
            heat, own = start + share * level.duty, level.cold + share * (level.hot - level.cold)
            assert (
                own <= np.interp(scheme.cold_utility + heat, source.heat, source.temperature) + 2e-3
            ).all()
            assert (own >= np.interp(site.cold_utility + heat, sink.heat, sink.temperature) - 2e-3).all()
            assert (level.kind == "steam") == (level.cold == level.hot)
            start += level.duty
    assert site.intermediate.recovery == approx(site.recovery, abs=1e-4)
    json.dumps(site.to_dict(), allow_nan=False)


@pytest.mark.parametrize("seed", range(6))
def test_mains_against_a_transshipment_model(seed):
    rows = random_streams(seed, 10, zones=3)
    site = site_of(rows, mains=2)
    levels = np.array([level.hot for level in site.mains.levels])
    assert least_heating(rows, levels) <= site.mains.hot_utility + 1e-2


@pytest.mark.parametrize("seed", range(8))
def test_no_other_two_mains_recover_more(seed):
    site = site_of(random_streams(seed, 12, zones=4), mains=2, loops=2)
    source, sink = site.curves["shifted_source"], site.curves["shifted_sink"]
    levels = np.arange(10, 330, 0.5)
    raised = source.heat[-1] - np.interp(levels - 1e-9, source.temperature, source.heat)
    used = np.interp(levels + 1e-9, sink.temperature, sink.heat) - sink.heat[0]
    high, low = np.tril_indices(len(levels))
    best = np.minimum.reduce([used[high], raised[high] + used[low], raised[low]]).max()
    assert best - 1e-3 <= site.mains.recovery <= site.loops.recovery + 1e-3


def test_parallel_profiles_by_hand():
    site = site_of([SOURCE, SINK], loops=1, mains=1)
    assert (site.recovery, site.loops.recovery) == approx((1000, 1000))
    # One main at T takes 10 (140 - T) kW and gives 10 (T - 30) kW.
    assert (site.mains.recovery, site.mains.levels[0].hot) == approx((550, 85))
    above = 30 * 3**0.5 / (3**0.5 + 1.5**0.5)
    area = 1000 * (3 / above + 1.5 / (30 - above))
    assert (site.intermediate.area, site.loops.area) == approx((area, area), rel=1e-5)
    assert site.loops.levels[0].given == approx({"A": 1000})
    assert site.intermediate.units == 2
    assert site_of([SOURCE, SINK], dt_min=20).recovery == approx(900)


def test_one_loop_between_kinked_profiles_against_a_linear_programme():
    site = hdnopt.target_site(case("industrial-park", site={"loops": 1}))
    source, sink = site.curves["shifted_source"], site.curves["shifted_sink"]

    def fits(recovery):
        unused = source.heat[-1] - recovery
        kinks = np.concatenate([source.heat - unused, sink.heat, [0, recovery]])
        heat = np.clip(np.concatenate([kinks - 1e-7, kinks + 1e-7]), 1e-7, recovery - 1e-7)
        line = np.column_stack([np.ones(len(heat)), heat])
        ceiling, floor = (
            np.interp(heat + unused, source.heat, source.temperature),
            np.interp(heat, sink.heat, sink.temperature),
        )
        return linprog([0, 0], np.vstack([line, -line]), np.concatenate([ceiling, -floor])).success

    assert fits(site.loops.recovery - 0.01)
    assert not fits(site.loops.recovery + 0.01)


@pytest.mark.parametrize(("cp", "h"), list(itertools.product([8, 10, 11], [0.05, 0.5, 20])))
def test_a_glide_has_the_least_area_within_its_limits(cp, h):
    site = site_of([SOURCE | {"h": h}, SINK | {"cp": cp, "target": 20 + 1000 / cp - 5, "h": 1}])
    (level,) = site.intermediate.levels
    source, sink = np.array([150 - level.duty / 10, 150]), np.array([20, 20 + level.duty / cp])

    def area(ends):
        return level.duty * ((1 / h + 1) / lmtd(*(source - ends)) + 2 / lmtd(*(ends - sink)))

    best = minimize(area, (source + sink) / 2, bounds=list(zip(sink + 10, source - 10, strict=True)))
    assert site.intermediate.area == approx(best.fun, rel=1e-5)


def test_soft_heat_that_its_zone_cannot_use_serves_another():
    site = site_of([SOURCE | {"soft": True}, SINK | {"target": 60}])
    assert (site.hot_utility, site.cold_utility, site.recovery) == approx((0, 0, 400))
    assert site.intermediate.given == approx({"A": 400})


@pytest.mark.parametrize("streams", [[SOURCE], [SINK], [SOURCE, SINK | {"zone": "A"}]])
def test_a_site_with_nothing_to_share(streams):
    site = site_of(streams, loops=2, mains=2)
    assert site.recovery == site.loops.recovery == site.mains.recovery == 0
    assert figure_titles(site)


def test_an_unknown_film_coefficient_leaves_the_area_unknown():
    site = site_of([SOURCE | {"h": None}, SINK], mains=1)
    assert site.recovery == approx(1000)
    assert site.intermediate.area is site.mains.area is None


def test_each_zone_gets_a_network_at_its_targets():
    site = hdnopt.target_site(case("industrial-park", site={"networks": True, "loops": 1, "mains": 2}))
    for name, zone in site.zones.items():
        assert site.networks[name].hot_utility == approx(zone.hot_utility, abs=1e-3)
    assert {"Site source and sink profiles", "Discounted cash flow"} <= set(figure_titles(site))


def test_utilities_out_of_reach_are_reported():
    steam = {"name": "steam", "kind": "hot", "supply": 100, "target": 100}
    site = hdnopt.target_site(hdnopt.Study(dt_min=10, streams=[SINK], utilities=[steam]))
    assert site.status == "infeasible"
    assert "300 kW is needed above 90 °C" in site.message


def test_bad_input_is_named():
    with pytest.raises(hdnopt.InputError, match="stream C has no zone"):
        site_of([SOURCE, SINK | {"zone": None}])
    park = case("industrial-park")
    with pytest.raises(hdnopt.InputError, match="needs a cold utility"):
        hdnopt.target_site(park.replace(utilities=park.utilities[:1]))
    with pytest.raises(hdnopt.InputError, match="H has no h"):
        hdnopt.target_site(park.replace(streams=[SOURCE | {"h": None}]))
    with pytest.raises(hdnopt.InputError, match="no zone holds both A1 and B6"):
        hdnopt.target_site(
            case("industrial-park", site={"networks": True}, synthesis={"required": [["A1", "B6"]]})
        )
