"""A utility plant: what is built, what it costs, and how it runs in each period."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from hdnopt.models.utility_plant import UtilityPlant
from hdnopt.report import style
from hdnopt.report.text import shortened
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.report.views.steam import energy_table

_SIZE = (5.6, 4.3)
_MOST_TICKS = 24
_COSTS = {"power_import": "Power bought", "power_export": "Power sold", "co2": "CO₂"}


def view(plant: UtilityPlant) -> View:
    facts = [
        Fact("Annual cost", plant.annual_cost, "per year"),
        Fact("Mean fuel", plant.fuel, "kW"),
        Fact("Mean power", plant.power, "kW"),
        Fact("CO₂", plant.co2, "t per year"),
        Fact("Status", plant.status.replace("_", " ")),
        Fact("Gap", None if plant.gap is None else round(100 * plant.gap, 3), "%"),
        Fact("Solver", plant.solver),
    ]
    notes = [
        f"{main.name} is not worth laying; valves serve its loads from the main above."
        for main in plant.mains
        if not main.laid
    ]
    if plant.status == "feasible":
        notes.append("This plant meets every demand, but a cheaper one has not been ruled out.")
    figures = [
        Figure("Steam by period", partial(_draw_steam, plant=plant), _SIZE, "Where the steam comes from."),
        Figure(
            "Power by period", partial(_draw_power, plant=plant), _SIZE, "Bars above the demand are exported."
        ),
    ]
    known = [fact for fact in facts if fact.value is not None]
    return View("Utility system", known, [*notes, *plant.notes], figures, _tables(plant))


def _tables(plant: UtilityPlant) -> list[Table]:
    units = [
        (
            u.name,
            f"{u.kind}, existing" if u.existing else u.kind,
            u.inlet,
            u.outlet,
            u.size,
            u.rated_power,
            u.cost,
        )
        for u in plant.equipment
    ]
    headings = ("Unit", "Kind", "From", "To", "Size (kg/s)", "Rated power (kW)", "Cost (per year)")
    costs = [(_COSTS.get(item, item.title()), cost) for item, cost in plant.costs.items() if abs(cost) > 1e-6]
    periods = [
        (p.name, p.hours, p.fuel, p.power, p.power_import, p.power_export, p.co2, p.cost)
        for p in plant.periods
    ]
    terms = ("Period", "Hours", "Fuel (kW)", "Power (kW)", "Import (kW)", "Export (kW)", "CO₂ (kg/h)", "Cost")
    names = [unit.name for unit in plant.equipment]
    flows = [(p.name, *(p.flows.get(name) for name in names)) for p in plant.periods]
    mains = [
        (p.name, name, m.temperature, m.heat_demand, m.heat_supply, m.letdown, m.vent)
        for p in plant.periods
        for name, m in p.mains.items()
    ]
    states = (
        "Period",
        "Main",
        "Steam (°C)",
        "Heat taken (kW)",
        "Heat given (kW)",
        "Letdown (kg/s)",
        "Vent (kg/s)",
    )
    return [
        Table("Equipment", headings, units),
        Table("Costs", ("Item", "Cost (per year)"), [*costs, ("Total", plant.annual_cost)]),
        Table("Periods", terms, periods),
        energy_table(plant, "Mean energy balance"),
        Table("Flows by period", ("Period", *(f"{name} (kg/s)" for name in names)), flows, detail=True),
        Table("Mains by period", states, mains, detail=True),
    ]


def _draw_steam(ax: Any, plant: UtilityPlant) -> None:
    boilers = [unit.name for unit in plant.equipment if unit.kind == "boiler"]
    own = [sum(main.raised_steam + main.steam_supply for main in p.mains.values()) for p in plant.periods]
    _stack(
        ax,
        plant,
        [(name, [p.flows.get(name, 0.0) for p in plant.periods]) for name in boilers],
        ("Process", own),
    )
    ax.set_ylabel("Steam (kg/s)")
    style.legend_below(ax)


def _draw_power(ax: Any, plant: UtilityPlant) -> None:
    turbines = [unit.name for unit in plant.equipment if unit.kind != "boiler"]
    series = [(name, [p.powers.get(name, 0.0) for p in plant.periods]) for name in turbines]
    _stack(ax, plant, series, ("Import", [p.power_import for p in plant.periods]))
    places = np.arange(len(plant.periods))
    ax.hlines(
        [p.power_demand for p in plant.periods], places - 0.45, places + 0.45, color=style.INK, label="Demand"
    )
    ax.set_ylabel("Power (kW)")
    style.legend_below(ax)


def _stack(
    ax: Any, plant: UtilityPlant, units: Sequence[tuple[str, list[float]]], outside: tuple[str, list[float]]
) -> None:
    """One bar a period: the plant's own units in colour, and what comes from outside in grey."""
    places, bottom = np.arange(len(plant.periods)), np.zeros(len(plant.periods))
    coloured = [(*one, style.SERIES[i % (len(style.SERIES) - 1)]) for i, one in enumerate(units)]
    for name, heights, colour in (*coloured, (*outside, "#b8c0c9")):
        if any(heights):
            ax.bar(
                places,
                heights,
                0.7,
                bottom=bottom,
                color=colour,
                label=f"\N{HAIR SPACE}{shortened(name, 18)}",
            )
            bottom = bottom + heights
    step = 1 + (len(places) - 1) // _MOST_TICKS
    names = [shortened(period.name, 12) for period in plant.periods[::step]]
    ax.set_xticks(places[::step], names, rotation=90 if sum(map(len, names)) > 48 else 0)
    ax.set_xlim(-0.6 - (len(places) < 3), len(places) - 0.4 + (len(places) < 3))
    ax.set_ylim(0, 1.06 * max(float(bottom.max()), 1e-3))
    ax.grid(axis="x", visible=False)
