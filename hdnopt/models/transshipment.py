"""The transshipment models of Papoulias and Grossmann (1983): least utility cost, then fewest matches.

`heat[hot, cold, t]` is what `cold` takes from `hot` in interval `t`, and `residual[hot, t]` is what `hot`
passes down from it, both in kW. A utility may give or take heat anywhere that its supply temperature allows.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hdnopt.errors import InfeasibleError, NoAnswerError
from hdnopt.network.transshipment.bounds import counting_bound, least_partners
from hdnopt.network.transshipment.intervals import Intervals, Pair, study_intervals
from hdnopt.network.transshipment.results import LeastUtilityCost, Matches, Transfers, pairings_of
from hdnopt.study import Study
from hdnopt.targets.cascade import Floats
from hdnopt.targets.heat import SegmentTable, settle_soft
from hdnopt.targets.utilities import cheapest_loads

__all__ = ["fewest_matches", "least_utility_cost", "read_fewest_matches", "read_least_utility_cost"]

_DEAREST = 1e3  # the weight of the dearest utility, which keeps the tie-break above the solver's tolerance
_TIE_BREAK = 1e-3
_NO_LOAD = 1e-11  # of the total duty


def least_utility_cost(study: Study) -> pyo.ConcreteModel:
    """The LP for `load_on[name]` (kW) on each utility and soft stream, under forbidden and required matches.

    `utility_cost` is the yearly cost. The objective adds a trace of each load, so that among equal prices the
    least load on the strongest utility wins. Streams that no rule names are pooled, a pool for each side.
    """
    model = pyo.ConcreteModel(f"{study.name}: least utility cost")
    model.intervals = intervals = _pooled(study_intervals(study))
    model.prices = prices = {utility.name: utility.price for utility in study.plant_utilities}
    _require_reach(study)
    free = [name for name in intervals.names if name in intervals.utilities | intervals.soft]
    model.load_on = pyo.Var(free, within=pyo.NonNegativeReals)
    heats = _free_heats(model, intervals)
    _add_flows(model, intervals, intervals.allowed, heats)
    _add_required_matches(model, intervals)

    model.utility_cost = pyo.Expression(
        expr=sum(price * model.load_on[name] for name, price in prices.items())
    )
    dearest = max(map(abs, prices.values()), default=0.0) or 1.0
    weights = dict.fromkeys(intervals.soft, _TIE_BREAK / 2)
    for row, name in enumerate(intervals.names):
        if name in intervals.utilities:
            depth = intervals.heat[row].argmax() / intervals.heat.shape[1]
            weakness = depth if row < intervals.hot_count else 1 - depth
            # A side with no utility listed is served by an unspecified one, as little as possible.
            price = prices[name] / dearest if name in prices else 1e3
            weights[name] = _DEAREST * price + _TIE_BREAK * (1 + weakness)
    model.objective = pyo.Objective(expr=sum(weights[name] * model.load_on[name] for name in free))
    return model


def _require_reach(study: Study) -> None:
    """The cascade can say how much heat lies beyond the utilities, which an infeasible LP cannot."""
    at_supply = [replace(utility, target=utility.supply) for utility in study.plant_utilities]
    cheapest_loads(SegmentTable.of(settle_soft(study.process_streams)), at_supply)


def _pooled(intervals: Intervals) -> Intervals:
    """Firm streams that may meet every party and must meet none, summed into the first of their side."""
    is_ruled = ~intervals.allowed | (intervals.least > 0)
    is_plain = ~np.concatenate([is_ruled.any(axis=1), is_ruled.any(axis=0)])
    is_plain &= [name not in intervals.utilities | intervals.soft for name in intervals.names]
    is_hot = np.arange(len(is_plain)) < intervals.hot_count
    heat = intervals.heat.copy()
    for pool in (np.flatnonzero(is_plain & is_hot), np.flatnonzero(is_plain & ~is_hot)):
        heat[pool[:1]] = heat[pool].sum(axis=0)
        heat[pool[1:]] = 0.0
    return replace(intervals, heat=heat).without_idle()


def _free_heats(model: Any, intervals: Intervals) -> list[dict[int, Any]]:
    """Each party's heat by interval: a number, a utility's load, or the part used of a soft stream's."""
    heats = [{int(t): float(row[t]) for t in np.flatnonzero(row)} for row in intervals.heat]
    offers = {
        (name, t): heat
        for name, own in zip(intervals.names, heats, strict=True)
        if name in intervals.soft
        for t, heat in own.items()
    }
    model.used = pyo.Var(list(offers), bounds=lambda _, name, t: (0, offers[name, t]))
    model.soft_duty = pyo.ConstraintList()
    for name, own in zip(intervals.names, heats, strict=True):
        if name in intervals.utilities:
            own.update(dict.fromkeys(own, model.load_on[name]))
        elif name in intervals.soft:
            own.update({t: model.used[name, t] for t in own})
            model.soft_duty.add(sum(own.values()) == model.load_on[name])
    return heats


