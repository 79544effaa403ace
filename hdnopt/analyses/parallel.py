"""Parallel trains: the best design, the best split, and the split that needs only thermometers."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

from hdnopt.errors import NoAnswerError
from hdnopt.network.train_operation import Operation, Plant
from hdnopt.network.trains import DesignProblem, TrainDesign, Trains
from hdnopt.physics.exchangers import lmtd, underwood
from hdnopt.physics.trains import Inlet, Mean, jaeschke_temperature
from hdnopt.progress import OnProgress, Progress
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.study import Study
from hdnopt.study.sections.parallel import Disturbance, Parallel, Reading

__all__ = ["ParallelTrains", "design_parallel"]

DEFAULT_TIME_LIMIT = 30.0
#: A design is optimal when no other can have an objective lower by this share.
GAP = 1e-4


@dataclass(frozen=True)
class Response:
    """Under one disturbance: the best outlet (°C), and the loss (K) by Jäschke's rule or with no change."""

    name: str
    best_split: tuple[float, ...]
    best_outlet: float
    jaeschke_split: tuple[float, ...]
    jaeschke_loss: float
    fixed_split_loss: float


@dataclass(frozen=True)
class Advice:
    """The Jäschke temperatures (K) of one set of readings. `open_branch`, counted from 1, needs more flow."""

    name: str
    jaeschke_temperatures: tuple[float, ...]
    open_branch: int | None


@dataclass(frozen=True, repr=False)
class ParallelTrains(Result):
    """The design, if one was asked for, and the operation of the study's `ua` or else of that design."""

    view: ClassVar[str] = "parallel"

    design: TrainDesign | None
    ua: tuple[tuple[float, ...], ...]
    best: Operation
    jaeschke: Operation
    disturbances: tuple[Response, ...]
    sweep: tuple[TrainDesign, ...]
    readings: tuple[Advice, ...]
    plant: Plant = field(metadata=NOT_IN_JSON)
    stream_names: tuple[str, ...] = field(metadata=NOT_IN_JSON)

    def __repr__(self) -> str:
        design = (
            f"design={self.design.status!r}, objective={self.design.objective:.7g}, " if self.design else ""
        )
        return (
            f"ParallelTrains({design}outlet={self.best.outlet:.7g}, jaeschke_loss={self.jaeschke.loss:.3g})"
        )


