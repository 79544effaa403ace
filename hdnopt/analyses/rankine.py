"""`[rankine]`: the boiler, turbine and steam conditions of least annual cost for one heating duty."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import cache
from typing import Any

import numpy as np

from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.models.rankine_cycle import LEAST_LIFT, build, read_rankine
from hdnopt.models.rankine_plant import Duty, FitOptimum, RankineCycle, duty_of, evaluate
from hdnopt.progress import OnProgress, Progress
from hdnopt.solvers import ModelError, solve
from hdnopt.study import Study
from hdnopt.study.sections.steam import Rankine, RankineBoiler, RankineTurbine

__all__ = ["design_rankine"]

_GAP = 1e-5
_DEFAULT_SECONDS = 60.0
_ALLOWED_VIOLATION = 1e-5
_GRID = 17
_STARTS = 3


def design_rankine(
    study: Study,
    *,
    site: Any = None,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> RankineCycle:
    """Solve the MINLP of `[rankine]` on the steam fits, by default with a proof from `interval`.

    With `properties = "if97"`, every pair of boiler and turbine is then searched on IF97. That answer is
    `locally_optimal`, and carries the MINLP's as `on_fits`.
    """
    duty = duty_of(study, site)
    section = study.rankine
    assert section is not None
    _check_reach(section, duty)

    def relay(state: Any) -> None:
        if progress:
            progress(Progress("Rankine cycle", None, state.incumbent, state.bound))

    seconds = _DEFAULT_SECONDS if time_limit is None else time_limit
    try:
        model = build(section, duty)
        answer = solve(model, solver or section.solver, seconds, _GAP, seed, workers, progress=relay)
        if answer.status == "infeasible":
            raise InfeasibleError(
                f"rankine: no cycle keeps within the limits. {_nearest_miss(section, duty)}"
            )
        if not answer.has_solution:
            raise NoAnswerError(f"rankine: {answer.solver} found no cycle. {answer.message}".strip())
        fitted = read_rankine(model)
        if fitted.violation > _ALLOWED_VIOLATION or not np.isclose(
            fitted.annual_cost, answer.objective or 0.0, 1e-4, 1.0
        ):
            raise NoAnswerError(f"rankine: the cycle that {answer.solver} found fails the check")
    except ModelError as error:
        raise InputError(f"{study.name}: rankine: {error}") from None
    except NoAnswerError:
        if section.properties == "correlation":
            raise
        return _on_if97(section, duty, None)
    fitted = replace(fitted, status=answer.status, solver=answer.solver, bound=answer.bound, gap=answer.gap)
    return fitted if section.properties == "correlation" else _on_if97(section, duty, fitted)


def _check_reach(section: Rankine, duty: Duty) -> None:
    """Name the demand that no equipment on offer can meet, where that is plain without a search."""
    outlet = section.water.at_pressure(duty.pressure)
    boiler = max(section.boilers, key=lambda one: one.max_pressure)
    hottest = max(section.turbines, key=lambda one: one.max_temperature)
    largest = max(section.turbines, key=lambda one: one.max_flow)
    if section.water.at_pressure(boiler.max_pressure).saturation < outlet.saturation + LEAST_LIFT:
        raise InfeasibleError(
            f"rankine: the process takes its heat at {duty.pressure:.4g} bar, but no boiler goes higher: "
            f"the best, {boiler.name}, reaches {boiler.max_pressure:.4g} bar"
        )
    least = outlet.saturation + max(section.exhaust_superheat[0], LEAST_LIFT)
    if hottest.max_temperature < least:
        raise InfeasibleError(
            f"rankine: the process needs steam at {least:.5g} °C, which is hotter than any turbine takes: "
            f"the best, {hottest.name}, takes {hottest.max_temperature:.5g} °C"
        )
    # Even at the hottest inlet, with no work taken out of it.
    most_heat = outlet.enthalpy_at_temperature(hottest.max_temperature) - outlet.liquid_enthalpy
    if duty.heat > 1.05 * most_heat * largest.max_flow:
        raise InfeasibleError(
            f"rankine: the heat of {duty.heat:.5g} kW takes over {duty.heat / most_heat:.3g} kg/s "
            f"of steam, which is more than any turbine passes: the largest, {largest.name}, passes "
            f"{largest.max_flow:.4g} kg/s"
        )


def _on_if97(section: Rankine, duty: Duty, fitted: RankineCycle | None) -> RankineCycle:
    sound = [cycle for cycle in _local_optima(section, duty) if cycle.violation <= _ALLOWED_VIOLATION]
    if not sound:
        raise NoAnswerError(
            f"rankine: no cycle was found within the limits on IF97. {_nearest_miss(section, duty)}"
        )
    best = replace(min(sound, key=lambda cycle: cycle.annual_cost), status="locally_optimal")
    if fitted is None:
        note = "The MINLP gave no cycle on the steam fits; this one comes from the search on IF97 alone."
        return replace(best, notes=(*best.notes, note))
    summary = FitOptimum(**{field.name: getattr(fitted, field.name) for field in fields(FitOptimum)})
    return replace(best, solver=fitted.solver, on_fits=summary)


def _nearest_miss(section: Rankine, duty: Duty) -> str:
    cycle = min(_local_optima(section, duty), key=lambda cycle: cycle.violation, default=None)
    if cycle is None:
        return "No turbine takes steam as hot as the process needs."
    broken = [name for name, margin in cycle.margins.items() if margin < -_ALLOWED_VIOLATION]
    more = (
        " (more than any turbine passes)"
        if cycle.flow > max(one.max_flow for one in section.turbines)
        else ""
    )
    return (
        f"The nearest, {cycle.boiler} with {cycle.turbine}, misses "
        f"{' and '.join(broken) or 'narrowly'}: it takes {cycle.flow:.4g} kg/s{more} for "
        f"{duty.heat:.5g} kW, and its exhaust has {cycle.exhaust_superheat:.3g} K of superheat"
    )


def _local_optima(section: Rankine, duty: Duty) -> Iterator[RankineCycle]:
    """For each pair: the best points of a grid, each improved by SLSQP. Some may break a limit."""
    for boiler, turbine in itertools.product(section.boilers, section.turbines):
        if cycle_at := _unit_square(section, duty, boiler, turbine):
            grid = list(itertools.product(np.linspace(0, 1, _GRID).tolist(), repeat=2))
            scale = max(abs(cycle_at(*point).annual_cost) for point in grid) or 1.0
            ranked = sorted(
                (cycle_at(*point).violation, cycle_at(*point).annual_cost, point) for point in grid
            )
            # A narrow window can fall between the points of the grid, so near misses get a start too.
            near = min(ranked, key=lambda row: row[1] / scale + row[0])
            for *_, start in (*ranked[: _STARTS - 1], near):
                yield cycle_at(*start)
                yield cycle_at(*_descend(cycle_at, start, scale))


def _unit_square(
    section: Rankine, duty: Duty, boiler: RankineBoiler, turbine: RankineTurbine
) -> Callable[[float, float], RankineCycle] | None:
    """A pair's cycles, by the shares they use of its ranges of saturation temperature and superheat."""
    water = section.water
    low = water.at_pressure(duty.pressure).saturation + LEAST_LIFT
    high = min(
        water.at_pressure(boiler.max_pressure).saturation,
        turbine.max_temperature,
        water.hottest_boiling - 0.01,
    )

    @cache
    def cycle_at(lift: float, superheat: float) -> RankineCycle:
        boiling = low + lift * (high - low)
        temperature = boiling + superheat * (turbine.max_temperature - boiling)
        return evaluate(section, water, duty, boiler, turbine, water.boiling_at(boiling), temperature)

    return cycle_at if high >= low else None


def _descend(
    cycle_at: Callable[[float, float], RankineCycle], start: tuple[float, ...], scale: float
) -> list[float]:
    from scipy.optimize import minimize

    def at(point: Any) -> RankineCycle:
        return cycle_at(*np.clip(point, 0, 1).tolist())

    found = minimize(
        lambda point: at(point).annual_cost / scale,
        start,
        method="SLSQP",
        bounds=[(0, 1)] * 2,
        constraints={"type": "ineq", "fun": lambda point: list(at(point).margins.values())},
        options={"ftol": 1e-11, "eps": 1e-6, "maxiter": 60},
    )
    return np.clip(np.nan_to_num(found.x), 0, 1).tolist()
