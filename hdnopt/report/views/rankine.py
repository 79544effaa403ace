"""A Rankine cycle: its equipment, its costs, and its path on a T-s diagram."""

from functools import partial
from typing import Any

import numpy as np

from hdnopt.models.rankine_plant import RankineCycle
from hdnopt.physics.steam import Water
from hdnopt.report import style
from hdnopt.report.text import number
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.report.views.steam import PROPERTIES

_COMPARED = {
    "boiler": "Boiler",
    "turbine": "Turbine",
    "boiler_pressure": "Boiler pressure (bar)",
    "boiler_temperature": "Boiler temperature (°C)",
    "flow": "Steam (kg/s)",
    "power": "Shaft power (kW)",
    "annual_cost": "Cost (per year)",
}


def view(cycle: RankineCycle) -> View:
    facts = [
        Fact("Annual cost", cycle.annual_cost, "per year"),
        Fact("Shaft power", cycle.power, "kW"),
        Fact("Boiler pressure", cycle.boiler_pressure, "bar"),
        Fact("Boiler temperature", cycle.boiler_temperature, "°C"),
        Fact("Boiler", cycle.boiler),
        Fact("Turbine", cycle.turbine),
        Fact("Steam", cycle.flow, "kg/s"),
        Fact("Turbine efficiency", cycle.efficiency),
        Fact("Heat to the process", cycle.heat, "kW"),
        Fact("Process pressure", cycle.pressure, "bar"),
        Fact("Exhaust superheat", round(cycle.exhaust_superheat, 4), "K"),
        Fact("Fuel", cycle.fuel, "kW"),
        Fact("Status", cycle.status.replace("_", " ")),
        Fact("Solver", cycle.solver),
        Fact("Steam properties", PROPERTIES[cycle.properties]),
    ]
    notes = list(cycle.notes)
    if cycle.feedwater == "saturated":
        unpaid = cycle.heat + cycle.power - cycle.boiler_duty
        notes.append(
            f"The boiler is fed saturated water, which leaves {number(unpaid, 4)} kW of feed heating unpaid."
        )
    costs = [
        ("Boiler, to buy", cycle.boiler_cost),
        ("Turbine, to buy", cycle.turbine_cost),
        ("Running, per year", cycle.running_cost),
        ("Income from power, per year", cycle.income),
    ]
    tables = [Table("Costs", ("Item", "Amount"), costs)]
    if cycle.on_fits:
        rows = [
            (name, *(getattr(one, key) for key in _COMPARED))
            for name, one in ((f"Fits ({cycle.on_fits.status})", cycle.on_fits), ("IF97", cycle))
        ]
        tables.append(Table("The optimum on the fits and on IF97", ("Properties", *_COMPARED.values()), rows))
    caption = (
        "The boiler raises the steam, the turbine expands it, and the process condenses it. Drawn on IF97."
    )
    figure = Figure("Cycle on a T-s diagram", partial(_draw, cycle=cycle), caption=caption)
    return View("Rankine cycle", [fact for fact in facts if fact.value is not None], notes, [figure], tables)


def _draw(ax: Any, cycle: RankineCycle) -> None:
    water = Water()
    dome = [water.boiling_at(level) for level in (373.9 - np.linspace(0, 1, 80) ** 2 * 350).tolist()]
    for side, name in (("liquid_entropy", "Saturation"), ("vapour_entropy", None)):
        ax.plot(
            [getattr(one, side) for one in dome],
            [one.saturation for one in dome],
            color=style.MUTED,
            linewidth=1,
            label=name,
        )
    high, low = water.at_pressure(cycle.boiler_pressure), water.at_pressure(cycle.pressure)
    inlet = high.enthalpy_at_temperature(cycle.boiler_temperature)
    exhaust = inlet - cycle.power / cycle.flow

    def along(isobar: Any, start: float, end: float) -> list[tuple[float, float]]:
        bends = [h for h in (isobar.liquid_enthalpy, isobar.vapour_enthalpy) if start < h < end]
        return [
            (isobar.entropy(h), isobar.temperature(h))
            for h in sorted([*np.linspace(start, end, 60).tolist(), *bends])
        ]

    boiling, condensing = along(high, low.liquid_enthalpy, inlet), along(low, low.liquid_enthalpy, exhaust)
    for points, colour, name in (
        (boiling, style.HOT, f"Boiler, {number(cycle.boiler_pressure, 4)} bar"),
        ([boiling[-1], condensing[-1]], style.POWER, f"Turbine, {number(cycle.power, 4)} kW"),
        (condensing, style.COLD, f"Process, {number(cycle.pressure, 4)} bar"),
    ):
        ax.plot(*zip(*points, strict=True), color=colour, label=name)
    for point, name, offset in (
        (boiling[-1], f"Inlet {cycle.boiler_temperature:.0f} °C", (5, 3)),
        (condensing[-1], "Exhaust", (6, 0)),
        (condensing[0], "Condensate", (4, -5)),
    ):
        ax.plot(*point, "o", color=style.INK, markersize=4)
        style.label(ax, name, *point, offset)
    ax.set(xlabel="Entropy (kJ/kg/K)", ylabel="Temperature (°C)")
    style.legend_below(ax, 2)
