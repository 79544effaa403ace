import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import hdnopt
from hdnopt.network.transshipment.bounds import counting_bound
from hdnopt.network.transshipment.check import match_faults
from hdnopt.network.transshipment.intervals import study_intervals
from hdnopt.network.transshipment.results import Band
from hdnopt.network.transshipment.search import Budget, search_matches
from hdnopt.report.view import view_of


def stream(name, supply, target, duty, **more):
    return {"name": name, "supply": supply, "target": target, "duty": duty, **more}


def utility(name, kind, supply, target, price):
    return {"name": name, "kind": kind, "supply": supply, "target": target, "price": price}


def study_of(streams, **keys):
    return hdnopt.Study(dt_min=10, streams=streams, **keys)


def found(streams, **keys):
    return hdnopt.matches(study_of(streams, **keys), workers=1)


def duties(answer):
    return {(match.hot, match.cold): match.duty for match in answer.matches}


#: 4SP1 of Lee, Masso and Rudd, with the answer of Letsios, Kouyialis and Misener (2018).
FOUR = study_of(
    [
        stream("H1", 320, 200, 16.67 * 120),
        stream("H2", 480, 280, 20 * 200),
        stream("C1", 140, 320, 14.45 * 180),
        stream("C2", 240, 500, 11.53 * 260),
    ],
    utilities=[utility("steam", "hot", 540, 539, 1e-3), utility("water", "cold", 100, 180, 5e-5)],
)
PAIR = [stream("H", 150, 50, 1000), stream("C", 40, 140, 1000)]


def random_study(seed, size):
    random = np.random.default_rng(seed)
    rows = []
    for number in range(size):
        low, high = np.sort(random.choice(np.arange(40, 300, 20), 2, replace=False)).tolist()
        ends = (high, low) if number % 2 else (low, high)
        rows.append(stream(f"S{number}", *ends, (high - low) * int(random.integers(1, 4))))
    return study_of(rows)


def can_carry(intervals, pairs):
    """A transportation LP from interval to interval, which has neither chains nor residuals."""
    arcs = [
        ((hot, start), (intervals.hot_count + cold, end))
        for hot, cold in pairs
        for start in np.flatnonzero(intervals.supply[hot])
        for end in np.flatnonzero(intervals.demand[cold])
        if start <= end
    ]
    nodes = list(map(tuple, np.argwhere(intervals.heat)))
    matrix = [[node in arc for arc in arcs] for node in nodes]
    heats = [intervals.heat[node] for node in nodes]
    return bool(arcs) and linprog(np.zeros(len(arcs)), A_eq=matrix, b_eq=heats).status == 0


def test_a_published_problem_is_solved_and_proven():
    answer = hdnopt.matches(FOUR, workers=1)
    assert (answer.status, answer.count, answer.bound) == ("optimal", 5, 5)
    assert answer.utility_cost == pytest.approx(0.383275)
    assert (answer.hot_utility, answer.cold_utility) == pytest.approx((345.9, 747.5))
    assert json.loads(json.dumps(answer.to_dict()))["matches"][0].keys() == {"hot", "cold", "duty"}
    assert view_of(answer).facts[0].value == 5
    assert answer.plot().collections


def test_the_builders_give_the_same_answer():
    model = hdnopt.models.least_utility_cost(FOUR)
    hdnopt.solve(model, "highs")
    cheapest = hdnopt.models.read_least_utility_cost(model)
    assert cheapest.utility_loads == pytest.approx({"steam": 345.9, "water": 747.5})
    assert view_of(cheapest).facts[0].value == pytest.approx(0.383275)
    model = hdnopt.models.fewest_matches(FOUR)
    answer = hdnopt.models.read_fewest_matches(model, hdnopt.solve(model, "highs").bound)
    assert (answer.status, answer.count) == ("optimal", 5)
    assert not match_faults(FOUR, answer)


@pytest.mark.parametrize("seed", range(8))
def test_no_smaller_set_exists_by_enumeration(seed):
    study = random_study(seed, 5)
    answer = hdnopt.matches(study, workers=1)
    assert answer.status == "optimal"
    assert answer.hot_utility == pytest.approx(hdnopt.target(study).hot_utility)
    intervals = study_intervals(study).loaded(answer.utility_loads)
    pairs = list(map(tuple, np.argwhere(intervals.allowed)))
    assert can_carry(intervals, [pair for pair in pairs if intervals.pair(*pair) in duties(answer)])
    for smaller in itertools.combinations(pairs, answer.count - 1):
        covers_all = len({hot for hot, _ in smaller}) + len({cold for _, cold in smaller}) == len(
            intervals.names
        )
        assert not (covers_all and can_carry(intervals, smaller))


