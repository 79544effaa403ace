"""The whole site: each stage takes over from the one before, and energy and money add up."""

import itertools
import json
import tomllib
from pathlib import Path

import pytest
import seuif97

import hdnopt
from hdnopt.report import save_figures
from hdnopt.report.view import view_of

CASE = Path(__file__).parents[2] / "cases" / "whole-site.toml"
QUICK = {"iterations": 3000, "workers": 1}
DATA = tomllib.loads(CASE.read_text("utf-8"))


@pytest.fixture(scope="module")
def results():
    return hdnopt.run(hdnopt.load(CASE).replace(synthesis={"iterations": QUICK["iterations"]}), workers=1)


@pytest.fixture(params=["integrated", "baseline"])
def scheme(results, request):
    return getattr(results.whole_site, request.param)


def small_site(*streams, plant=(), **section):
    """Zones 200 m apart, a boiler and no turbine. A stream is (zone, supply, target, duty, other keys)."""
    rows = [
        {"name": f"S{index}", "zone": zone, "supply": supply, "target": target, "duty": duty, "h": 1, **more}
        | {"x": 200 * (ord(zone) - 64), "y": 0}
        for index, (zone, supply, target, duty, more) in enumerate(streams)
    ]
    terms = {
        "fuels": [{"name": "gas", "price": 0.03}],
        "boilers": [{"name": "B", "max_flow": 20}],
        "turbines": [],
    }
    site = {"plant_at": [0, 0], "plant": terms | {"import_price": 0.1} | dict(plant), "mains": 1} | section
    site = {key: value for key, value in site.items() if value is not None}
    return hdnopt.Study(
        dt_min=10, streams=rows, utilities=DATA["utilities"], costs=DATA["costs"], whole_site=site
    )


def test_energy_closes_from_fuel_to_cooling_water(scheme):
    """From the case's own numbers and the units' duties, and not from the result's balance."""
    released = sum(
        row["cp"] * (row["supply"] - row["target"])
        if "cp" in row
        else row["duty"] * (1 if row["kind"] == "hot" else -1)
        for row in DATA["streams"]
    )
    units = [unit for network in scheme.networks.values() for unit in network.units]
    cooling_water = sum(unit.duty for unit in units if unit.cold == "cooling water")
    cooling_water += max(-scheme.loop_trim, 0) + scheme.plant.heat_rejected
    from_pipes = sum(pipe.heat_loss for route in scheme.routes.values() for pipe in route.pipes)
    to_steam, shaft = 0.9 * scheme.fuel, scheme.power / 0.95
    assert to_steam + released == pytest.approx(shaft + from_pipes + cooling_water, rel=1e-6)
    assert scheme.balance.cooling == pytest.approx(cooling_water)


def test_the_plant_serves_the_networks_and_the_pipes(results, scheme):
    (year,) = scheme.plant.periods
    mains = [carrier for carrier in scheme.carriers if carrier.kind == "steam"]
    assert tuple(main.supply for main in mains) == pytest.approx(results.whole_site.levels.temperatures)
    for main in mains:
        used = sum(
            unit.duty for own in scheme.networks.values() for unit in own.units if unit.hot == main.name
        )
        trim = max(scheme.loop_trim, 0) if main is mains[-1] else 0
        assert year.mains[main.name].heat_demand == pytest.approx(
            used + scheme.routes[main.name].heat_loss + trim
        )
    assert year.power_demand == pytest.approx(
        9000 + sum(route.pumping_power for route in scheme.routes.values())
    )


def test_money_and_co2_add_up(scheme):
    burnt, bought = 8000 * scheme.fuel, 8000 * scheme.power_import
    assert scheme.co2 == pytest.approx((0.202 * burnt + 0.35 * bought) / 1000)
    running = 0.032 * burnt + 0.095 * bought - 0.05 * 8000 * scheme.power_export
    running += 40 * scheme.co2 + 15 * scheme.balance.cooling
    equipment = sum(unit.cost for own in (*scheme.networks.values(), scheme.plant) for unit in _built(own))
    pipes = 0.12 * sum(pipe.cost for route in scheme.routes.values() for pipe in route.pipes)
    trim = scheme.annual_cost - running - equipment - pipes
    assert 6000 < trim < 100_000 if scheme.loop_trim else trim == pytest.approx(0, abs=1e-3)


def _built(result):
    return getattr(result, "units", None) or result.equipment


def test_integration_pays_and_does_not_beat_its_targets(results):
    site = results.whole_site
    assert not any(unit.role == "exchanger" for own in site.baseline.networks.values() for unit in own.units)
    assert site.saving > 0.25 * site.baseline.annual_cost
    assert site.targets.pooled_hot_utility < site.fuel < site.baseline.fuel / 2
    for zone, network in site.integrated.networks.items():
        assert network.hot_utility >= site.targets.zones[zone].hot_utility - 1e-3
    assert "hot water" in site.integrated.routes


