"""The design of parallel trains: the split, and the duty and size of each exchanger."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from hdnopt.network.trains import DesignProblem, TrainDesign
from hdnopt.physics import exchangers
from hdnopt.physics.trains import Inlet, Mean
from hdnopt.study import Study

__all__ = ["parallel", "read_parallel"]


def parallel(
    study: Study, *, cost_factor: float | None = None, mean: Mean | None = None
) -> pyo.ConcreteModel:
    """Minimise `-outlet + cost_factor * sum(ua**cost_exponent)`, over exchangers indexed (branch, place).

    `rise` is the branch's temperature after an exchanger, less the feed's. A hot stream that cannot warm the
    feed has no exchanger. `mean` replaces the study's mean temperature difference.
    """
    return train_model(DesignProblem.of(study, cost_factor, mean))


def train_model(problem: DesignProblem, like: TrainDesign | None = None) -> pyo.ConcreteModel:
    """The model; with `like`, just the exchangers that this design has, all in use, which is smooth."""
    model = pyo.ConcreteModel("parallel trains")
    model.problem = problem
    model.hot = {
        (branch, place): hot
        for branch, streams in enumerate(problem.trains.branches)
        for place, hot in enumerate(streams)
        if (like.duty[branch][place] if like else problem.most_duty(hot)) > 0
    }
    model.branches = pyo.RangeSet(0, len(problem.trains.branches) - 1)
    model.exchangers = pyo.Set(initialize=list(model.hot), dimen=2)
    # Behind a hotter stream an exchanger may be unable to keep its approach, and is then left out.
    model.optional = pyo.Set(
        initialize=[
            key
            for key, hot in model.hot.items()
            if not like and any(earlier.supply > hot.supply for _, earlier in _upstream(model, key))
        ],
        dimen=2,
    )
    _declare_variables(model, problem)
    _share_out_the_feed(model)
    _warm_each_branch(model, problem)
    _keep_the_approaches(model, problem)
    _size_each_exchanger(model, problem)
    feed = problem.trains.feed
    model.outlet = pyo.Expression(expr=feed.supply + sum(model.duty.values()) / feed.cp)
    model.objective = pyo.Objective(expr=model.cost - model.outlet)
    return model


def _upstream(model: pyo.ConcreteModel, key: tuple[int, ...]) -> Iterator[tuple[tuple[int, int], Inlet]]:
    return ((other, hot) for other, hot in model.hot.items() if other[0] == key[0] and other[1] < key[1])


def _rise_before(model: pyo.ConcreteModel, key: tuple[int, int]) -> pyo.Var | float:
    earlier = [other for other, _ in _upstream(model, key)]
    return model.rise[earlier[-1]] if earlier else 0.0


def _declare_variables(model: pyo.ConcreteModel, problem: DesignProblem) -> None:
    feed, dt_min = problem.trains.feed, problem.dt_min

    def rise_range(_: pyo.ConcreteModel, *key: Any) -> tuple[float, float]:
        hottest = max(hot.supply for hot in (model.hot[key], *dict(_upstream(model, key)).values()))
        return 0, hottest - feed.supply - dt_min

    def end_range(_: pyo.ConcreteModel, *key: int) -> tuple[float, float]:
        return dt_min, model.hot[key].supply - feed.supply

    model.split = pyo.Var(model.branches, bounds=(0, 1), initialize=1 / len(model.branches))
    model.duty = pyo.Var(model.exchangers, bounds=lambda m, *key: (0, problem.most_duty(m.hot[key])))
    model.rise = pyo.Var(model.exchangers, bounds=rise_range)
    model.hot_end = pyo.Var(model.exchangers, bounds=end_range)
    model.cold_end = pyo.Var(model.exchangers, bounds=end_range)
    model.built = pyo.Var(model.optional, within=pyo.Binary)


def _share_out_the_feed(model: pyo.ConcreteModel) -> None:
    """`sum(split) == 1`."""
    model.shared = pyo.Constraint(expr=sum(model.split.values()) == 1)


def _warm_each_branch(model: pyo.ConcreteModel, problem: DesignProblem) -> None:
    """`split * feed_cp * rise == sum(duty so far)`."""

    def warmed(m: pyo.ConcreteModel, branch: int, place: int) -> object:
        so_far = sum(m.duty[key] for key in m.exchangers if key[0] == branch and key[1] <= place)
        return m.split[branch] * m.rise[branch, place] == so_far / problem.trains.feed.cp

    model.warmed = pyo.Constraint(model.exchangers, rule=warmed)


def _keep_the_approaches(model: pyo.ConcreteModel, problem: DesignProblem) -> None:
    """Where built: `hot_end == hot - rise` and `cold_end == hot - duty / hot_cp - rise before`."""
    model.ends = pyo.ConstraintList()
    for key, hot in model.hot.items():
        above_feed = hot.supply - problem.trains.feed.supply
        misses = (
            model.hot_end[key] - (above_feed - model.rise[key]),
            model.cold_end[key] - (above_feed - model.duty[key] / hot.cp - _rise_before(model, key)),
        )
        if key in model.optional:
            model.ends.add(model.duty[key] / model.duty[key].ub <= model.built[key])
        for miss in misses:
            if key in model.optional:
                model.ends.add(miss >= 0)
                model.ends.add(miss <= model.rise[key].ub * (1 - model.built[key]))
            else:
                model.ends.add(miss == 0)


def _size_each_exchanger(model: pyo.ConcreteModel, problem: DesignProblem) -> None:
    """`ua = duty / mean(hot_end, cold_end)`, and `cost = cost_factor * sum(ua**cost_exponent)`."""
    mean = exchangers.smooth_lmtd if problem.trains.mean is exchangers.lmtd else problem.trains.mean
    means = {key: mean(model.hot_end[key], model.cold_end[key]) for key in model.exchangers}
    model.ua = pyo.Expression(model.exchangers, rule=lambda m, *key: m.duty[key] / means[key])
    # Raised to the power factor by factor, the cost has a far tighter relaxation than as a power of `ua`.
    power = problem.cost_exponent
    costs = (model.duty[key] ** power * means[key] ** -power for key in model.exchangers)
    model.cost = pyo.Expression(expr=problem.cost_factor * sum(costs))


def start_from(model: pyo.ConcreteModel, design: TrainDesign) -> None:
    """Give the variables the values of a design."""
    problem = model.problem
    for branch, share in enumerate(design.split):
        model.split[branch].value = share
    for key, hot in model.hot.items():
        branch, place = key
        inlet = (problem.trains.feed.supply, *design.cold_outlets[branch])[place]
        values = (
            (model.duty, design.duty[branch][place]),
            (model.rise, design.cold_outlets[branch][place] - problem.trains.feed.supply),
            (model.hot_end, hot.supply - design.cold_outlets[branch][place]),
            (model.cold_end, design.hot_outlets[branch][place] - inlet),
        )
        for variable, value in values:
            variable[key].value = min(max(value, variable[key].lb), variable[key].ub)
        if key in model.optional:
            model.built[key].value = int(design.duty[branch][place] > 0)


def read_parallel(model: pyo.ConcreteModel) -> TrainDesign:
    """The design that a solved model's split and duties give, recomputed and checked."""
    duties = [
        [
            pyo.value(model.duty[branch, place]) if (branch, place) in model.hot else 0.0
            for place in range(len(streams))
        ]
        for branch, streams in enumerate(model.problem.trains.branches)
    ]
    return model.problem.checked([pyo.value(share) for share in model.split.values()], duties)
