"""Pipe sizes, against hand calculations and steam tables."""

import math

import pytest

import hdnopt
from hdnopt.physics import pipes

FORK = [{"from": a, "to": b, "length": 100} for a, b in ("SJ", "JA", "JB", "JC")]
OIL = {"kind": "liquid", "supply": 200, "target": 150, "density": 800, "specific_heat": 2, "viscosity": 1e-3}


@pytest.mark.parametrize(
    ("reynolds", "roughness", "factor"),
    [(1000, 0.01, 0.064), (1e5, 0, 0.01799), (1e5, 1e-4, 0.01851), (1e8, 0.01, 0.0379)],
)
def test_friction_factors_of_the_moody_chart(reynolds, roughness, factor):
    assert pipes.friction_factor(reynolds, roughness) == pytest.approx(factor, rel=1e-3)


def test_laminar_pressure_drop_is_hagen_poiseuilles():
    drop = pipes.pressure_drop(10, 0.05, 0.5, 900, 0.1, 4.5e-5)
    assert 1e5 * drop == pytest.approx(32 * 0.1 * 10 * 0.5 / 0.05**2)


def test_heat_loss():
    # ln(2) / (2 pi 0.04) = 2.758 and 1 / (10 pi 0.2) = 0.159 K m/W.
    assert pipes.heat_loss(1000, 0.1, 0.05, 0.04, 100) == pytest.approx(100 / 2.917, rel=1e-3)


def test_the_size_is_the_smallest_that_keeps_the_velocity():
    just = 2 * math.pi / 4 * 0.10226**2
    assert pipes.size_by_velocity(0.999 * just, 2)[0].nominal == 100
    assert pipes.size_by_velocity(1.001 * just, 2)[0].nominal == 125
    size, runs = pipes.size_by_velocity(1.2, 2)
    assert (size.nominal, runs) == (600, 3)


def test_a_branch_carries_what_lies_beyond_it_and_a_source_turns_the_flow():
    found = hdnopt.route(FORK, "tree", start="S", duties={"A": "1 MW", "B": -400}, fluid=OIL)
    flows = {(pipe.source + pipe.sink, pipe.line): pipe.flow for pipe in found.pipes}
    supply = {"SJ": 6, "JA": 10, "BJ": 4}
    assert flows == pytest.approx(
        {(ends, "supply"): flow for ends, flow in supply.items()}
        | {(ends[::-1], "return"): flow for ends, flow in supply.items()}
    )
    pipe = next(pipe for pipe in found.pipes if pipe.sink == "A")
    assert (pipe.size, pipe.velocity) == (100, pytest.approx(1.522, abs=1e-3))
    assert pipe.cost == pytest.approx(100 * (150 + 2000 * 0.10226))
    assert pipe.pumping_power == pytest.approx(pipe.pressure_drop * 1e5 * 10 / 800 / 0.7 / 1000)
    assert found.heat_loss == pytest.approx(sum(pipe.heat_loss for pipe in found.pipes))


def test_a_loop_carries_its_whole_flow_and_cools_on_the_way():
    ring = [{"from": a, "to": b, "length": 50} for a, b in ("SA", "AB", "BS")]
    found = hdnopt.route(ring, "tour", first=["S", "A"], duties={"A": 200, "B": 800}, fluid=OIL)
    assert [(pipe.flow, pipe.temperature) for pipe in found.pipes] == [(10, 200), (10, 190), (10, 150)]


def test_steam_condenses_at_its_pressure():
    found = hdnopt.route(
        FORK, "steiner", start="S", duties={"A": 2014.4}, fluid={"kind": "steam", "pressure": 10}
    )
    steam, condensate = found.pipes[:2]
    # At 10 bar: 179.9 °C, 2014.4 kJ/kg and 0.19435 m³/kg.
    assert (steam.flow, steam.temperature) == pytest.approx((1, 179.9), rel=2e-4)
    assert (steam.size, steam.pumping_power) == (100, 0)
    assert steam.velocity == pytest.approx(0.19435 / (math.pi / 4 * 0.10226**2), rel=1e-3)
    assert (condensate.flow, condensate.size) == (steam.flow, 40)
