"""Mass exchange targets and the mass pinch diagram."""

from functools import partial
from typing import Any

import numpy as np

from hdnopt.report import style
from hdnopt.report.text import number
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.targets.mass import MassTargets

_SIZE = (5.6, 4.1)


def view(result: MassTargets) -> View:
    facts = [
        Fact("Load for external agents", result.external_load),
        Fact("Excess capacity", result.excess_capacity),
        Fact("Pinch, rich scale", "none" if result.pinch is None else result.pinch),
        Fact("Cost of agents", result.cost),
        Fact("Load taken by lean streams", result.recovery),
        Fact("Status", result.status if result.message else None),
    ]
    notes = [f"The targets cannot be met: {result.message}."] if result.message else []
    notes.append("Loads are flow times composition, in the units of the study.")
    figures = [
        Figure(
            "Mass pinch diagram",
            partial(_draw_pinch, result=result),
            _SIZE,
            "Lean compositions are shown on the rich scale, with their least difference added.",
        ),
        Figure(
            "Mass grand composite curve",
            partial(_draw_grand, result=result),
            _SIZE,
            "The load that passes down each composition. External agents take what reaches the bottom.",
        ),
    ]
    rows = [
        (name, kind, uptake.flow, uptake.load, uptake.outlet, uptake.cost if kind == "external" else None)
        for kind, uptakes in (("process", result.lean), ("external", result.external))
        for name, uptake in uptakes.items()
    ]
    table = Table("Lean streams and agents", ("Name", "Kind", "Flow", "Load", "Outlet", "Cost"), rows)
    known = [fact for fact in facts if fact.value is not None]
    return View("Mass exchange", known, notes, figures, [table.without_empty_columns()] if rows else [])


def _draw_pinch(ax: Any, result: MassTargets) -> None:
    for key, name, colour in (
        ("rich", "Rich composite", style.HOT),
        ("lean", "Lean composite", style.COLD),
        ("balanced_lean", "With the external agents", style.COLD_UTILITY),
    ):
        if key in result.curves and len(result.curves[key].load):
            ax.plot(result.curves[key].composition, result.curves[key].load, color=colour, label=name)
    whole = result.external_load + result.recovery
    for low, size, colour, name in (
        (0.0, result.external_load, style.COLD_UTILITY, "External load"),
        (whole, result.excess_capacity, style.HOT_UTILITY, "Excess capacity"),
    ):
        if size:
            ax.axhspan(
                low, low + size, color=colour, alpha=0.11, linewidth=0, label=f"{name} {number(size, 4)}"
            )
    if result.pinch is not None:
        load = np.interp(result.pinch, result.curves["rich"].composition, result.curves["rich"].load)
        ax.plot(result.pinch, load, "o", color=style.INK, markersize=4.5)
        style.label(ax, f"Pinch {number(result.pinch, 4)}", result.pinch, float(load), (-6, 6))
    ax.set(xlabel="Composition on the rich scale", ylabel="Mass load")
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, 2)


def _draw_grand(ax: Any, result: MassTargets) -> None:
    grand = result.curves["grand"]
    ax.plot(grand.load, grand.composition, color=style.INK)
    ax.plot([0] * len(result.pinches), result.pinches, "o", color=style.INK, markersize=4.5, clip_on=False)
    ax.set(xlabel="Net mass load", ylabel="Composition on the rich scale")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=6)
