import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar
from studies import CASES, COSTS, STEAM, WATER, bare, costed, random_rows, row

import hdnopt
from hdnopt.analyses.network_job import prepare, search_scales
from hdnopt.analyses.polish import polish
from hdnopt.network.search import driver
from hdnopt.network.search.encode import encode
from hdnopt.network.verify import verify
from hdnopt.physics.exchangers import lmtd

approx = pytest.approx
FOUR = [
    row("H1", 170, 60, 3300),
    row("H2", 150, 30, 1800),
    row("C1", 20, 135, 2300),
    row("C2", 80, 140, 2400),
]


def design(study, method="anneal", iterations=4000, **more):
    if method == "stagewise":
        return hdnopt.synthesize(study, method, iterations=12, time_limit=600, workers=1, **more)
    return hdnopt.synthesize(study, method, iterations=iterations, **more)


def small(*streams, rules=None, **more):
    return costed(*streams, synthesis={"stages": 2} | (rules or {}), **more)


methods = pytest.mark.parametrize("method", ["auto", "anneal", "stagewise"])


@methods
def test_one_match_against_a_scan_of_its_duty(method):
    costs = {"exchanger": {"fixed": 100, "per_area": 200, "exponent": 1}}

    def cost(duty):
        hot, cold = 150 - duty / 10, 40 + duty / 10
        areas = (
            duty / (110 - duty / 10),
            (1000 - duty) / lmtd(400 - cold, 260),
            (1000 - duty) / lmtd(hot - 10, 45),
        )
        return 300 + 400 * sum(areas) + 110 * (1000 - duty)

    best = minimize_scalar(cost, bounds=(1, 999), method="bounded")
    network = design(small(row("H", 150, 50, 1000), row("C", 40, 140, 1000), costs=costs), method)
    assert network.tac == approx(best.fun, rel=1e-5)
    assert network.method == method
    assert 0.7 * network.tac < network.bound < network.tac


@methods
@pytest.mark.parametrize(
    ("streams", "rules", "hot", "cold"),
    [
        ([row("H", 200, 100, 1000), row("C", 50, 100, 400)], {}, 0, 600),
        ([row("H", 150, 50, 2000), row("C1", 40, 140, 1000), row("C2", 40, 140, 1000)], {}, 0, 0),
        ([row("H", 200, 25, 1750, soft=True), row("C", 60, 160, 1000)], {}, 0, 0),
        ([row("H", 150, 50, 1000), row("C", 40, 140, 1000)], {"forbidden": [("H", "C")]}, 1000, 1000),
        ([row("H", 150, 100, 100), row("H", 100, 100, 900), row("C", 40, 120, 1000)], {}, 275, 275),
        ([row("H", 110, 110, 500), row("C", 100, 100, 500)], {}, 0, 0),
        ([row("H", 200, 100, 1000)], {}, 0, 1000),
    ],
)
def test_awkward_problems(method, streams, rules, hot, cold):
    network = design(small(*streams, rules=rules), method)
    assert (network.hot_utility, network.cold_utility) == approx((hot, cold), abs=0.01)


@methods
def test_two_steam_levels_are_used_in_series(method):
    steam = [
        STEAM | {"name": "low", "supply": 120, "target": 120, "price": 50},
        STEAM | {"supply": 200, "target": 200},
    ]
    network = design(small(row("C", 20, 180, 1600), utilities=steam), method)
    assert network.utility_loads == approx({"low": 900, "steam": 700}, abs=0.01)


@pytest.mark.parametrize("method", ["anneal", "stagewise"])
@pytest.mark.parametrize(
    "rules",
    [{"splits": False}, {"max_units": 4}, {"max_area": 250}, {"required": [("H2", "C2"), ("steam", "C1")]}],
)
def test_rules_are_kept(method, rules):
    network = design(small(*FOUR, rules=rules), method)
    pairs = {(unit.hot, unit.cold) for unit in network.units}
    assert network.unit_count <= rules.get("max_units", 99)
    assert network.area == approx(rules.get("max_area", network.area), rel=1e-3)
    assert pairs >= set(rules.get("required", ()))
    assert rules.get("splits", True) or all(len(s) == 1 for path in network.topology.values() for s in path)
    assert network.hot_utility < 2000


