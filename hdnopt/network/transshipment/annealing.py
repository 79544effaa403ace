"""Annealing over sets of a fixed number of pairs. The energy is the heat that a set leaves unmet."""

import numpy as np

from hdnopt.network.transshipment.flow import (
    NO_FLOW,
    Flow,
    Problem,
    Scratch,
    close_pair,
    copy_flow,
    list_slots,
    mark_demand,
    maximise,
    open_pair,
)
from hdnopt.solvers.compiling import cached_kernel
from hdnopt.targets.cascade import Floats

_DIRECT_ODDS = 2.0  # added for a stream that has the spare heat, or the unmet demand, itself
_DRAWS = 3
_ADDING_FIRST, _TRADING, _TWO_PAIRS = 0.35, 0.2, 0.1  # shares of the moves


@cached_kernel()
def choose_pair(
    problem: Problem, flow: Flow, scratch: Scratch, wanted: float, greed: float, barred: int
) -> int:
    """Draw a pair across the minimum cut that might carry `wanted`, as `hot * streams + cold`; -1 if none.

    The odds grow with the heat that it might carry, to the power `greed`.
    """
    above, highest, lowest = problem.above, scratch.highest, scratch.lowest
    hot_count, streams, size = len(problem.most), len(above), flow.carry.shape[1]
    mark_demand(hot_count, flow, scratch)
    chosen, total = -1, 0.0
    # Where no one pair completes a path, any pair that leaves the reach of the spare heat is a step.
    for completes in (True, False):
        for hot in range(hot_count):
            top = highest[hot]
            for cold in range(hot_count, streams if top < size else 0):
                foot = lowest[cold] + 1 if completes else highest[cold]
                if foot <= top or hot * streams + cold == barred:
                    continue
                gain = min(
                    problem.most[hot, cold - hot_count],
                    above[hot, foot] - above[hot, top],
                    above[cold, foot] - above[cold, top],
                )
                if gain <= max(wanted, NO_FLOW):
                    continue
                odds = gain**greed if greed else 1.0
                odds *= 1 + _DIRECT_ODDS * (flow.carry[hot, size - 1] > NO_FLOW)
                odds *= 1 + _DIRECT_ODDS * (flow.carry[cold, 0] > NO_FLOW)
                total += odds
                if np.random.random() * total <= odds:
                    chosen = hot * streams + cold
        if chosen >= 0 or wanted > 0:
            break
    return chosen


@cached_kernel()
def _choose_slot(problem: Problem, flow: Flow, scratch: Scratch, spared: int, draws: int, near: int) -> int:
    """The lightest of a few random pairs that may go; those of the stream `near`, unless that is -1."""
    hot_count = len(problem.most)
    chosen, least = -1, np.inf
    for _ in range(10 * draws):
        if near >= 0:
            slot = scratch.slots[near, np.random.randint(scratch.degree[near])]
        else:
            slot = np.random.randint(len(flow.ends))
        hot, cold = flow.ends[slot, 0], flow.ends[slot, 1]
        if hot < 0 or slot == spared or problem.kept[hot, cold - hot_count]:
            continue
        duty = flow.heat[slot].sum()
        if duty < least:
            chosen, least = slot, duty
        draws -= 1
        if draws == 0:
            break
    return chosen


@cached_kernel()
def _remove_then_add(problem: Problem, flow: Flow, scratch: Scratch, limit: float, count: int) -> float:
    """Close `count` neighbouring pairs, and mend the flow with as many others."""
    list_slots(problem, flow, scratch)
    near = barred = -1
    for _ in range(count):
        slot = _choose_slot(problem, flow, scratch, -1, 1 + np.random.randint(_DRAWS), near)
        if slot < 0:
            return np.inf
        near = flow.ends[slot, np.random.randint(2)]
        other = scratch.slots[near, np.random.randint(scratch.degree[near])]
        if flow.ends[other, 0] >= 0:
            near = flow.ends[other, np.random.randint(2)]
        barred = close_pair(flow, slot)
    unmet = maximise(problem, flow, scratch)
    for left in range(count, 0, -1):
        pair = choose_pair(problem, flow, scratch, (unmet - limit) / left, 0.0, barred)
        if pair < 0 or open_pair(flow, pair) < 0:
            break
        unmet = maximise(problem, flow, scratch)
    return unmet


