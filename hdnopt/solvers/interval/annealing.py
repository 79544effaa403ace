"""Simulated annealing with Al-Azri's dynamic step, which shrinks with the temperature."""

import math

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF, centre
from hdnopt.solvers.interval.native import kernel, uniform
from hdnopt.solvers.interval.points import evaluate, offer
from hdnopt.solvers.interval.propagation import Box
from hdnopt.solvers.interval.worker import Worker

PUBLISHED_TEMPERATURES = 83  # from 1 down to 1e-8 by factors of 0.8
PUBLISHED_MOVES = 300
_COLDEST = 1e-8
_PRECISION = 1e-6  # the last step, as a share of a side
_SAMPLES = 8


@kernel
def _side(low: float, high: float) -> float:
    """The width of an interval, or of the part of a vast one that is worth searching."""
    return high - low if high - low < 1e8 else 20 * (1 + abs(centre(low, high)))


@kernel
def start_at(worker: Worker, box: Box, spread: float) -> None:
    """Set the point at random within `spread` of each side about the centre; 0 gives the centre itself."""
    for variable in range(worker.graph.variables):
        low, high = box.low[variable], box.high[variable]
        x = centre(low, high)
        if spread > 0:
            x += spread * (uniform(worker.random) - 0.5) * (_side(low, high) + worker.graph.whole[variable])
        worker.point.value[variable] = min(
            max(np.floor(x + 0.5) if worker.graph.whole[variable] else x, low), high
        )


@kernel
def anneal(worker: Worker, box: Box, spread: float, temperatures: int, moves: int) -> bool:
    """One run, which leaves the point where it froze. True if it found a new incumbent.

    Temperatures are relative to how much the objective varies over the box. Violated rows are penalised, the
    more the colder it gets.
    """
    graph, point, incumbent = worker.graph, worker.point, worker.shared.incumbent
    least, most, typical_violation = INF, -INF, 1e-9
    for _ in range(_SAMPLES):
        start_at(worker, box, 1.0)
        if evaluate(graph, point):
            least, most = min(least, point.objective), max(most, point.objective)
            typical_violation += point.total_violation / _SAMPLES
    scale = 0.25 * (most - least) if 0 < most - least < INF else 1.0
    start_at(worker, box, spread)
    evaluate(graph, point)
    objective, violation = point.objective, point.total_violation
    improved = offer(graph, incumbent, point, 0.0)
    temperature, step = 1.0, worker.shared.switches.step
    cooling = _COLDEST ** (1 / temperatures)
    shrinking = (_PRECISION / step) ** (1 / temperatures)
    for _ in range(temperatures):
        weight = 10 / (typical_violation * math.sqrt(temperature))
        for _move in range(moves if graph.variables else 0):
            if worker.shared.halt[0]:
                break
            if objective == INF:  # nothing can be learned outside the domain, so jump
                start_at(worker, box, 1.0)
            variable = int(uniform(worker.random) * graph.variables)
            low, high, old = box.low[variable], box.high[variable], point.value[variable]
            change = (2 * uniform(worker.random) - 1) * _side(low, high) * step
            if graph.whole[variable]:
                change = np.ceil(change) if change > 0 else np.floor(change)
            point.value[variable] = min(max(old + change, low), high)
            evaluate(graph, point)
            rise = (point.objective - objective) / scale + weight * (point.total_violation - violation)
            if rise <= 0 or uniform(worker.random) < math.exp(-rise / temperature):
                objective, violation = point.objective, point.total_violation
                improved = offer(graph, incumbent, point, 0.0) or improved
            else:
                point.value[variable] = old
        temperature *= cooling
        step *= shrinking
    return improved