@pytest.mark.parametrize("method", ["anneal", "stagewise"])
def test_dearer_pipe_shortens_the_piping(method):
    places = [(0, 0), (500, 0), (10, 0), (490, 0)]
    rows = [entry | {"x": x, "y": y} for entry, (x, y) in zip(FOUR, places, strict=True)]
    cheap, dear = (design(small(*rows, costs=COSTS | {"pipe": price}), method) for price in (0.01, 300))
    assert dear.pipe_length < cheap.pipe_length
    assert dear.pipe_cost == approx(300 * dear.pipe_length)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_agrees_with_the_verifier_and_ipopt(seed):
    study = costed(*random_rows(np.random.default_rng(seed), 5))
    approach, scale = search_scales(prepare(study, True, None, 1, 0, 1, None))
    encoding = encode(study, study.costs, approach)
    found = driver.search(
        encoding, [encoding.unserved(True)], scale, driver.Budget(iterations=3000, seed=seed)
    )
    best = encoding.design_of(found.layouts[0])
    assert verify(study, best).tac == approx(found.costs[0], rel=1e-7)
    assert verify(study, polish(study, best)).tac == approx(found.costs[0], rel=2e-3)
    assert design(study, iterations=1).bound <= found.costs[0]


def test_polishing_repairs_spoilt_duties():
    study = hdnopt.load(CASES / "yee-grossmann-4sp.toml")
    network = design(study)
    spoilt = replace(network.design, units=[replace(unit, duty=0.8 * unit.duty) for unit in network.units])
    assert verify(study, polish(study, spoilt)).tac == approx(network.tac, rel=1e-5)


def test_the_aromatics_plant_comes_near_its_record():
    assert design(hdnopt.load(CASES / "aromatics-9sp.toml"), "auto", 60_000).tac < 2_891_064 * 1.005


def test_stagewise_reaches_the_published_cost_with_no_optional_package():
    assert design(hdnopt.load(CASES / "yee-grossmann-4sp.toml"), "stagewise").tac <= 154_854 * 1.001


@pytest.mark.parametrize(
    ("mixing", "mean"), list(itertools.product(["isothermal", "free"], ["paterson", "underwood"]))
)
def test_a_user_extends_the_stagewise_model(mixing, mean):
    study = costed(row("H", 150, 50, 2000), row("C1", 30, 130, 1000), row("C2", 40, 120, 1000))
    model = hdnopt.models.stagewise(study, stages=1, mixing=mixing, mean=mean)
    model.small = pyo.Constraint(expr=model.duty["H", "C1", 1] <= 600)
    result = hdnopt.solve(model, "oa", options={"subproblems": 8})
    network = hdnopt.check(study, hdnopt.models.read_stagewise(model)).network
    assert network.hot_utility == approx(400, abs=0.1)
    assert network.tac == approx(result.objective, rel=1e-3)


def test_a_seed_and_a_budget_fix_the_network_on_any_number_of_cores():
    study = hdnopt.load(CASES / "aromatics-9sp.toml")
    one, two, other = (design(study, "auto", 3000, seed=s, workers=w) for s, w in ((5, 1), (5, 2), (6, 2)))
    assert one.to_dict() == two.to_dict() != other.to_dict()


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(progress):
        if progress.best:
            raise KeyboardInterrupt

    network = hdnopt.synthesize(hdnopt.load(CASES / "luo-20sp.toml"), time_limit=3600, progress=interrupt)
    assert "interrupted" in network.notes[0]


def test_a_forbidden_match_needs_no_costs():
    study = bare(row("H", 150, 50, 1000), row("C", 40, 140, 1000), synthesis={"forbidden": [("H", "C")]})
    network = hdnopt.synthesize(study)
    assert (network.method, network.hot_utility, network.cold_utility) == ("sequential", 1000, 1000)


def test_two_hundred_streams():
    network = design(costed(*random_rows(np.random.default_rng(0), 200)), iterations=3000)
    assert network.hot_utility < 0.6 * sum(stream.duty for stream in network.streams if not stream.hot)


@pytest.mark.parametrize(
    ("study", "error", "message"),
    [
        (bare(*FOUR), hdnopt.InputError, r"needs \[costs\]"),
        (costed(row("H", 150, 50, 10, h=None)), hdnopt.InputError, "H has no film coefficient"),
        (costed(*FOUR, utilities=[STEAM]), hdnopt.InputError, "600 kW of cold utility"),
        (costed(row("C", 20, 500, 480)), hdnopt.InfeasibleError, "110 kW is needed above 390"),
        (small(*FOUR, rules={"max_units": 1}), hdnopt.InfeasibleError, "max_units"),
        (small(*FOUR, rules={"max_area": 1}), hdnopt.NoAnswerError, "found no network"),
        (
            small(row("H", 60, 50, 10), row("C", 70, 80, 10), rules={"required": [("H", "C")]}),
            hdnopt.InfeasibleError,
            "too cold",
        ),
        (costed(*(row(f"H{n}", 90, 50, 1) for n in range(501)), utilities=[WATER]), hdnopt.InputError, "500"),
    ],
)
def test_what_cannot_be_done_is_named(study, error, message):
    with pytest.raises(error, match=message):
        design(study, iterations=300)
