"""The steam-system diagram: mains as bars, with the flows into, out of and between them."""

from typing import Any

from hdnopt.analyses.steam import CONDENSER, MainState, SteamBalance, TurbineState
from hdnopt.report import style
from hdnopt.report.text import number, shortened
from hdnopt.report.view import Figure

_LEFT, _RIGHT = 2.1, 10.0
_SUPPLY, _TURBINE, _DEMAND, _SURPLUS = 2.3, 4.7, 6.7, 8.7


def steam_figure(system: SteamBalance) -> Figure:
    caption = "Steam enters each main from above. Turbines carry it down, and the process draws on the right."
    return Figure(
        "Steam system",
        lambda ax: draw_steam_system(ax, system),
        (9.5, 0.9 + 1.15 * len(system.mains)),
        caption,
    )


def draw_steam_system(ax: Any, system: SteamBalance) -> None:
    ax.set(xlim=(0, _RIGHT + 0.5), ylim=(0.25 - len(system.mains), 0.85))
    ax.set_axis_off()
    _arrow(ax, _TURBINE, 0.45, 0, style.HOT)
    ax.plot(_TURBINE, 0.55, "s", markersize=17, color=style.HOT)
    boiler = f"Boiler: {_flow(system.boiler_flow)} at {system.boiler_temperature:.0f} °C"
    _write(ax, _TURBINE + 0.2, 0.55, f"{boiler}\n{number(system.fuel, 4)} kW of fuel")
    condensing = {turbine.inlet: turbine for turbine in system.turbines if turbine.outlet == CONDENSER}
    for row, main in enumerate(system.mains):
        _draw_main(ax, main, -row)
        if row:
            _draw_turbine(ax, system.turbines[row - 1], _TURBINE, 1 - row, 1.0)
        if main.name in condensing:
            _draw_turbine(ax, condensing[main.name], _SURPLUS, -row, 0.75)
        elif main.vent:
            _arrow(ax, _SURPLUS, -row, -row - 0.6, style.MUTED)
            _write(ax, _SURPLUS + 0.1, -row - 0.33, f"Vent\n{_flow(main.vent)}")


def _draw_main(ax: Any, main: MainState, y: float) -> None:
    ax.plot([_LEFT, _RIGHT], [y, y], color=style.HOT_UTILITY, linewidth=4, solid_capstyle="butt", zorder=3)
    state = f"{number(main.temperature, 3)} °C" if main.quality > 0.9995 else f"quality {main.quality:.3f}"
    if not (main.inflow or main.raised_steam or main.steam_supply):
        state = "none"
    text = f"{shortened(main.name, 18)}: {number(main.pressure, 3)} bar\n"
    text += f"boils at {number(main.saturation, 3)} °C\nsteam: {state}"
    ax.text(_LEFT - 0.1, y, text, ha="right", va="center", fontsize=8)
    supplies = [f"{number(main.heat_supply, 4)} kW raises {_flow(main.raised_steam)}"] * bool(
        main.heat_supply
    )
    supplies += [f"Process steam {_flow(main.steam_supply)}"] * bool(main.steam_supply)
    if supplies:
        _arrow(ax, _SUPPLY, y + 0.55, y, style.RECOVERY)
        _write(ax, _SUPPLY + 0.1, y + 0.33, "\n".join(supplies))
    demands = [f"Heating {number(main.heat_demand, 4)} kW\n{_flow(main.heating_steam)}"] * bool(
        main.heat_demand
    )
    demands += [f"Live steam {_flow(main.steam_demand)}"] * bool(main.steam_demand)
    if demands:
        _arrow(ax, _DEMAND, y, y - 0.62, style.COLD)
        _write(ax, _DEMAND + 0.1, y - 0.35, "\n".join(demands))


def _draw_turbine(ax: Any, turbine: TurbineState, x: float, top: float, length: float) -> None:
    if not turbine.flow:
        return
    middle = top - 0.45 * length
    _arrow(ax, x, top, top - length, style.MUTED)
    if turbine.kind == "letdown":
        valve = [(-1, 1.3), (1, 1.3), (-1, -1.3), (1, -1.3), (-1, 1.3)]
        ax.plot(x, middle, marker=valve, markersize=14, color=style.MUTED, zorder=4)
        _write(ax, x + 0.2, middle, f"Letdown\n{_flow(turbine.flow)}")
        return
    casing = [(-0.5, 1), (0.5, 1), (1, -1), (-1, -1), (-0.5, 1)]
    ax.plot(x, middle, marker=casing, markersize=20, color=style.POWER, zorder=4)
    last = "to the condenser" if turbine.outlet == CONDENSER else f"efficiency {turbine.efficiency:.2f}"
    _write(ax, x + 0.22, middle, f"{number(turbine.power, 4)} kW\n{_flow(turbine.flow)}\n{last}")


def _flow(flow: float) -> str:
    return f"{number(flow, 3)} kg/s"


def _write(ax: Any, x: float, y: float, text: str) -> None:
    ax.text(x, y, text, va="center", fontsize=8)


def _arrow(ax: Any, x: float, start: float, end: float, colour: str) -> None:
    shape = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.3, "shrinkA": 0, "shrinkB": 2}
    ax.annotate("", (x, end), (x, start), arrowprops=shape, zorder=1)
