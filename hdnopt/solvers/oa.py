"""Mixed-integer nonlinear programs by outer approximation.

A model that is provably convex gets the exact method (Duran and Grossmann 1986), and a proof. Any other gets
rounds of the heuristic with relaxed equalities and penalised slacks (Viswanathan and Grossmann 1990), each
followed by a local search over the integers.
"""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from hdnopt.solvers.checking import whole_bounds
from hdnopt.solvers.contract import Outcome, Settings, Stop
from hdnopt.solvers.highs import (
    ModelStatus,
    keeps_coefficients,
    linear_rows_are_infeasible,
    open_highs,
    solve_highs,
)
from hdnopt.solvers.local.convexity import curvature
from hdnopt.solvers.local.kernels import Floats
from hdnopt.solvers.local.master import Master, Projection, tangents
from hdnopt.solvers.local.neighbours import Neighbourhood
from hdnopt.solvers.local.nlp import LocalSolution, warm_up
from hdnopt.solvers.local.starts import next_start
from hdnopt.solvers.local.subproblems import Subproblems, improves
from hdnopt.solvers.tape import NO_NODE, Tape
from hdnopt.solvers.watch import Watch

__all__ = ["solve_oa", "warm_up"]

_DEFAULTS = {"rounds": 9, "patience": 4, "penalty": 1000.0, "local_search": True, "subproblems": math.inf}
# The heuristic's masters only propose, so they are solved quickly rather than well.
_QUICK_MASTER = {
    "threads": 1,
    "mip_rel_gap": 0.02,
    "mip_max_nodes": 100,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
}
_FAR = 1e7  # stands in for a missing bound in the heuristic's masters


def solve_oa(tape: Tape, settings: Settings) -> Outcome:
    options = settings.options_over(_DEFAULTS)
    if tape.is_linear:
        return solve_highs(tape, replace(settings, options={}))
    lower, upper = whole_bounds(tape)
    tape = replace(tape, lower=lower, upper=upper)
    random = np.random.default_rng(settings.seed)
    with Watch(settings) as watch:
        subproblems = Subproblems(tape, settings, watch, options["subproblems"])
        start = next_start(subproblems.solver.derivatives, random, first=True)
        if np.isfinite(tape.start[tape.integer]).all():
            subproblems.fixed(start, stay_near=True)
        if not subproblems.best.feasible and linear_rows_are_infeasible(tape, watch):
            return Outcome("infeasible", message="the linear constraints cannot be met")
        relaxed = subproblems.relaxed(start)
        sides = _convex_sides(subproblems, relaxed.point)
        if sides is not None:
            _search_exactly(subproblems, relaxed, sides, settings)
        if subproblems.bound == math.inf and not subproblems.best.feasible:
            return Outcome("infeasible", nodes=subproblems.count)
        _search_heuristically(subproblems, relaxed, options, random)
        return _outcome(subproblems)


def _outcome(subproblems: Subproblems) -> Outcome:
    best, tape = subproblems.best, subproblems.tape
    bound = subproblems.solver.derivatives.sign * min(subproblems.bound, best.cost)
    if subproblems.proven:
        return Outcome("optimal", best.point, bound, subproblems.count)
    stopped: Stop = subproblems.watch.stop or ("node_limit" if subproblems.exhausted else "stalled")
    if not best.feasible:
        return Outcome("no_solution", None, bound, subproblems.count, stopped)
    is_local_optimum = best.converged and not (tape.integer & (tape.lower < tape.upper)).any()
    return Outcome(
        "locally_optimal" if is_local_optimum else "feasible", best.point, bound, subproblems.count, stopped
    )


def _convex_sides(subproblems: Subproblems, point: Floats) -> Floats | None:
    """The side of each row whose tangents hold everywhere; None unless each row and the cost have one."""
    tape, derivatives = subproblems.tape, subproblems.solver.derivatives
    if not (keeps_coefficients(tape) and derivatives.move_to(point)):
        return None
    convex, concave = curvature(derivatives)
    upper = convex & np.append(tape.row_upper < np.inf, True)
    lower = concave & np.append(tape.row_lower > -np.inf, False)
    exempt = np.append(
        (tape.row_root == NO_NODE) | np.isinf(tape.row_lower) & np.isinf(tape.row_upper), False
    )
    return np.where(upper, 1.0, np.where(lower, -1.0, 0.0)) if (upper | lower | exempt).all() else None


