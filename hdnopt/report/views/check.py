"""The verdict on a network made elsewhere: its faults, or the network as the verifier found it."""

from dataclasses import replace

from hdnopt.analyses.check import Check
from hdnopt.report.text import counted
from hdnopt.report.view import Fact, View, view_of


def view(check: Check) -> View:
    if check.network is None:
        facts = [Fact("Verdict", f"refused, with {counted(len(check.faults), 'fault')}")]
        return View("Network check", facts, [f"Fault {n}: {text}." for n, text in enumerate(check.faults, 1)])
    shown = view_of(check.network)
    figures = [fact for fact in shown.facts if fact.label not in ("Status", "Method")]
    return replace(shown, title="Network check", facts=[Fact("Verdict", "feasible"), *figures])