def _add_flows(model: Any, intervals: Intervals, allowed: Any, heats: list[dict[int, Any]]) -> None:
    """`residual[t] = residual[t - 1] + supply - sum(heat)`, 0 at the foot; and `sum(heat) = demand`."""
    names, hot_count, size = intervals.names, intervals.hot_count, intervals.heat.shape[1]
    keys = [
        (names[hot], names[hot_count + cold], t)
        for hot, cold in np.argwhere(allowed).tolist()
        for t in heats[hot_count + cold]
        if t >= min(heats[hot])
    ]
    model.heat = pyo.Var(keys, within=pyo.NonNegativeReals)
    passing, model.heat_of_pair = defaultdict(list), defaultdict(dict)
    for hot, cold, t in keys:
        variable = model.heat_of_pair[hot, cold][t] = model.heat[hot, cold, t]
        passing[hot, t].append(variable)
        passing[cold, t].append(variable)
    below = [(names[hot], t) for hot in range(hot_count) for t in range(min(heats[hot]), size)]
    model.residual = pyo.Var(below, bounds=lambda _, name, t: (0, 0 if t == size - 1 else None))
    rows = {name: row for row, name in enumerate(names)}

    def hot_balance(model: Any, hot: str, t: int) -> Any:
        inflow = model.residual[hot, t - 1] if t > min(heats[rows[hot]]) else 0
        return model.residual[hot, t] + sum(passing[hot, t]) == inflow + heats[rows[hot]].get(t, 0)

    model.hot_balance = pyo.Constraint(below, rule=hot_balance)
    demands = {
        (names[row], t): heat for row in range(hot_count, len(names)) for t, heat in heats[row].items()
    }
    for (cold, t), heat in list(demands.items()):
        if not passing[cold, t] and isinstance(heat, float):
            if heat > 1e3 * _NO_LOAD * intervals.heat.sum():
                raise InfeasibleError(f"nothing that may meet {cold} is hot enough for it")
            del demands[cold, t]
    model.cold_balance = pyo.Constraint(
        list(demands), rule=lambda _, cold, t: sum(passing[cold, t]) == demands[cold, t]
    )


def _add_required_matches(model: Any, intervals: Intervals) -> None:
    """`sum(heat) >= least duty` for each required match."""
    model.required = pyo.ConstraintList()
    for hot, cold in np.argwhere(intervals.least > 0).tolist():
        names = intervals.pair(hot, cold)
        if not model.heat_of_pair[names]:
            raise InfeasibleError("the required match cannot be made: {} is too cold for {}".format(*names))
        model.required.add(sum(model.heat_of_pair[names].values()) >= intervals.least[hot, cold])


def read_least_utility_cost(model: pyo.ConcreteModel) -> LeastUtilityCost:
    """The loads in a solved `least_utility_cost` model."""
    intervals = model.intervals
    loads = {name: pyo.value(load) for name, load in model.load_on.items()}
    loads = {name: load if load > _NO_LOAD * intervals.heat.sum() else 0.0 for name, load in loads.items()}
    utilities = {name: load for name, load in loads.items() if name in intervals.utilities and load}
    hot_names = intervals.names[: intervals.hot_count]
    return LeastUtilityCost(
        utility_cost=math.fsum(model.prices.get(name, 0.0) * load for name, load in utilities.items()),
        hot_utility=math.fsum(load for name, load in utilities.items() if name in hot_names),
        cold_utility=math.fsum(load for name, load in utilities.items() if name not in hot_names),
        utility_loads=utilities,
        soft_duties={name: load for name, load in loads.items() if name in intervals.soft},
    )


