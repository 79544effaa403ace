"""SCIP through PySCIPOpt, as an independent global solver to compare with."""

import functools
import math
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt

from hdnopt.solvers.checking import tidy
from hdnopt.solvers.contract import ModelError, Outcome, Settings, Stop
from hdnopt.solvers.scip_file import nl_text
from hdnopt.solvers.tape import Tape
from hdnopt.solvers.watch import Watch

_STOPS: dict[str, Stop] = {
    "optimal": "finished",
    "gaplimit": "finished",
    "inforunbd": "finished",
    "timelimit": "time_limit",
    "nodelimit": "node_limit",
    "totalnodelimit": "node_limit",
    "stallnodelimit": "node_limit",
    "sollimit": "node_limit",
    "bestsollimit": "node_limit",
    "memlimit": "memory_limit",
    "userinterrupt": "interrupted",
}


def solve_scip(tape: Tape, settings: Settings) -> Outcome:
    """Options are SCIP's parameters, such as `limits/nodes`. It uses one thread."""
    with Watch(settings) as watch:
        model = pyscipopt.Model()
        model.hideOutput()
        variables = _read(model, tape)
        _configure(model, settings, watch)
        if np.isfinite(tape.start).all():
            start = model.createPartialSol() if len(variables) < model.getNVars() else model.createSol()
            for variable, value in zip(variables, tidy(tape, tape.start), strict=True):
                model.setSolVal(start, variable, value)
            model.addSol(start)
        failure = _optimize(model, watch)
    status, nodes = model.getStatus(), model.getNTotalNodes()
    if status in ("infeasible", "unbounded"):
        return Outcome(status, nodes=nodes)
    stopped = "failed" if failure else _STOPS.get(status, "failed")
    bound = None if failure or status == "inforunbd" else _finite(model, model.getDualbound())
    message = failure or ("the model is infeasible or unbounded" if status == "inforunbd" else "")
    if not model.getNSols():
        return Outcome("no_solution", None, bound, nodes, stopped, message)
    best = model.getBestSol()
    point = np.array([model.getSolVal(best, variable) for variable in variables])
    proven = status in ("optimal", "gaplimit")
    return Outcome("optimal" if proven else "feasible", point, bound, nodes, stopped, message)


def _read(model: Any, tape: Tape) -> list[Any]:
    """Give SCIP the model, and return its variables in the order of the tape."""
    text, columns = nl_text(tape)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        path.write_text(text, "ascii")
        try:
            model.readProblem(str(path))
        except OSError as error:
            raise ModelError(f"SCIP cannot read the model: {error}") from None
    # SCIP sorts its variables by type, and names each after its place in the file.
    by_place = {int(v.name[1:]): v for v in model.getVars() if re.fullmatch(r"[xbi]\d+", v.name)}
    return [by_place[place] for place in np.argsort(columns).tolist()]


def _configure(model: Any, settings: Settings, watch: Watch) -> None:
    parameters = {
        "limits/time": min(watch.remaining, 1e20),
        "limits/gap": settings.gap,
        "limits/absgap": settings.absolute_gap,
        "randomization/randomseedshift": settings.seed % 2**31,
        "misc/catchctrlc": False,  # its own handler writes to standard output
        **settings.options,
    }
    for name, value in parameters.items():
        try:
            model.setParam(name, value)
        except (KeyError, ValueError, TypeError, AttributeError):
            raise ModelError(f"SCIP has no parameter {name!r} that takes the value {value!r}") from None


@functools.cache
def _threads(process: int) -> ThreadPoolExecutor:
    """SCIP numbers every thread that it ever runs on, and crashes past 64, so each process keeps a few."""
    return ThreadPoolExecutor(32)


def _optimize(model: Any, watch: Watch) -> str:
    """Solve in a thread, so that this one can report and take Ctrl-C. Returns SCIP's complaint, if any."""
    recorder = _Recorder()
    model.includeEventhdlr(recorder, "recorder", "keeps the bounds for the progress reports")
    solving = _threads(os.getpid()).submit(model.optimizeNogil)
    try:
        while not solving.done():
            wait([solving], 0.02)
            watch.report(*recorder.state)
            if watch.interrupted and recorder.solving:
                model.interruptSolve()
    finally:
        while not solving.done():
            if recorder.solving:
                model.interruptSolve()
            wait([solving], 0.02)
    return str(solving.exception() or "")


class _Recorder(pyscipopt.Eventhdlr):
    """SCIP may be asked for its state only from its own thread."""

    state: tuple[int, float | None, float | None] = (0, None, None)
    solving = False

    def eventinit(self) -> None:
        kinds = pyscipopt.SCIP_EVENTTYPE
        for kind in (kinds.BESTSOLFOUND, getattr(kinds, "DUALBOUNDIMPROVED", kinds.NODESOLVED)):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        model = self.model
        self.solving = model.getStage() == pyscipopt.SCIP_STAGE.SOLVING
        incumbent = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
        bound = model.getDualbound() if self.solving else math.inf
        self.state = (model.getNTotalNodes(), _finite(model, incumbent), _finite(model, bound))


def _finite(model: Any, value: float) -> float | None:
    return None if model.isInfinity(abs(value)) else value
