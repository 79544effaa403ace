"""Optimise the duties and split fractions of a structure, by sequential quadratic programming."""

import numpy as np

from hdnopt.network.search.arrays import NOWHERE, Layout, Problem, Quadratic, Scratch, Sizing, kernel, wide
from hdnopt.network.search.costing import KELVIN_A_SHARE, evaluate
from hdnopt.network.search.paths import remove_unit
from hdnopt.network.search.quadratic import solve_quadratic
from hdnopt.network.search.slopes import place_slopes, split_curvature, unit_slopes
from hdnopt.network.search.variables import choose_variables, gather, keep_spreads

FEASIBLE = 1e-6  # K, summed over all limits
_MOST_STEPS = 40
_MOST_RESTORING_STEPS = 5
_EMPTY = 1e-8  # of the duty before the step
#: A structure is given up once this many times the predicted gain would not make it acceptable.
_OPTIMISM = 2.0


@kernel
def size_structure(
    problem: Problem,
    layout: Layout,
    scratch: Scratch,
    sizing: Sizing,
    model: Quadratic,
    ceiling: float,
    precision: float,
) -> float:
    """Size the touched part of a network, and return the cost of the whole.

    Units that run empty are removed. The cost is infinite if the structure is infeasible, or
    is not going to come under `ceiling`. Sizing ends when a step gains less than `precision`.
    """
    tally = sizing.tally[0]
    tally.sizings += 1
    tally.area_price = 0.0
    restoring_steps, rebuild = 0, True
    cost = elsewhere = 0.0
    for _ in range(_MOST_STEPS):
        if rebuild:
            gather(layout, scratch, sizing)
            if not choose_variables(problem, layout, scratch, sizing):
                return np.inf
            elsewhere = _cost_elsewhere(problem, layout, sizing)
            cost, rebuild = evaluate(problem, layout, sizing), False
        if tally.variables == 0 or not cost < np.inf:
            break
        place_slopes(problem, layout, sizing, model)
        unit_slopes(problem, layout, sizing, model)
        if not tally.crossed:
            split_curvature(layout, sizing, model)
        gain = solve_quadratic(model, wide(tally.variables), wide(tally.rows), 1e-5 * abs(cost) + 1e-9)
        if not gain > -np.inf:
            return np.inf
        freed, steepest = _read_step(problem, layout, sizing, model)
        if tally.crossed:
            restoring_steps += 1
            if restoring_steps > _MOST_RESTORING_STEPS:
                return np.inf
        elif elsewhere + cost - max(_OPTIMISM * gain, gain / _OPTIMISM) - freed > ceiling:
            return np.inf
        elif abs(gain) < precision and freed == 0 and tally.violation <= FEASIBLE:
            break

        forced, merit, length = tally.crossed, cost + 2 * steepest * tally.violation, 1.0
        while True:
            emptied = _move_to(layout, sizing, length)
            cost = evaluate(problem, layout, sizing)
            if forced or emptied or (not tally.crossed and cost + 2 * steepest * tally.violation <= merit):
                break
            if length == 0:
                break
            length = 0.3 * length if length > 0.01 else 0.0
        if length == 0:
            break
        if emptied:
            keep_spreads(layout, sizing)
            for member in range(tally.streams):
                scratch.visits[sizing.streams[member]].touched = True
            for member in range(tally.units):
                if layout.units[sizing.members[member]].duty == 0:
                    remove_unit(layout, wide(sizing.members[member]))
            rebuild = True
    if rebuild or tally.violation > FEASIBLE or not cost < np.inf:
        return np.inf
    keep_spreads(layout, sizing)
    return elsewhere + cost


@kernel
def _cost_elsewhere(problem: Problem, layout: Layout, sizing: Sizing) -> float:
    """The cost of the units that are not being sized. The tally gets the area that they leave."""
    for member in range(sizing.tally[0].units):
        unit = layout.units[sizing.members[member]]
        unit.cost = unit.area = 0.0
    cost, room = 0.0, problem.rules[0].max_area
    for number in range(len(layout.units)):
        if layout.units[number].alive:
            cost += layout.units[number].cost
            room -= layout.units[number].area
    sizing.tally[0].area_room = room
    return cost


@kernel
def _read_step(problem: Problem, layout: Layout, sizing: Sizing, model: Quadratic) -> tuple[float, float]:
    """Note each duty's and fraction's step. Returns the cost that empty units would free, and the
    largest multiplier."""
    tally = sizing.tally[0]
    freed = steepest = 0.0
    for member in range(tally.units):
        number = sizing.members[member]
        unit, sized = layout.units[number], sizing.units[number]
        sized.base, sized.step = unit.duty, 0.0
        for i in range(tally.variables):
            sized.step += sizing.duty_slopes[number, i] * model.step[i]
        if sized.base + sized.step <= _EMPTY * sized.base:
            price = 0.0
            for end in (2 * number, 2 * number + 1):
                price += problem.nodes[layout.ends[end].node].price
            freed += max(unit.cost - price * unit.duty - sized.slope * unit.area, 1e-9)
        if sized.area_row != NOWHERE:
            sized.area_price = (
                model.rows[sized.area_row].multiplier * KELVIN_A_SHARE / problem.shells[unit.shell].area
            )
    for member in range(tally.streams):
        stream = sizing.streams[member]
        for index in range(layout.lengths[stream]):
            end = sizing.ends[layout.paths[stream, index]]
            end.base, end.step = layout.ends[layout.paths[stream, index]].fraction, 0.0
            for i in range(end.first_variable, end.last_variable):
                end.step += end.sign * model.step[i]
    for row in range(tally.rows):
        if model.rows[row].shortfall > -1.0:
            steepest = max(steepest, model.rows[row].multiplier)
    tally.area_price = model.rows[tally.rows - 1].multiplier * KELVIN_A_SHARE / problem.rules[0].max_area
    return freed, steepest


@kernel
def _move_to(layout: Layout, sizing: Sizing, length: float) -> bool:
    """Take `length` of the step. True if a unit has run empty."""
    emptied = False
    for member in range(sizing.tally[0].units):
        number = sizing.members[member]
        sized = sizing.units[number]
        duty = sized.base + length * sized.step
        if duty <= _EMPTY * sized.base:
            duty, emptied = 0.0, True
        layout.units[number].duty = duty
    for member in range(sizing.tally[0].streams):
        stream = sizing.streams[member]
        for index in range(layout.lengths[stream]):
            number = layout.paths[stream, index]
            layout.ends[number].fraction = sizing.ends[number].base + length * sizing.ends[number].step
    return emptied
