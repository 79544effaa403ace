"""One chain of simulated annealing over structures."""

import math
from typing import Any, NamedTuple

import numpy as np

from hdnopt.network.search.arrays import (
    NOWHERE,
    PHANTOM,
    UTILITY,
    Layout,
    Problem,
    Quadratic,
    Scratch,
    Sizing,
    entry_point,
    kernel,
    wide,
)
from hdnopt.network.search.moves import apply_move
from hdnopt.network.search.paths import below, copy_memory, uniform
from hdnopt.network.search.shells import count_repiping, reassign_shells
from hdnopt.network.search.sizing import size_structure

CURRENT, BEST = 0, 1


class Chain(NamedTuple):
    """`trial` is edited in place; `current` and `best` are copies of its memory, with their `costs`.

    `odds` are the moves' cumulative probabilities, and last the chance of one more edit.
    """

    trial: Layout
    current: Any
    best: Any
    costs: Any
    odds: Any


@kernel
def _surcharge(problem: Problem, layout: Layout) -> tuple[float, bool]:
    """What the structure as a whole adds to the cost, and whether it is a real network."""
    rules = problem.rules[0]
    units, real = 0, True
    for number in range(len(layout.units)):
        if layout.units[number].alive:
            kind = problem.nodes[max(layout.ends[2 * number].node, layout.ends[2 * number + 1].node)].kind
            units += kind <= UTILITY
            real &= kind != PHANTOM
    breaches = max(units - rules.max_units, 0)
    for wanted in range(len(problem.required)):
        stream, partner = problem.required[wanted, 0], problem.required[wanted, 1]
        found = False
        for index in range(layout.lengths[stream]):
            end = layout.paths[stream, index]
            enough = layout.units[end >> 1].duty >= 0.999 * problem.pairs[stream, partner].least_duty
            found |= layout.ends[end ^ 1].node == partner and enough
        breaches += not found
    extra = breaches * rules.penalty
    if len(problem.shells):
        extra += rules.repiping * count_repiping(problem, layout)
    return extra, real and breaches == 0


@entry_point
def anneal(
    problem: Problem,
    chain: Chain,
    scratch: Scratch,
    sizing: Sizing,
    model: Quadratic,
    moves: int,
    temperature: float,
    cooling: float,
) -> None:
    """Try `moves` neighbours, multiplying the temperature by `cooling` after each.

    While the current cost is infinite, a move only sizes the whole of the current structure.
    """
    layout, random, costs = chain.trial, scratch.random, chain.costs
    streams = len(layout.lengths)
    for _ in range(moves):
        temperature *= cooling
        copy_memory(chain.current, layout.memory)
        fresh = not costs[CURRENT] < np.inf
        for stream in range(streams):
            scratch.visits[stream].touched = fresh
        made = True
        stream = below(random, streams)
        while not fresh:
            draw, move = uniform(random), wide(0)
            while chain.odds[move] < draw:
                move += 1
            made = apply_move(problem, layout, scratch, move, stream)
            if not made or uniform(random) > chain.odds[-1]:
                break
            # A second edit nearby crosses ridges that no single one does.
            stream = below(random, streams)
            while not scratch.visits[stream].touched:
                stream = below(random, streams)
        if not made:
            continue
        if not fresh and problem.rules[0].max_area < np.inf:
            scratch.visits[below(random, streams)].touched = True  # so that distant parts can trade area
        if not fresh and len(problem.shells):
            reassign_shells(problem, layout, scratch)

        ceiling = costs[CURRENT] - temperature * math.log(1 - uniform(random))
        cost = size_structure(problem, layout, scratch, sizing, model, ceiling, 0.02 * temperature)
        if not cost < ceiling:
            continue
        extra, real = _surcharge(problem, layout)
        cost += extra
        if not cost < ceiling:
            continue
        if len(problem.shells):
            for number in range(len(layout.units)):
                unit = layout.units[number]
                if unit.alive and unit.shell != NOWHERE and unit.area <= problem.shells[unit.shell].area:
                    unit.enlarged = False
        costs[CURRENT] = cost
        copy_memory(layout.memory, chain.current)
        if real and cost < costs[BEST]:
            costs[BEST] = cost
            copy_memory(layout.memory, chain.best)
