"""A section that has no answer, and why."""

from hdnopt.analyses.run import NoAnswer
from hdnopt.report.view import Fact, View

_MEANING = {"infeasible": "It is proven that no answer exists", "no_solution": "No answer was found"}


def view(result: NoAnswer) -> View:
    title = result.section.replace("_", " ").capitalize()
    meaning = _MEANING.get(result.status, "There is no answer")
    facts = [Fact("Status", result.status.replace("_", " "))]
    cause = result.message.removeprefix(f"{result.section}: ").rstrip(".")
    return View(f"{title}: no answer", facts, [f"{meaning}: {cause}."])
