"""Recycle targets, the pinch diagram and the allocation."""

from functools import partial
from typing import Any

import numpy as np

from hdnopt.analyses.recycle import RecycleTargets
from hdnopt.report import style
from hdnopt.report.text import number
from hdnopt.report.view import Fact, Figure, Table, View


def view(result: RecycleTargets) -> View:
    facts = [
        Fact("Least fresh", result.fresh),
        Fact("Least waste", result.waste),
        Fact("Reused", result.reused),
        Fact("Pinch impurity", "none" if result.pinch is None else result.pinch),
    ]
    note = (
        f"Reuse meets {100 * result.reused / (result.reused + result.fresh):.1f}% of the sinks' flow. "
        "Flows and impurities are in the units of the study."
    )
    caption = "Each slope is an impurity. The supply, fresh flow included, must stay below the sinks."
    figure = Figure("Recycle pinch diagram", partial(_draw, result=result), (5.6, 4.1), caption)
    connections = [(one.source, one.sink, one.flow) for one in result.allocation]
    inlets = [(name, inlet.flow, inlet.impurity, inlet.max_impurity) for name, inlet in result.sinks.items()]
    tables = [
        Table("Allocation", ("From", "To", "Flow"), connections),
        Table("Sink inlets", ("Sink", "Flow", "Impurity", "Limit"), inlets, detail=True),
    ]
    return View("Recycle", facts, [note], [figure], tables)


def _draw(ax: Any, result: RecycleTargets) -> None:
    sinks, sources = result.curves["sinks"], result.curves["sources"]
    ax.plot(sinks.flow, sinks.load, "o-", color=style.HOT, markersize=3, label="Sinks")
    ax.plot(sources.flow, sources.load, "o-", color=style.COLD, markersize=3, label="Fresh and sources")
    for start, size, colour, name in (
        (result.fresh_from, result.fresh, style.COLD_UTILITY, "Fresh"),
        (sinks.flow[-1], result.waste, style.HOT_UTILITY, "Waste"),
    ):
        if size:
            ax.axvspan(
                start, start + size, color=colour, alpha=0.11, linewidth=0, label=f"{name} {number(size)}"
            )
    for pinch in result.pinches[:3]:
        # The curves touch where a line with the pinch's slope supports the sink curve.
        corner = int(np.argmin(sinks.load - pinch * (1 - 1e-9) * sinks.flow))
        flow, load = sinks.flow[corner], sinks.load[corner]
        ax.plot(flow, load, "o", color=style.INK, markersize=5)
        style.label(ax, f"Pinch, impurity {number(pinch, 4)}", flow, load, (-6, 6))
    ax.set(xlabel="Flow", ylabel="Impurity load")
    ax.margins(x=0.01)
    style.legend_below(ax, 4)
