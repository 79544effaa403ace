"""A process modification: the changes, and the curves before and after."""

from dataclasses import replace
from functools import partial
from typing import Any

from hdnopt.analyses.modification import AlteredStream, ProcessModification
from hdnopt.report import style
from hdnopt.report.text import number
from hdnopt.report.view import Fact, Figure, Table, View, view_of

_SIZE = (5.6, 4.1)
_SCORES = {
    "hot_utility": ("Hot utility", "kW"),
    "cold_utility": ("Cold utility", "kW"),
    "gcc_area": ("Grand composite area", "kW"),
    "recovery_destruction": ("Exergy destroyed in recovery", "kW"),
    "total_destruction": ("Exergy destroyed in all", "kW"),
    "utility_cost": ("Utility cost", "per year"),
}
_WHEN: dict[str, dict[str, Any]] = {
    "before": {"linestyle": "--", "linewidth": 1.2, "alpha": 0.6},
    "after": {},
}


def view(result: ProcessModification) -> View:
    name, unit = _SCORES[result.minimised]
    facts = [
        Fact(f"{name}, after", result.objective, unit),
        Fact(f"{name}, before", getattr(result.before, result.minimised), unit),
        Fact("Streams changed", len(result.changes)),
        Fact("Status", result.status),
        Fact("Method", result.method),
        Fact("Combinations scored", result.evaluated),
    ]
    notes = [f"All {result.combinations:,} combinations were scored."] if result.status == "optimal" else []
    if result.message:
        notes.append(f"{result.message[0].upper()}{result.message[1:]}.")
    if not result.changes:
        notes.append("No change that was tried improves on the process as it is.")
    figures = [
        Figure("Composite curves before and after", partial(_draw_composites, result=result), _SIZE),
        Figure("Grand composite curve before and after", partial(_draw_grand, result=result), _SIZE),
    ]
    parts = (
        [replace(view_of(result.network), title="Network of the modified process")] if result.network else []
    )
    return View("Process modification", facts, notes, figures, _tables(result), parts)


def _tables(result: ProcessModification) -> list[Table]:
    changes = [
        (name, c.shift, 100 * c.flow_change, c.supply, c.target, c.duty) for name, c in result.changes.items()
    ]
    scores = [
        (f"{name} ({unit})", getattr(result.before, key), getattr(result.after, key))
        for key, (name, unit) in _SCORES.items()
        if getattr(result.after, key) is not None
    ]
    ranks = [
        (rank, one.objective, one.hot_utility, one.cold_utility, _in_words(one.changes))
        for rank, one in enumerate(result.best, 1)
    ]
    objective = f"Objective ({_SCORES[result.minimised][1]})"
    tables = [
        Table(
            "Changes", ("Stream", "Shift (K)", "Flow (%)", "Supply (°C)", "Target (°C)", "Duty (kW)"), changes
        ),
        Table("Before and after", ("Target", "Before", "After"), scores),
        Table(
            "Best combinations",
            ("Rank", objective, "Hot utility (kW)", "Cold utility (kW)", "Changes"),
            ranks,
        ),
    ]
    return [table for table in tables if table.rows]


def _in_words(changes: dict[str, AlteredStream]) -> str:
    def one(change: AlteredStream) -> str:
        parts = ((change.shift, " K"), (100 * change.flow_change, "%"))
        return " ".join(f"{'+' * (value > 0)}{number(value, 3)}{unit}" for value, unit in parts if value)

    return "; ".join(f"{name} {one(change)}" for name, change in changes.items()) or "none"


def _draw_composites(ax: Any, result: ProcessModification) -> None:
    for side in ("hot", "cold"):
        for when, look in _WHEN.items():
            curve = result.curves[f"{side}_{when}"]
            if len(curve.heat):
                ax.plot(
                    curve.heat,
                    curve.temperature,
                    color=style.SIDE[side],
                    label=f"{side.title()}, {when}",
                    **look,
                )
    ax.set(xlabel="Heat flow (kW)", ylabel="Temperature (°C)")
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, 4)


def _draw_grand(ax: Any, result: ProcessModification) -> None:
    for when, look in _WHEN.items():
        curve = result.curves[f"grand_{when}"]
        text = f"{when.title()}: {number(getattr(result, when).hot_utility)} kW of hot utility"
        ax.plot(curve.heat, curve.temperature, color=style.INK, label=text, **look)
    ax.set(xlabel="Net heat flow (kW)", ylabel="Shifted temperature (°C)")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, 2)
