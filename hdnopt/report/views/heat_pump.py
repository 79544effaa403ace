"""A heat pump on the grand composite curve."""

from functools import partial
from typing import Any

from hdnopt.analyses.heat_pump import HeatPumpTargets
from hdnopt.report import style
from hdnopt.report.text import number
from hdnopt.report.view import Fact, Figure, Table, View


def view(pump: HeatPumpTargets) -> View:
    facts = [
        Fact("Heat delivered", pump.duty, "kW"),
        Fact("Power", pump.power, "kW"),
        Fact("COP", pump.cop),
        Fact("Saving", pump.saving, "per year"),
        Fact("Evaporates at", pump.source, "°C"),
        Fact("Condenses at", pump.sink, "°C"),
        Fact("Method", pump.method),
    ]
    notes = [f"{pump.message[0].upper()}{pump.message[1:]}."] if pump.message else []
    if pump.saving is not None and pump.saving < 0:
        notes.append("This heat pump costs more than the utilities that it saves.")
    caption = "The evaporator takes heat from below the pinch, and the condenser returns it above."
    figure = Figure("Heat pump on the grand composite", partial(_draw, pump=pump), (5.6, 4.1), caption)
    rows = [
        ("Hot utility", pump.hot_utility_before, pump.hot_utility),
        ("Cold utility", pump.cold_utility_before, pump.cold_utility),
    ]
    table = Table("Utility targets", ("Target", "Without the pump (kW)", "With the pump (kW)"), rows)
    return View("Heat pump", [fact for fact in facts if fact.value is not None], notes, [figure], [table])


def _draw(ax: Any, pump: HeatPumpTargets) -> None:
    before, after = pump.curves["before"], pump.curves["after"]
    ax.plot(before.heat, before.temperature, color=style.INK, label="Without the pump")
    if pump.duty and pump.sink is not None and pump.source is not None:
        ax.plot(after.heat, after.temperature, "--", color=style.MUTED, linewidth=1.2, label="With the pump")
        for name, duty, real, shift, colour in (
            ("Condenser", pump.duty, pump.sink, -pump.dt_cont, style.HOT_UTILITY),
            ("Evaporator", pump.source_duty, pump.source, pump.dt_cont, style.COLD_UTILITY),
        ):
            text = f"{name} {number(duty, 4)} kW at {number(real, 4)} °C"
            ax.plot(
                [0, duty], [real + shift] * 2, color=colour, linewidth=3, solid_capstyle="butt", label=text
            )
    ax.set(xlabel="Net heat flow (kW)", ylabel="Shifted temperature (°C)")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, 2)