def _search_exactly(
    subproblems: Subproblems, relaxed: LocalSolution, sides: Floats, settings: Settings
) -> None:
    """Alternate masters and subproblems until the gap closes, or no tangent cuts off the master's point.

    There are no integer cuts here: they would rest the proof on Ipopt having solved each subproblem.
    """
    derivatives = subproblems.solver.derivatives
    gaps = {"mip_rel_gap": settings.gap / 4, "mip_abs_gap": settings.absolute_gap / 4}
    with open_highs({"threads": 1, **gaps}) as highs:
        master = Master(highs, subproblems.tape, subproblems.watch)
        cuts = list(tangents(derivatives, relaxed.point, sides).values())
        if subproblems.best.feasible:
            cuts += tangents(derivatives, subproblems.best.point, sides).values()
        repeats = 0
        while cuts and repeats < 100 and not subproblems.must_end:
            for cut in cuts:
                master.add(cut)
            status, point, bound = master.solve()
            if status == ModelStatus.kInfeasible and not subproblems.best.feasible:
                bound = math.inf
            subproblems.bound = max(subproblems.bound, bound)
            if point is None or subproblems.must_end:
                return
            cuts = [
                cut
                for cut in tangents(derivatives, point[:-1], sides).values()
                if cut.factors @ point[cut.columns] > cut.limit + 1e-7
            ]
            repeats += 1
            if subproblems.is_new(point[:-1]):
                repeats = 0
                cuts += tangents(derivatives, subproblems.fixed(point[:-1]).point, sides).values()


def _search_heuristically(
    subproblems: Subproblems, relaxed: LocalSolution, options: dict[str, Any], random: np.random.Generator
) -> None:
    """A round finds a solution in one of three ways, in turn, and then searches its neighbourhood."""
    tape, derivatives = subproblems.tape, subproblems.solver.derivatives
    with (
        open_highs(_QUICK_MASTER) as highs,
        open_highs({"threads": 1}) as linear,
        open_highs(_QUICK_MASTER) as mixed,
    ):
        neighbourhood = Neighbourhood(subproblems, Projection(linear, mixed, tape, subproblems.watch), random)
        ways = itertools.cycle(
            ("round", "approximate", "jump", "jump") if options["local_search"] else ("approximate",)
        )
        rounds = idle_rounds = 0
        while idle_rounds < options["rounds"] and not subproblems.must_end:
            before, way = subproblems.best, next(ways)
            found = neighbourhood.jump(before) if way == "jump" and before.feasible else None
            if found is None and rounds and (way != "approximate" or not options["local_search"]):
                relaxed = subproblems.relaxed(next_start(derivatives, random, first=False))
            if way == "round":
                found = neighbourhood.rounded(relaxed)
            if found is None:
                found = _approximate(subproblems, relaxed, highs, options)
            if not rounds:
                found = subproblems.best  # the user's start may be better
            if found.feasible and options["local_search"]:
                neighbourhood.descend(found)
            rounds += 1
            idle_rounds = 0 if improves(subproblems.best, before) else idle_rounds + 1


def _approximate(
    subproblems: Subproblems, relaxed: LocalSolution, highs: Any, options: dict[str, Any]
) -> LocalSolution:
    """One run of the heuristic from a relaxed solution, until `patience` subproblems bring nothing."""
    tape = subproblems.tape
    values = relaxed.point[tape.integer]
    best = LocalSolution(relaxed.point, math.inf)
    if np.abs(values - np.round(values)).max(initial=0.0) < 1e-4:
        best = subproblems.fixed(relaxed.point, stay_near=True)
    if not len(values):
        return best
    reach = np.maximum(_FAR, 10 * np.abs(relaxed.point))
    boxed = replace(tape, lower=np.maximum(tape.lower, -reach), upper=np.minimum(tape.upper, reach))
    master = Master(highs, boxed, subproblems.watch)
    _add_penalised_tangents(master, subproblems, relaxed, options["penalty"])
    failures = 0
    while failures < options["patience"] * (1 if best.feasible else 4) and not subproblems.must_end:
        point = master.solve(share=0.1 if subproblems.best.feasible else 0.5)[1]
        if point is None:
            break
        found = subproblems.fixed(point[:-1])
        master.exclude(found.point)
        _add_penalised_tangents(master, subproblems, found, options["penalty"])
        best, failures = (found, 0) if improves(found, best) else (best, failures + 1)
    return best


def _add_penalised_tangents(
    master: Master, subproblems: Subproblems, found: LocalSolution, penalty: float
) -> None:
    """An equality is relaxed to the side that its multiplier presses on, which also prices its slack."""
    tape = subproblems.tape
    multipliers = np.zeros(tape.row_count) if found.multipliers is None else np.nan_to_num(found.multipliers)
    sides = np.where(
        np.isinf(tape.row_lower), 1.0, np.where(np.isinf(tape.row_upper), -1.0, np.sign(multipliers))
    )
    weights = np.append(np.clip(np.abs(multipliers), 1e-2, 1e6) * penalty, 1.0)
    cuts = tangents(subproblems.solver.derivatives, found.point, np.append(sides, 1.0))
    for row, cut in cuts.items():
        master.add(cut, None if row == tape.row_count else weights[row])
    if tape.row_count not in cuts:
        master.bound_cost(-_FAR)
