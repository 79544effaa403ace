import pytest
from network.test_pinch_design import random_study

import hdnopt
from hdnopt.analyses import sequential
from hdnopt.network.transshipment.arrange import arrange
from hdnopt.network.verify import verify

COSTS = {"exchanger": {"fixed": 5500, "per_area": 150}}
#: The four streams of Yee and Grossmann (1990) in kelvin, for which they report about 155,000 a year.
STREAMS = [
    {"name": "H1", "supply": 650, "target": 370, "cp": 10, "h": 1},
    {"name": "H2", "supply": 590, "target": 370, "cp": 20, "h": 1},
    {"name": "C1", "supply": 410, "target": 650, "cp": 15, "h": 1},
    {"name": "C2", "supply": 350, "target": 500, "cp": 13, "h": 1},
]
UTILITIES = [
    {"name": "steam", "kind": "hot", "supply": 680, "target": 680, "h": 5, "price": 80},
    {"name": "water", "kind": "cold", "supply": 300, "target": 320, "h": 1, "price": 15},
]


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(sequential, "_IDLE_TRIALS", 3)


def study_of(streams=STREAMS, utilities=UTILITIES, costs=COSTS, **rules):
    return hdnopt.Study(dt_min=1, streams=streams, utilities=utilities, costs=costs, synthesis=rules)


def designed(study):
    return verify(study, sequential.sequential_design(study, time_limit=1e4, workers=1))


def test_a_published_problem_comes_close_to_its_optimum():
    network = hdnopt.synthesize(study_of(), "sequential", time_limit=1e4, workers=1)
    assert network.method == "sequential"
    assert network.tac < 1.05 * 155_000


def test_the_builder_sizes_matches_from_a_wider_approach():
    study = study_of()
    matches = hdnopt.matches(study.replace(dt_min=10), workers=1)
    model = hdnopt.models.arrangement(study, matches)
    result = hdnopt.solve(model, "ipopt")
    network = verify(study, hdnopt.models.read_arrangement(model))
    assert {(unit.hot, unit.cold) for unit in network.units} <= {(m.hot, m.cold) for m in matches.matches}
    assert network.tac <= result.objective * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_any_matches_become_a_network_at_their_loads(seed):
    study = random_study(seed)
    matches = hdnopt.matches(study, workers=1, time_limit=0)
    if any(utility.supply != utility.target for utility in study.plant_utilities):
        study = study.replace(
            utilities=[row.model_copy(update={"target": row.supply}) for row in study.utilities]
        )
    assert verify(study, arrange(study, matches)).utility_loads == pytest.approx(matches.utility_loads)


@pytest.mark.parametrize(
    "rules",
    [{"forbidden": [["H2", "C1"]]}, {"required": [["steam", "C2"]]}, {"max_units": 4}, {"max_area": 160}],
    ids=lambda rules: next(iter(rules)),
)
def test_a_rule_that_binds_is_kept(rules):
    assert designed(study_of(**rules)).tac > 155_000


def test_a_split_is_avoided_on_request():
    rows = [("H", 150, 50, 20), ("A", 40, 140, 10), ("B", 40, 140, 10)]
    streams = [{"name": name, "supply": a, "target": b, "cp": cp, "h": 1} for name, a, b, cp in rows]
    utilities = [UTILITIES[0], UTILITIES[1] | {"supply": 10, "target": 20}]
    free, unsplit = (designed(study_of(streams, utilities, splits=splits)) for splits in (True, False))
    assert free.hot_utility == pytest.approx(0, abs=1e-3)
    assert unsplit.hot_utility > 100


def test_latent_and_soft_streams_with_pipes():
    streams = [
        {"name": "gas", "supply": 700, "target": 330, "cp": 2, "h": 1, "soft": True, "x": 0, "y": 0},
        {"name": "vapour", "supply": 500, "target": 450, "duty": 200, "h": 1},
        {"name": "vapour", "kind": "hot", "supply": 450, "target": 450, "duty": 1800, "h": 3},
        {"name": "feed", "supply": 380, "target": 520, "cp": 20, "h": 1, "x": 30, "y": 40},
    ]
    network = designed(study_of(streams, costs=COSTS | {"pipe": 10}))
    assert network.pipe_cost == pytest.approx(500)
    assert network.outlets["gas"] > 380


def test_without_costs_a_forbidden_match_is_still_avoided():
    streams = [
        {"name": "H", "supply": 150, "target": 50, "cp": 10},
        {"name": "C", "supply": 40, "target": 140, "cp": 10},
    ]
    network = designed(study_of(streams, [], None, forbidden=[["H", "C"]]))
    assert (network.hot_utility, network.cold_utility) == pytest.approx((1000, 1000))
    with pytest.raises(hdnopt.InputError, match="splits"):
        designed(study_of(streams, [], None, splits=False))
