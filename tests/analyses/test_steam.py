import json
import random
from pathlib import Path

import pytest
import seuif97
from pytest import approx

import hdnopt
from hdnopt import InfeasibleError, InputError, Study, balance_steam

CASES = Path(__file__).parents[2] / "cases"
MAINS = [{"pressure": 40}, {"pressure": 10}, {"pressure": 3}]
STREAMS = [
    {"name": "H", "supply": 190, "target": 60, "cp": 100},
    {"name": "C1", "supply": 180, "target": 230, "cp": 200},
]


def balanced(**keys):
    return balance_steam(Study(steam={"mains": MAINS} | keys))


def test_four_mains_case():
    system = balance_steam(hdnopt.load(CASES / "steam-four-mains.toml"))
    assert system.boiler_flow == approx(8.594, abs=0.005)
    assert [turbine.power for turbine in system.turbines] == approx([490.1, 157.4, 262.8], abs=0.2)
    assert system.turbines[2].efficiency == approx(0.787, abs=0.002)


def test_site_case():
    system = hdnopt.run(hdnopt.load(CASES / "steam-site.toml")).steam
    assert system.boiler_flow == approx(4.961, abs=0.005)
    assert [turbine.power for turbine in system.turbines] == approx([552.7, 1822.2, 1876.5], abs=0.2)
    assert system.heat_delivered == approx(23130, rel=1e-9)
    assert "<svg" in system._repr_html_()


def random_section(seed):
    draw = random.Random(seed)
    pressures = sorted((10 ** draw.uniform(0, 2.25) for _ in range(draw.randint(1, 7))), reverse=True)

    def loads(key, low, high, chance):
        return [
            {key: 10 ** draw.uniform(low, high), "pressure": p} for p in pressures if draw.random() < chance
        ]

    return {
        "mains": [{"pressure": pressure} for pressure in pressures],
        "heat_demands": [*loads("duty", 1, 5, 0.7), {"duty": 1, "pressure": pressures[-1]}],
        "heat_supplies": loads("duty", 1, 5, 0.3),
        "steam_demands": loads("flow", -2, 1, 0.3),
        "steam_supplies": loads("flow", -2, 1.5, 0.2),
        "boiler_temperature": seuif97.px2t(pressures[0] / 10, 0) + draw.choice([0, 20, 200]),
        "min_quality": draw.choice([0.85, 0.92, 0.98]),
        "surplus": draw.choice(["condense", "vent"]),
        "turbine_model": draw.choice(["mavromatis", "varbanov"]),
    }


def assert_balanced(section, system):
    """Every main's balances, from the JSON and the steam tables alone."""
    for i, main in enumerate(system["mains"]):
        mpa, h = main["pressure"] / 10, main["enthalpy"]
        liquid, vapour = seuif97.px2h(mpa, 0), seuif97.px2h(mpa, 1)
        heat, offered, live, given = (
            sum(load[key] for load in section[kind] if load["pressure"] == main["pressure"])
            for kind, key in zip(
                ("heat_demands", "heat_supplies", "steam_demands", "steam_supplies"),
                ("duty", "duty", "flow", "flow"),
                strict=True,
            )
        )
        if i:
            above = system["turbines"][i - 1]
            flow, brought = above["flow"], above["flow"] * system["mains"][i - 1]["enthalpy"] - above["power"]
        else:
            flow, brought = system["boiler_flow"], None
        made = offered / (vapour - liquid) + given
        onward = sum(turbine["flow"] for turbine in system["turbines"] if turbine["inlet"] == main["name"])
        leaving = onward + heat / (h - liquid) + live + main["vent"]
        assert min(flow, onward, main["vent"]) >= 0
        assert flow + made == approx(leaving, rel=1e-8)
        if brought is not None:
            assert brought + made * vapour == approx(leaving * h, rel=1e-8)
    for turbine in system["turbines"]:
        assert 0 <= turbine["efficiency"] <= 1
        assert not turbine["power"] or turbine["exhaust_quality"] >= section["min_quality"] - 1e-9
    assert system["heat_delivered"] == approx(sum(load["duty"] for load in section["heat_demands"]), rel=1e-9)
    entering = sum(system[key] for key in ("fuel", "heat_supplied", "steam_heat_in"))
    leaving = sum(
        system[key] for key in ("heat_delivered", "power", "losses", "heat_rejected", "steam_heat_out")
    )
    assert entering == approx(leaving, rel=1e-8)


