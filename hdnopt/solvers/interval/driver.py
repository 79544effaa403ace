"""Run the searches of a model's parts on threads, while the calling thread keeps the clock and reports."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hdnopt.solvers.contract import Outcome, Progress, Settings, Status, Stop
from hdnopt.solvers.interval.native import Floats, ints
from hdnopt.solvers.interval.part import MINUS_INFINITY, Part
from hdnopt.solvers.interval.postsolve import restore
from hdnopt.solvers.interval.presolve import presolve
from hdnopt.solvers.tape import Tape

_REPORT_SECONDS = 0.05
_FIRST_ROUND_NODES = 32
_LONGEST_ROUND_NODES = 2**16
_WIDENED = "the constraints can be met only within the feasibility tolerance"


class _Halted(Exception):
    def __init__(self, reason: Stop) -> None:
        self.reason = reason


def prove(tape: Tape, settings: Settings, options: Mapping[str, Any]) -> Outcome:
    started = time.perf_counter()
    outcome = Outcome("no_solution", stopped="interrupted")
    with contextlib.suppress(KeyboardInterrupt):  # during presolve; the search handles it itself
        run = _Run(tape, settings, options, started, slack=0.0)
        outcome = run.finish(run.branch_and_bound)
        if outcome.status == "infeasible" and tape.row_count:
            # Rounded data can leave a model infeasible by a hair, so try again with wider rows.
            run = _Run(tape, settings, options, started, slack=0.4 * settings.feasibility_tolerance)
            run.earlier_nodes = outcome.nodes
            second = run.finish(run.branch_and_bound)
            if second.point is not None or second.status == "infeasible":
                return replace(
                    second, message=second.message or (_WIDENED if second.point is not None else "")
                )
    return outcome


def anneal(tape: Tape, settings: Settings, options: Mapping[str, Any]) -> Outcome:
    with contextlib.suppress(KeyboardInterrupt):
        run = _Run(tape, settings, options, time.perf_counter(), slack=0.0)
        run.proves = False
        return run.finish(run.anneal)
    return Outcome("no_solution", stopped="interrupted")


class _Run:
    """Inside, the objective is always minimised."""

    def __init__(
        self, tape: Tape, settings: Settings, options: Mapping[str, Any], started: float, slack: float
    ):
        self.tape, self.settings, self.options, self.started = tape, settings, options, started
        self.model = presolve(
            tape, substitute=options["substitution"], split=options["splitting"], slack=slack
        )
        self.halt = ints(1)
        self.parts = [Part(problem, options, settings, self.halt) for problem in self.model.parts]
        self.threads = ThreadPoolExecutor(settings.workers)
        self.sign = -1.0 if tape.maximize else 1.0
        self.proves = True
        self.earlier_nodes = 0
        self.reported = started

    @property
    def nodes(self) -> int:
        return self.earlier_nodes + sum(part.nodes for part in self.parts)

    @property
    def objective(self) -> float:
        return self.model.offset + sum(part.incumbent.objective for part in self.parts)

    @property
    def bound(self) -> float:
        bounds = [part.bound for part in self.parts]
        if not self.proves:
            return -math.inf
        return math.inf if math.inf in bounds else self.model.offset + sum(bounds)

    def branch_and_bound(self) -> None:
        count = len(self.parts)
        gap = min(self.settings.gap, 0.5) * (0.99 if count == 1 else 0.5)
        self.search_parts(gap, 0.99 * self.settings.absolute_gap / count)
        is_proven = all(part.has_point and part.bound >= part.incumbent.cutoff for part in self.parts)
        if count > 1 and is_proven and not self.settings.closes_gap(self.objective, self.bound):
            # The parts' objectives cancel, so their relative gaps were too generous.
            nearest = max(self.bound, -self.objective, 0.0)
            self.search_parts(0.0, 0.99 * max(self.settings.absolute_gap, gap * nearest) / count)

    def search_parts(self, gap: float, absolute_gap: float) -> None:
        for part in self.parts:
            part.set_gap(gap, absolute_gap, self.model.offset if len(self.parts) == 1 else 0.0)
        self.open_parts()
        budget = _FIRST_ROUND_NODES
        while self.bound < math.inf and (waiting := [part for part in self.parts if not part.is_settled]):
            self.search_round(waiting, budget)
            budget = min(2 * budget, _LONGEST_ROUND_NODES)
        self.visit_parts(Part.polish)

    def open_parts(self) -> None:
        self.visit_parts(lambda part: part.open(self.tape.start[part.variables]))

    def visit_parts(self, action: Callable[[Part], None]) -> None:
        def visit_all() -> None:
            for part in self.parts:
                action(part)

        self.perform([visit_all])

    def search_round(self, parts: list[Part], budget: int) -> None:
        """Give each part its turn, so that at a limit all of them have an incumbent and a bound."""
        nodes_left = (self.options["node_limit"] or math.inf) - self.nodes
        spare_bytes = 1e6 * self.options["memory_limit_mb"] - sum(part.memory for part in self.parts)
        for part in parts:
            nodes, memory = part.nodes, part.memory
            if nodes_left <= 0:
                raise _Halted("node_limit")
            if not part.make_room(spare_bytes):
                raise _Halted("memory_limit")
            team = part.allot(int(min(budget, nodes_left)), self.settings.workers if nodes else 1)
            self.perform([partial(part.search, worker) for worker in team])
            nodes_left -= part.nodes - nodes
            spare_bytes -= part.memory - memory

    def anneal(self) -> None:
        self.open_parts()
        restarts, workers = self.options["restarts"], self.settings.workers
        for done in range(0, restarts, workers):
            for part in self.parts:
                if not part.is_exhausted:
                    team = part.allot(min(workers, restarts - done), workers)
                    self.perform([partial(part.anneal, worker) for worker in team])

    def perform(self, tasks: list[Callable[[], object]]) -> None:
        """Run tasks on the threads. Whatever is raised meanwhile, they have all returned by then."""
        futures = []
        try:
            futures += [self.threads.submit(task) for task in tasks]
            while True:
                left = self.started + self.settings.time_limit - time.perf_counter()
                is_running = bool(wait(futures, max(min(left, _REPORT_SECONDS), 0.0)).not_done)
                if time.perf_counter() - self.reported >= _REPORT_SECONDS:
                    self.report()
                if left <= 0:
                    raise _Halted("time_limit")
                if not is_running:
                    break
        except BaseException:
            self.halt[0] = 1
            self.threads.shutdown()
            raise
        for future in futures:
            future.result()

    def report(self) -> None:
        self.reported = time.perf_counter()
        figures = (self.signed(self.objective), self.signed(self.bound))
        self.settings.progress(Progress(self.reported - self.started, self.nodes, *figures))

    def signed(self, value: float) -> float | None:
        return self.sign * value if math.isfinite(value) else None

    def finish(self, method: Callable[[], None]) -> Outcome:
        stopped: Stop = "finished"
        try:
            method()
            self.report()
        except _Halted as halted:
            stopped = halted.reason
        except KeyboardInterrupt:
            stopped = "interrupted"
        finally:
            self.halt[0] = 1
            self.threads.shutdown()
        bound, point, message = self.bound, self.point(), ""
        status: Status = "no_solution" if point is None else "feasible"
        if bound == math.inf:
            status, stopped = "infeasible", "finished"
        elif point is not None and self.proves and any(part.is_unbounded for part in self.parts):
            status, point, bound = "unbounded", None, -math.inf
            message = f"the objective passes {self.sign * MINUS_INFINITY:g} and has no finite bound"
        elif point is not None and self.settings.closes_gap(self.objective, bound):
            status, stopped = "optimal", "finished"
        elif point is None and self.objective < math.inf:
            stopped, message = "failed", "the best point found is feasible only in another order of rounding"
        elif stopped == "finished" and self.proves:
            stopped, message = "stalled", "some boxes are too small to split and cannot be decided"
        return Outcome(status, point, self.signed(bound), self.nodes, stopped, message)

    def point(self) -> Floats | None:
        """The incumbent in the tape's variables."""
        if self.objective == math.inf:
            return None
        point = np.zeros(self.tape.variable_count)
        for part in self.parts:
            point[part.variables] = part.incumbent.point
        return restore(self.tape, self.model, point, self.settings.feasibility_tolerance)
