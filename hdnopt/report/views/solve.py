"""The answer of a backend."""

from hdnopt.report.view import Fact, Table, View
from hdnopt.solvers import SolveResult

_SHOWN_VARIABLES = 40


def view(result: SolveResult) -> View:
    facts = [
        Fact("Status", result.status.replace("_", " ")),
        # As text, because a solver's figures are compared to more digits than a plant's.
        Fact("Objective", None if result.objective is None else f"{result.objective:.10g}"),
        Fact("Bound", None if result.bound is None else f"{result.bound:.10g}"),
        Fact("Gap", None if result.gap is None else f"{100 * result.gap:.3g}", "%"),
        Fact("Solver", result.solver),
        Fact("Time", result.seconds, "s"),
        Fact("Nodes", result.nodes),
        Fact("Stopped", None if result.stopped == "finished" else result.stopped.replace("_", " ")),
    ]
    notes = [result.message] if result.message else []
    rows = [(name, f"{value:.10g}") for name, value in result.variables.items()]
    if len(rows) > _SHOWN_VARIABLES:
        notes.append(f"The first {_SHOWN_VARIABLES} of {len(rows):,} variables are shown; --json gives all.")
    tables = [Table("Variables", ("Name", "Value"), rows[:_SHOWN_VARIABLES])] if rows else []
    return View("Solution", [fact for fact in facts if fact.value is not None], notes, tables=tables)