def test_random_systems_balance():
    notes, kinds = "", set()
    for seed in range(300):
        section = random_section(seed)
        system = json.loads(json.dumps(balance_steam(Study(steam=section)).to_dict()))
        assert_balanced(section, system)
        notes += " ".join(system["notes"])
        kinds |= {turbine["kind"] for turbine in system["turbines"]}
    assert kinds == {"back-pressure", "condensing", "letdown"}
    assert all(words in notes for words in ("was raised", "throttled", "vented", "valve"))


def test_wet_exhaust_raises_the_superheat_just_enough():
    system = balanced(boiler_temperature=255, min_quality=0.95, heat_demands=[{"duty": 3e4, "pressure": 3}])
    assert system.boiler_temperature > 260
    assert system.turbines[-1].exhaust_quality == approx(0.95, abs=1e-5)
    assert "was raised" in system.notes[0]


def test_surplus_is_condensed_or_vented():
    loads = {"heat_supplies": [{"duty": 2e4, "pressure": 10}], "heat_demands": [{"duty": 2e3, "pressure": 3}]}
    condensed, vented = balanced(**loads), balanced(surplus="vent", **loads)
    assert condensed.boiler_flow == vented.boiler_flow == 0
    assert condensed.turbines[-1].flow == approx(vented.mains[1].vent)
    assert condensed.power > vented.power + 1000


def test_loads_come_from_the_grand_composite_curve():
    system = balance_steam(Study(dt_min=10, streams=STREAMS, steam={"mains": MAINS}))
    assert [main.heat_demand for main in system.mains] == approx([10000, 0, 0])
    # The hot stream raises steam down to 10 K above the 133.5 °C of the last main.
    assert sum(main.heat_supply for main in system.mains) == approx(100 * (190 - 143.525), abs=0.1)
    assert system.heat_supplied == approx(13000)


def test_a_site_passes_heat_between_zones_as_steam():
    streams = [
        {"name": "H", "supply": 220, "target": 200, "duty": 5000, "zone": "A"},
        {"name": "C", "supply": 100, "target": 120, "duty": 8000, "zone": "B"},
    ]
    system = hdnopt.run(Study(dt_min=10, streams=streams, site={}, steam={"mains": MAINS})).steam
    assert (system.mains[1].heat_supply, system.mains[2].heat_demand) == approx((5000, 8000))
    assert system.boiler_duty == approx(3000 + system.power)


def test_direct_firing_serves_what_is_too_hot():
    study = Study(dt_min=10, streams=STREAMS, steam={"mains": MAINS[1:]})
    with pytest.raises(InfeasibleError, match=r"needs 10000 kW above the hottest main.*240 °C"):
        balance_steam(study)
    assert balance_steam(
        study.replace(steam={"mains": MAINS[1:], "direct_firing": True})
    ).direct_fired == approx(1e4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"heat_demands": [{"name": "still", "duty": 5, "temperature": 300}]},
            r"still\).*hotter than every main",
        ),
        ({"steam_demands": [{"flow": 1, "pressure": 250}]}, "entry 1.*critical pressure"),
        ({"steam_demands": [{"flow": 1, "pressure": 50}]}, "above every main"),
        ({"steam_supplies": [{"flow": 1, "pressure": 2}]}, "below the lowest main"),
        (
            {"steam_demands": [{"flow": 9, "pressure": 3}], "max_turbine_flow": 5},
            "more than any turbine passes",
        ),
    ],
)
def test_impossible_loads_are_named(keys, words):
    with pytest.raises(InfeasibleError, match=words):
        balanced(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mains": [{"pressure": 230}]}, "critical pressure"),
        ({"mains": MAINS[::-1]}, "falling pressure"),
        ({"mains": []}, "needs mains"),
        ({"mains": [{"pressure": 10, "saturation": 180}]}, "IF97 takes one"),
        ({"boiler_temperature": 200}, "water boils at 250"),
        ({"boiler_entropy": 5}, "dry steam at 40 bar"),
        ({"turbine_efficiency": 0.8}, "go together"),
        ({"heat_demands": []}, "no loads"),
        ({"steam_supplies": [{"flow": 1, "pressure": 10, "temperature": 100}]}, "is water"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        balanced(**{"heat_demands": [{"duty": 100, "pressure": 3}]} | keys)
