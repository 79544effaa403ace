import itertools

import numpy as np
import pytest

import hdnopt
from hdnopt.network.pinch import pinch_design
from hdnopt.network.verify import verify


def stream(name, supply, target, duty, **more):
    return {"name": name, "supply": supply, "target": target, "duty": duty, **more}


def utility(name, kind, supply, target, price):
    return {"name": name, "kind": kind, "supply": supply, "target": target, "price": price}


def designed(streams, **keys):
    study = hdnopt.Study(dt_min=10, streams=streams, **keys)
    return verify(study, pinch_design(study))


def random_study(seed, size=None):
    """Round temperatures make ties and several pinches likely; the kinds of stream vary with the seed."""
    random = np.random.default_rng(seed)
    step = random.choice([0.01, 10, 20])
    rows = []
    for number in range(size or random.integers(1, 11)):
        kind = str(random.choice(["hot", "cold"]))
        count = random.choice([2, 3, 4], p=[0.7, 0.2, 0.1])
        ends = np.sort(np.round(random.uniform(40, 300, count) / step) * step)[:: -1 if kind == "hot" else 1]
        if random.random() < 0.2:
            ends[1] = ends[0]
        is_soft = bool(seed % 3 == 0 and random.random() < 0.3)
        for supply, target in itertools.pairwise(ends):
            duty = (abs(supply - target) or 50) * (
                random.integers(1, 5) if seed % 2 else 10 ** random.uniform(-1, 2)
            )
            share = {"dt_cont": float(random.choice([0, 2.5, 5, 10]))} if seed % 5 == 0 else {}
            rows.append(stream(f"S{number}", supply, target, float(duty), kind=kind, soft=is_soft, **share))
    utilities = [
        utility("fired", "hot", 400, 350, 100),
        utility("medium", "hot", 200, 200, 60),
        utility("low", "hot", 130, 130, 30),
        utility("raising", "cold", 150, 150, -10),
        utility("water", "cold", 5, 15, 10),
    ]
    return hdnopt.Study(dt_min=10, streams=rows, utilities=utilities if seed % 4 < 2 else [])


def test_four_streams_take_six_units():
    network = designed(
        [
            stream("H1", 170, 60, 330),
            stream("H2", 150, 30, 180),
            stream("C1", 20, 135, 230),
            stream("C2", 80, 140, 240),
        ]
    )
    assert (network.hot_utility, network.cold_utility) == pytest.approx((20, 60))
    assert network.unit_count == 6


def test_six_streams_take_at_most_thirteen_units():
    table = [(180, 75, 30), (240, 60, 40), (40, 230, 20), (120, 260, 15), (40, 139, 25), (80, 190, 20)]
    network = designed([stream(f"S{n}", a, b, cp * abs(a - b)) for n, (a, b, cp) in enumerate(table)])
    assert (network.hot_utility, network.cold_utility) == pytest.approx((550, 325))
    assert network.unit_count <= 13


def test_a_stream_is_split_in_halves_for_two_equal_partners():
    network = designed([stream("H", 150, 50, 2000), stream("A", 40, 140, 1000), stream("B", 40, 140, 1000)])
    assert [[branch.fraction for branch in stage] for stage in network.topology["H"]] == [
        pytest.approx([0.5, 0.5])
    ]
    assert network.unit_count == 2


def test_a_threshold_problem_has_no_heater():
    steam = [utility("steam", "hot", 250, 250, 1)]
    network = designed([stream("H", 200, 100, 1000), stream("C", 50, 100, 400)], utilities=steam)
    assert network.utility_loads == pytest.approx({"cold utility": 600})


def test_a_soft_stream_leaves_hot():
    network = designed([stream("H", 200, 25, 1750, soft=True), stream("C", 60, 160, 1000)])
    assert network.unit_count == 1
    assert network.outlets["H"] == pytest.approx(100)


def test_the_cheaper_steam_is_used_first():
    steam = [utility("low", "hot", 120, 120, 1), utility("high", "hot", 200, 200, 2)]
    network = designed([stream("C", 20, 180, 1600)], utilities=steam)
    assert network.utility_loads == pytest.approx({"low": 900, "high": 700})


def test_a_utility_out_of_reach_is_infeasible():
    with pytest.raises(hdnopt.InfeasibleError, match="400 kW"):
        designed([stream("C", 20, 180, 1600)], utilities=[utility("steam", "hot", 150, 150, 1)])


def test_condensing_does_not_cross_inside_a_unit():
    rows = [stream("H", 150, 100, 100), stream("H", 100, 100, 900, kind="hot"), stream("C", 40, 120, 1000)]
    network = designed(rows)
    assert (network.hot_utility, network.cold_utility) == pytest.approx((275, 275))


def test_one_unit_runs_across_segments():
    rows = [
        stream("H", 300, 250, 100),
        stream("H", 250, 200, 300),
        stream("C", 20, 60, 150),
        stream("C", 60, 90, 250),
    ]
    assert designed(rows).unit_count == 1


def test_hot_oil_runs_beside_a_process_stream():
    oil = [utility("oil", "hot", 300, 200, 1)]
    network = designed([stream("H", 290, 110, 180), stream("C", 100, 280, 540)], utilities=oil)
    assert network.utility_loads == pytest.approx({"oil": 360})


@pytest.mark.parametrize("rule", [{"splits": False}, {"max_units": 9}, {"max_area": 9}])
def test_a_rule_that_cannot_be_kept_is_refused(rule):
    with pytest.raises(hdnopt.InputError, match=next(iter(rule))):
        designed([stream("H", 150, 50, 1000), stream("C", 40, 140, 1000)], synthesis=rule)


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_reach_their_targets(seed):
    study = random_study(seed)
    network, targets = verify(study, pinch_design(study)), hdnopt.target(study)
    for entry in targets.utilities:
        assert network.utility_loads.get(entry.name, 0) == pytest.approx(entry.load, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("seed", [16, 42, 84, *range(1, 12)])
def test_wide_glides_give_a_sound_network(seed):
    utilities = [
        utility("oil", "hot", 380, 150, 50),
        utility("water", "cold", 5, 60, 5),
        utility("fired", "hot", 500, 500, 100),
        utility("chilled", "cold", 0, 0, 60),
    ]
    study = random_study(seed).replace(utilities=utilities)
    assert verify(study, pinch_design(study)).utility_cost >= hdnopt.target(study).utility_cost * (1 - 1e-6)