def solve_utility_cost(model: pyo.ConcreteModel) -> LeastUtilityCost:
    """Solve the LP on HiGHS and read it."""
    from hdnopt.solvers import solve

    result = solve(model, "highs", workers=1)
    if result.status == "infeasible":
        raise InfeasibleError("no utility loads serve every stream under the forbidden and required matches")
    if result.status != "optimal":
        raise NoAnswerError(f"the least utility cost was not found: {result.message or result.stopped}")
    return read_least_utility_cost(model)


def required_transfers(model: pyo.ConcreteModel, intervals: Intervals) -> Transfers:
    """From a solved LP, a way for each required match of the loaded `intervals` to carry its least duty."""
    transfers = {}
    for hot, cold in np.argwhere(intervals.least > 0).tolist():
        heat = _by_interval(model, intervals.pair(hot, cold))
        transfers[hot, cold] = heat * min(intervals.least[hot, cold] / heat.sum(), 1.0)
    return transfers


def _by_interval(model: Any, pair: Pair) -> Floats:
    heat = np.zeros(model.intervals.heat.shape[1])
    for t, variable in model.heat_of_pair[pair].items():
        heat[t] = max(variable.value, 0.0)
    return heat


def fewest_matches(study: Study, cheapest: LeastUtilityCost | None = None) -> pyo.ConcreteModel:
    """The MILP for the fewest pairs, `match[hot, cold]`, that carry all heat at the `cheapest` loads.

    Those come from `least_utility_cost`, which is solved here unless they are given.
    """
    cheapest = cheapest or solve_utility_cost(least_utility_cost(study))
    return matches_model(study_intervals(study).loaded(cheapest.loads), cheapest)


def matches_model(intervals: Intervals, cheapest: LeastUtilityCost) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("fewest matches")
    model.intervals, model.cheapest = intervals, cheapest
    possible = intervals.most_heat() > 0
    heats = [{int(t): float(row[t]) for t in np.flatnonzero(row)} for row in intervals.heat]
    _add_flows(model, intervals, possible, heats)
    _add_required_matches(model, intervals)
    model.match = pyo.Var([intervals.pair(*pair) for pair in np.argwhere(possible)], within=pyo.Binary)
    model.count = pyo.Objective(expr=sum(model.match.values()))
    _add_big_m(model, intervals, possible)
    _add_partner_counts(model, intervals)
    return model


def _add_big_m(model: Any, intervals: Intervals, possible: Any) -> None:
    """`sum(heat) <= most * match` in each region between pinches, and `heat <= demand * match`."""
    model.big_m = pyo.ConstraintList()
    for region in intervals.regions:
        most = intervals.most_heat(region)
        for hot, cold in np.argwhere(possible).tolist():
            pair = intervals.pair(hot, cold)
            own = {t: heat for t, heat in model.heat_of_pair[pair].items() if t in region}
            if own:
                model.big_m.add(sum(own.values()) <= most[hot, cold] * model.match[pair])
            for t, heat in own.items():
                if intervals.demand[cold, t] < most[hot, cold]:
                    model.big_m.add(heat <= intervals.demand[cold, t] * model.match[pair])


def _add_partner_counts(model: Any, intervals: Intervals) -> None:
    """`sum(match) >= fewest partners` for each party, and the counting bound for all."""
    model.partner_count = pyo.ConstraintList()
    own = defaultdict(list)
    for pair, match in model.match.items():
        for name in pair:
            own[name].append(match)
    for name, fewest in zip(intervals.names, least_partners(intervals).tolist(), strict=True):
        if own[name]:
            model.partner_count.add(sum(own[name]) >= fewest)
    model.least_count = counting_bound(intervals) if own else 0
    if own:
        model.partner_count.add(model.count.expr >= model.least_count)


def read_fewest_matches(model: pyo.ConcreteModel, bound: float | None = None) -> Matches:
    """The matches in a solved `fewest_matches` model. Pass the solver's `bound` to have it count as proof."""
    intervals = model.intervals
    names = {(hot, cold): intervals.pair(hot, cold) for hot, cold in np.argwhere(intervals.allowed).tolist()}
    chosen = {pair for pair, match in model.match.items() if pyo.value(match) > 0.5}
    transfers = {rows: _by_interval(model, pair) for rows, pair in names.items() if pair in chosen}
    pairings = pairings_of(intervals, transfers)
    proven = 0 if bound is None else math.ceil(bound - 1e-3)
    source = "milp" if proven > model.least_count else "counting"
    return Matches.of(model.cheapest, pairings, "milp", max(proven, model.least_count), source)