@pytest.mark.parametrize("seed", range(6))
def test_annealing_and_the_bound_agree_with_the_milp(seed):
    study = random_study(100 + seed, 9)
    model = hdnopt.models.fewest_matches(study)
    model.partner_count.deactivate()
    optimum = round(hdnopt.solve(model, "highs", workers=1).objective)
    assert counting_bound(model.intervals) <= optimum
    transfers = search_matches(model.intervals, {}, Budget(np.inf, optimum, 400, seed, 2)).transfers
    assert len(transfers) == optimum
    assert can_carry(model.intervals, transfers)


def test_a_search_that_stalls_is_repeatable():
    study = random_study(1, 14)
    intervals = hdnopt.models.fewest_matches(study).intervals
    first, second = (search_matches(intervals, {}, Budget(np.inf, 0, 10, 3, 2)) for _ in range(2))
    assert first.stopped == "stalled"
    assert first.transfers.keys() == second.transfers.keys()


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(progress):
        raise KeyboardInterrupt

    answer = hdnopt.matches(random_study(1, 30), workers=1, progress=interrupt)
    assert (answer.status, answer.stopped) == ("feasible", "interrupted")


def test_a_forbidden_match_costs_utility():
    answer = found(PAIR, synthesis={"forbidden": [["H", "C"]]})
    assert duties(answer) == pytest.approx({("hot utility", "C"): 1000, ("H", "cold utility"): 1000})


def test_a_required_match_carries_heat():
    rows = [*PAIR, stream("H2", 300, 250, 500), stream("C2", 20, 30, 500)]
    assert found(rows).count == 2
    answer = found(rows, synthesis={"required": [["H", "C2"]]})
    assert duties(answer)["H", "C2"] >= 5 - 1e-6
    assert (answer.status, answer.count) == ("optimal", 3)


def test_a_required_match_that_is_too_cold_is_infeasible():
    with pytest.raises(hdnopt.InfeasibleError, match="too cold"):
        found([*PAIR, stream("C2", 200, 210, 5)], synthesis={"required": [["H", "C2"]]})


def test_several_utilities_take_their_cheapest_loads():
    steam = [utility("low", "hot", 120, 120, 1), utility("high", "hot", 200, 200, 2)]
    rows = [stream("C", 20, 180, 1600)]
    assert duties(found(rows, utilities=steam)) == pytest.approx({("low", "C"): 900, ("high", "C"): 700})
    assert found(rows, utilities=[entry | {"price": 1} for entry in steam]).count == 1
    with pytest.raises(hdnopt.InfeasibleError, match="400 kW"):
        found(rows, utilities=[utility("steam", "hot", 150, 150, 1)])


def test_latent_segmented_and_soft_streams():
    rows = [stream("H", 150, 100, 100), stream("H", 100, 100, 900, kind="hot"), stream("C", 40, 120, 1000)]
    assert found(rows).hot_utility == pytest.approx(275)
    assert found([stream("H", 110, 110, 500, kind="hot"), stream("C", 100, 100, 500, kind="cold")]).count == 1
    gas = stream("H", 200, 25, 1750, soft=True)
    assert duties(found([gas, stream("C", 60, 160, 1000)])) == pytest.approx({("H", "C"): 1000})
    assert found([gas]).count == 0


@pytest.mark.parametrize(
    ("bands", "fault"),
    [
        ([Band(145, 95, 1000)], "beyond its temperatures"),
        ([Band(95, 45, 1000)], "beyond its temperatures"),
        ([Band(145, 45, 900)], "900 of its 1000"),
    ],
)
def test_the_check_refuses_heat_that_does_not_fit(bands, fault):
    answer = found(PAIR)
    wrong = replace(answer.matches[0], bands=tuple(bands), duty=bands[0].heat)
    assert fault in match_faults(study_of(PAIR), replace(answer, matches=(wrong,)))[0]


@pytest.mark.parametrize("settings", [{"solver": "nope"}, {"time_limit": -1}, {"workers": 0}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(hdnopt.InputError):
        hdnopt.matches(FOUR, **settings)