@cached_kernel()
def _add_then_remove(problem: Problem, flow: Flow, scratch: Scratch) -> float:
    """Open a pair where heat is unmet, and close a light one."""
    maximise(problem, flow, scratch)
    pair = choose_pair(problem, flow, scratch, 0.0, 0.0, -1)
    added = open_pair(flow, pair) if pair >= 0 else -1
    if added < 0:
        return np.inf
    maximise(problem, flow, scratch)
    near = flow.ends[added, np.random.randint(2)] if np.random.random() < 0.5 else -1
    slot = _choose_slot(problem, flow, scratch, added, 1 + np.random.randint(2 * _DRAWS), near)
    if slot < 0:
        return np.inf
    close_pair(flow, slot)
    return maximise(problem, flow, scratch)


@cached_kernel()
def _trade_partners(problem: Problem, flow: Flow, scratch: Scratch) -> float:
    """Two streams of one side trade a partner each, or all their partners if their duties are alike."""
    hot_count, streams = len(problem.most), len(flow.carry)
    list_slots(problem, flow, scratch)
    first = _choose_slot(problem, flow, scratch, -1, 1, -1)
    side, trades_all = np.random.randint(2), np.random.random() < 0.5
    second, least = -1, np.inf
    for _ in range(2 * _DRAWS if first >= 0 else 0):
        slot = _choose_slot(problem, flow, scratch, first, 1, -1)
        one, other = flow.ends[first, side], flow.ends[slot, side]
        if slot < 0 or one == other:
            continue
        if trades_all:
            unlike = abs(problem.above[one, -1] - problem.above[other, -1])
        else:
            unlike = abs(flow.heat[first].sum() - flow.heat[slot].sum())
        if unlike < least:
            second, least = slot, unlike
    if second < 0:
        return np.inf
    one, other = flow.ends[first, side], flow.ends[second, side]
    traded = []
    for slot in range(len(flow.ends)):
        stream, hot, cold = flow.ends[slot, side], flow.ends[slot, 0], flow.ends[slot, 1]
        is_traded = stream in (one, other) if trades_all else slot in (first, second)
        if is_traded and not problem.kept[hot, cold - hot_count]:
            close_pair(flow, slot)
            hot, cold = (hot, one + other - cold) if side else (one + other - hot, cold)
            if problem.most[hot, cold - hot_count] <= NO_FLOW:
                return np.inf
            traded.append(hot * streams + cold)
    for pair in traded:
        open_pair(flow, pair)
    return maximise(problem, flow, scratch)


@cached_kernel()
def anneal(
    problem: Problem,
    flow: Flow,
    trial: Flow,
    scratch: Scratch,
    heats: Floats,
    enough: float,
    seed: int,
    size: int,
) -> tuple[int, float]:
    """Swap pairs, one move at each annealing temperature of `heats`, until no more than `enough` is unmet.

    `flow` is filled up to `size` pairs. Returns the moves made and the heat that is unmet.
    """
    np.random.seed(seed)
    unmet = maximise(problem, flow, scratch)
    for move in range(len(heats)):
        if unmet <= enough:
            return move, unmet
        if np.count_nonzero(flow.ends[:, 0] >= 0) < size:
            maximise(problem, flow, scratch)
            open_pair(flow, choose_pair(problem, flow, scratch, 0.0, 2.0, -1))
            unmet = maximise(problem, flow, scratch)
            continue
        copy_flow(flow, trial)
        limit = unmet - heats[move] * np.log(1 - np.random.random())
        kind = np.random.random()
        if kind < _ADDING_FIRST:
            result = _add_then_remove(problem, trial, scratch)
        elif kind < _ADDING_FIRST + _TRADING:
            result = _trade_partners(problem, trial, scratch)
        else:
            result = _remove_then_add(problem, trial, scratch, limit, 2 if kind > 1 - _TWO_PAIRS else 1)
        if result <= limit and scratch.degree.min() > 0:
            copy_flow(trial, flow)
            unmet = result
    return len(heats), unmet


@cached_kernel()
def seed_random(seed: int) -> None:
    np.random.seed(seed)