def test_no_pipe_enters_an_obstacle(scheme):
    ways = [way for route in scheme.routes.values() for way in route.ways]
    for (left, bottom), _, (right, top), _ in DATA["whole_site"]["obstacles"]:
        for way in ways:
            for (x1, y1), (x2, y2) in itertools.pairwise(way):
                assert (
                    max(x1, x2) <= left or min(x1, x2) >= right or max(y1, y2) <= bottom or min(y1, y2) >= top
                )


def test_the_report_opens_with_the_summary(results, tmp_path, monkeypatch):
    json.dumps(results.to_dict(), allow_nan=False)
    opening = view_of(results).parts[0]
    assert [fact.label for fact in opening.facts[:4]] == ["Cost", "Fuel", "Power generated", "CO₂"]
    assert opening.tables[0].title == "Against no integration"
    assert len(opening.parts) == 3 + 4 + len(results.whole_site.integrated.routes)
    monkeypatch.setattr("hdnopt.report.views.whole_site._stages", lambda _: [])
    assert len(save_figures(results.whole_site, tmp_path)) == 3


def test_one_reboiler_by_hand():
    study = small_site(("A", 140, 140, 2000, {"kind": "cold"}), plant={"boiler_temperature": 150})
    site = hdnopt.design_site(study, **QUICK)
    (route,) = site.integrated.routes.values()
    latent = seuif97.tx(150, 1, 4) - seuif97.tx(150, 0, 4)
    assert (route.length, route.pipes[0].flow) == pytest.approx((200, 2000 / latent), rel=1e-4)
    assert site.fuel == pytest.approx((2000 + route.heat_loss) / 0.85, rel=1e-5)
    assert site.saving == pytest.approx(0, abs=1)


def test_listed_mains_a_furnace_a_soft_stream_and_tariffs():
    periods = [{"name": "day", "hours": 5000}, {"name": "night", "hours": 3000, "import_price": 0.05}]
    study = small_site(
        ("A", 100, 400, 3000, {}),
        ("B", 300, 40, 2600, {"soft": True}),
        plant={"mains": [{"name": "MP", "pressure": 10}], "periods": periods},
        mains=None,
    )
    site = hdnopt.design_site(study, **QUICK)
    furnace, main = site.integrated.carriers
    assert (site.levels, furnace.kind, main.name) == (None, "furnace", "MP")
    assert site.integrated.plant.direct_fired == pytest.approx(furnace.taken["A"])
    # The soft stream could raise more steam than is needed, and must still be paid to raise some.
    assert site.integrated.balance.process_heat == pytest.approx(main.given["B"])
    assert site.saving > 0


def test_a_loop_is_kept_only_where_it_pays_and_steam_makes_up_its_shortfall():
    streams = (("A", 100, 100, 1000, {"kind": "hot"}), ("B", 20, 50, 1500, {}))
    near = hdnopt.design_site(small_site(*streams), **QUICK).integrated
    assert near.loop_trim == pytest.approx(500 + near.routes["hot water"].heat_loss, abs=1e-3)
    far = hdnopt.design_site(small_site(*streams, zones={"A": [0, 20_000]}), **QUICK)
    assert "hot water" not in far.integrated.routes
    assert "does not pay" in far.notes[0]


def test_no_zone_earns_more_for_heat_than_a_hotter_carrier_costs():
    plant = {"boilers": [{"name": "B", "max_flow": 20, "efficiency": 0.5}]}
    study = small_site(("A", 100, 400, 3000, {}), ("B", 300, 200, 500, {}), plant=plant)
    furnace, main, *_ = hdnopt.design_site(study, **QUICK).integrated.carriers
    assert 0 < main.credit < main.price <= furnace.price


def test_a_boiler_too_small_for_no_integration_loses_only_the_comparison():
    streams = (("A", 200, 100, 4000, {}), ("A", 50, 150, 5000, {}))
    site = hdnopt.design_site(
        small_site(*streams, plant={"boilers": [{"name": "B", "max_flow": 1}]}), **QUICK
    )
    assert (site.baseline, site.saving) == (None, None)
    assert "nothing to compare with" in view_of(site).notes[-1]


@pytest.mark.parametrize(
    ("section", "changes", "message"),
    [
        ({"zones": {"Z": [0, 0]}}, {}, "no stream is in the zone 'Z'"),
        ({"obstacles": [[[190, -5], [210, -5], [200, 9]]]}, {}, "A lies inside obstacle 1"),
        ({"plant": {"heat_demands": [{"duty": 1, "temperature": 120}]}}, {}, "come from the zones' networks"),
        ({"plant": {"mains": [{"pressure": 5}]}}, {}, "plant.mains lists them"),
        ({}, {"costs": None}, r"needs \[costs\]"),
        ({}, {"utilities": []}, "needs a cold utility"),
        ({}, {"utilities": [{"name": "oil", "kind": "hot", "supply": 300, "h": 1}]}, "remove oil"),
        (
            {},
            {"streams": [{"name": "C", "zone": "A", "supply": 20, "target": 90, "cp": 1, "h": 1}]},
            "no place",
        ),
    ],
)
def test_bad_input_is_refused(section, changes, message):
    with pytest.raises(hdnopt.InputError, match=message):
        hdnopt.design_site(small_site(("A", 20, 90, 100, {}), **section).replace(**changes))
