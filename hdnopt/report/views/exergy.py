"""Exergy composite curves, and a network's destruction by rank."""

from functools import partial
from typing import Any

import numpy as np

from hdnopt.analyses.exergy import ExergyAnalysis
from hdnopt.network.exergy import NetworkExergy
from hdnopt.report import style
from hdnopt.report.text import number, shortened
from hdnopt.report.view import Fact, Figure, Table, View

_SIZE = (5.6, 4.1)
_MOST_BARS = 15
_ROLES = {
    "exchanger": style.RECOVERY,
    "heater": style.HOT_UTILITY,
    "cooler": style.COLD_UTILITY,
    "mixer": style.POWER,
}


def view(result: ExergyAnalysis) -> View:
    network = result.network
    efficiency = network.efficiency if network else None
    facts = [
        Fact("Destroyed in recovery", result.recovery_destruction, "kW"),
        Fact("Destroyed in all", result.total_destruction, "kW"),
        Fact("Destroyed in the network", network.destruction if network else None, "kW"),
        Fact("Network's exergy efficiency", None if efficiency is None else 100 * efficiency, "%"),
        Fact("Grand composite area", result.gcc_area, "kW"),
        Fact("Ambient", result.ambient, "°C"),
    ]
    figures = [
        Figure(
            "Exergy composite curves",
            partial(_draw_composites, result=result),
            _SIZE,
            "On the Carnot scale an area is exergy. What lies between the curves is destroyed.",
        ),
        Figure(
            "Exergy grand composite curve",
            partial(_draw_grand, result=result),
            _SIZE,
            "The shaded area is the exergy that the heat flowing down the cascade loses.",
        ),
    ]
    loads = [
        (u.name, u.kind, u.supply, u.target, u.load, u.exergy) for u in result.utilities if u.load or u.exergy
    ]
    headings = ("Utility", "Kind", "Supply (°C)", "Target (°C)", "Load (kW)", "Exergy given up (kW)")
    tables = [Table("Utilities at the targets", headings, loads)] if loads else []
    if network and network.ranked:
        height = 1.5 + 0.24 * min(len(network.ranked), _MOST_BARS + 1)
        caption = "The first bars are where a closer approach or a milder utility saves the most."
        figures.append(
            Figure(
                "Exergy destruction by rank", partial(_draw_ranks, network=network), (5.6, height), caption
            )
        )
        rows = [
            (p.name, p.role, " → ".join(p.streams), p.duty, p.destruction, 100 * p.share)
            for p in network.ranked
        ]
        columns = ("Place", "Role", "Streams", "Duty (kW)", "Destruction (kW)", "Share (%)")
        tables.append(
            Table("Exergy destruction in the network", columns, rows, detail=len(rows) > _MOST_BARS)
        )
    return View("Exergy", [fact for fact in facts if fact.value is not None], _notes(result), figures, tables)


def _notes(result: ExergyAnalysis) -> list[str]:
    notes = [f"The total is not known, because {result.message}."] if result.message else []
    for utility in result.utilities:
        if utility.assumed and utility.load:
            notes.append(
                f"No {utility.kind} utility is listed, so one at {number(utility.supply)} °C is assumed."
            )
        if utility.name == "solar":
            notes.append("The total includes all the radiation on the solar field. A network is without it.")
    return notes


def _draw_composites(ax: Any, result: ExergyAnalysis) -> None:
    hot, cold = result.curves["hot"], result.curves["cold"]
    for curve, side in ((hot, "hot"), (cold, "cold")):
        if len(curve.heat):
            ax.plot(curve.heat, curve.carnot, color=style.SIDE[side], label=f"{side.title()} composite")
    if result.recovery_destruction:
        heat = np.linspace(cold.heat[0], hot.heat[-1], 600)
        edges = (np.interp(heat, curve.heat, curve.carnot) for curve in (hot, cold))
        text = f"Destroyed {number(result.recovery_destruction)} kW"
        ax.fill_between(heat, *edges, color=style.POWER, alpha=0.2, linewidth=0, label=text)
    _finish(ax, "Heat flow (kW)", "Carnot factor")


def _draw_grand(ax: Any, result: ExergyAnalysis) -> None:
    grand = result.curves["grand"]
    ax.plot(grand.heat, grand.carnot, color=style.INK, label="Grand composite")
    text = f"Area {number(result.gcc_area)} kW"
    ax.fill_betweenx(grand.carnot, grand.heat, color=style.POWER, alpha=0.2, linewidth=0, label=text)
    ax.set_xlim(left=0)
    _finish(ax, "Net heat flow (kW)", "Carnot factor of the shifted temperature")


def _finish(ax: Any, across: str, up: str) -> None:
    ax.axhline(0, color=style.MUTED, linewidth=0.8)
    ax.set(xlabel=across, ylabel=up)
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax)


def _draw_ranks(ax: Any, network: NetworkExergy) -> None:
    shown, rest = network.ranked[:_MOST_BARS], network.ranked[_MOST_BARS:]
    names = [shortened(place.name, 20) for place in shown]
    for role, colour in _ROLES.items():
        own = [(row, place) for row, place in enumerate(shown) if place.role == role]
        if own:
            widths = [place.destruction for _, place in own]
            bars = ax.barh([row for row, _ in own], widths, color=colour, label=role.title())
            ax.bar_label(bars, [f"{100 * place.share:.1f}%" for _, place in own], padding=3, fontsize=8)
    if rest:
        ax.barh(len(shown), sum(place.destruction for place in rest), color=style.MUTED)
        names.append(f"{len(rest):,} more")
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    ax.margins(x=0.12, y=0.02)
    ax.set_xlabel("Exergy destroyed (kW)")
    style.legend_below(ax, 4)