def design_parallel(
    study: Study,
    *,
    mean: Mean | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> ParallelTrains:
    """Design and operate the study's `[parallel]` trains.

    `mean(a, b)` replaces the mean temperature difference; it gets floats, arrays and Pyomo expressions.
    `time_limit` (30 s) is shared by the proofs of all the designs.
    """
    trains, section = Trains.of(study, mean), study.parallel
    assert section is not None
    factors = list(dict.fromkeys(filter(None, (section.cost_factor, *section.cost_factors))))
    designs: dict[float, TrainDesign] = {}
    left = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    for index, factor in enumerate(factors):
        if progress:
            progress(Progress("parallel trains", index / len(factors)))
        # The study's own design comes first, and may take half of the time.
        allowed = left / min(len(factors) - index, len(factors) if index else 2)
        problem = DesignProblem.of(study, factor, mean)
        designs[factor], spent = _design(problem, section.solver, allowed, seed, workers)
        left = max(left - spent, 0.0)
    design = designs[section.cost_factor] if section.cost_factor else None
    plant = Plant(trains, section.ua or designs[factors[0]].ua)
    best = plant.operated(plant.best_split())
    changes = _usual_disturbances(section) if section.disturbances is None else section.disturbances
    return ParallelTrains(
        design=design,
        ua=plant.ua,
        best=best,
        jaeschke=plant.operated(plant.jaeschke_split(), best.outlet),
        disturbances=tuple(_response(plant, section, change, best) for change in changes),
        sweep=tuple(designs[factor] for factor in sorted(designs)) if section.cost_factors else (),
        readings=tuple(_advice(reading, number) for number, reading in enumerate(section.readings, 1)),
        plant=plant,
        stream_names=tuple(section.named_streams),
    )


def _polished(problem: DesignProblem, design: TrainDesign) -> TrainDesign:
    """The best design nearby that has the same exchangers."""
    from hdnopt.models.parallel_trains import read_parallel, start_from, train_model
    from hdnopt.solvers import solve

    design, smooth = problem.checked(design.split, design.duty), train_model(problem, like=design)
    start_from(smooth, design)
    if smooth.hot and solve(smooth, "ipopt", workers=1).has_solution:
        # A point that fails the check is no design, and the one before stands.
        with contextlib.suppress(NoAnswerError):
            return min(design, read_parallel(smooth), key=lambda one: one.objective)
    return design


def _design(
    problem: DesignProblem, solver: str, time_limit: float, seed: int, workers: int | None
) -> tuple[TrainDesign, float]:
    """Search a grid, polish, and let the solver improve on that or prove it. Gives its seconds too."""
    from hdnopt.models.parallel_trains import read_parallel, start_from, train_model
    from hdnopt.solvers import solve

    design = _polished(problem, problem.best_on_grid())
    if not any(problem.most_duty(hot) for branch in problem.trains.branches for hot in branch):
        return replace(design, status="optimal", bound=design.objective, method="inspection"), 0.0
    if solver == "ipopt":
        return replace(design, method="grid search, ipopt"), 0.0
    # Underwood's mean is never below the logarithmic one, so its bound holds too, and comes much sooner.
    relaxed = replace(problem, trains=replace(problem.trains, mean=underwood))
    stages = [(relaxed, 0.7), (problem, 1.0)] if problem.trains.mean is lmtd else [(problem, 1.0)]
    bound, spent = -math.inf, 0.0
    for stage, share in stages:
        start, model = design if stage is problem else _polished(stage, design), train_model(stage)
        start_from(model, start)
        tolerance = GAP * max(abs(design.objective), 0.01)
        room = max(0.9 - (design.objective - start.objective) / tolerance, 0.2)
        solved = solve(model, solver, share * max(time_limit - spent, 0.0), room * GAP, seed, workers)
        spent += solved.seconds
        if solved.objective is not None and solved.objective < start.objective - 0.01 * tolerance:
            with contextlib.suppress(NoAnswerError):
                design = min(design, _polished(problem, read_parallel(model)), key=lambda one: one.objective)
        # A bound that lies above a checked design is wrong, and proves nothing.
        if solved.bound is not None and solved.bound <= design.objective + tolerance:
            bound = min(max(bound, solved.bound), design.objective)
        proven = design.objective - bound <= GAP * max(abs(design.objective), 0.01)
        if proven or solved.stopped == "interrupted":
            break
    status, method = "optimal" if proven else "feasible", f"grid search, ipopt, {solved.solver}"
    return replace(design, status=status, bound=bound if bound > -math.inf else None, method=method), spent


def _usual_disturbances(section: Parallel) -> Iterator[Disturbance]:
    for name in section.named_streams:
        yield from (Disturbance(stream=name, supply=change) for change in (-10.0, 10.0))
        yield from (Disturbance(stream=name, cp=factor) for factor in (0.9, 1.1))


def _response(plant: Plant, section: Parallel, change: Disturbance, nominal: Operation) -> Response:
    names = iter(section.named_streams)

    def changed(stream: Inlet, ua: float) -> tuple[Inlet, float]:
        if next(names) != change.stream:
            return stream, ua
        return Inlet(stream.supply + change.supply, stream.cp * change.cp), ua * change.ua

    feed, fouling = changed(plant.trains.feed, 1.0)
    rows = [list(map(changed, *branch)) for branch in zip(plant.trains.branches, plant.ua, strict=True)]
    trains = replace(plant.trains, feed=feed, branches=tuple(tuple(hot for hot, _ in row) for row in rows))
    disturbed = Plant(trains, tuple(tuple(fouling * ua for _, ua in row) for row in rows))
    best = disturbed.operated(disturbed.best_split())
    by_rule = disturbed.operated(disturbed.jaeschke_split(), best.outlet)
    parts = [f"{change.supply:+g} K"] if change.supply else []
    parts += [f"{label} {by - 1:+.0%}" for label, by in (("flow", change.cp), ("UA", change.ua)) if by != 1]
    return Response(
        name=f"{change.stream} {', '.join(parts) or 'unchanged'}",
        best_split=best.split,
        best_outlet=best.outlet,
        jaeschke_split=by_rule.split,
        jaeschke_loss=by_rule.loss,
        fixed_split_loss=disturbed.operated(nominal.split, best.outlet).loss,
    )


def _advice(reading: Reading, number: int) -> Advice:
    values = tuple(
        jaeschke_temperature(
            reading.feed, [read.outlet for read in branch], [read.hot_inlet for read in branch]
        )
        for branch in reading.branches
    )
    highest = values.index(max(values)) + 1 if max(values) - min(values) > 1e-6 else None
    return Advice(reading.name or f"reading {number}", values, highest)
