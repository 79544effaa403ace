"""The levels of the steam mains, drawn on the curve that they serve."""

from functools import partial
from itertools import accumulate
from typing import Any

from hdnopt.analyses.levels import SteamLevels
from hdnopt.report import style
from hdnopt.report.steam_diagram import steam_figure
from hdnopt.report.text import number
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.report.views import steam

_LABEL_GAP = 0.05  # of the axes' height


def view(levels: SteamLevels) -> View:
    facts = [
        Fact("Shaft power", levels.power, "kW"),
        Fact("Cost", levels.cost, "per year"),
        Fact("Mains", len(levels.temperatures)),
        Fact("Fuel", levels.steam.fuel, "kW"),
        Fact("Power by the area shortcut", levels.shortcut.power, "kW"),
        Fact("Cost by the area shortcut", levels.shortcut.cost, "per year"),
        Fact("Objective", "most power" if levels.objective == "power" else "least cost"),
        Fact("Status", levels.status.replace("_", " ")),
    ]
    caption = "Each main serves the heat that no colder one can reach. The shaded area stands for the power."
    figures = [
        Figure("Levels on the grand composite curve", partial(_draw, levels=levels), (8.0, 4.6), caption)
    ]
    names = [main.name for main in levels.steam.mains]
    rows = list(zip(names, levels.temperatures, levels.pressures, levels.shortcut.temperatures, strict=True))
    table = Table("Levels", ("Main", "Saturation (°C)", "Pressure (bar)", "By the shortcut (°C)"), rows)
    return View(
        "Steam levels",
        [fact for fact in facts if fact.value is not None],
        [*levels.notes, *levels.steam.notes],
        [*figures, steam_figure(levels.steam)],
        [table, *steam.tables(levels.steam)],
    )


def _draw(ax: Any, levels: SteamLevels) -> None:
    profiles, mains = levels.profiles, levels.steam.mains
    if profiles.demand:
        ax.plot(profiles.sink.heat, profiles.sink.temperature, color=style.COLD, label="Process needs heat")
    if profiles.supply and profiles.source.temperature.any():
        offered = profiles.supply - profiles.source.heat
        ax.plot(offered, profiles.source.temperature, color=style.HOT, label="Process gives heat")
    for order, key, colour, name in (
        (mains[::-1], "heat_demand", style.HOT_UTILITY, "Steam used"),
        (mains, "heat_supply", style.COLD_UTILITY, "Steam raised"),
    ):
        used = [main for main in order if getattr(main, key)]
        ends = list(accumulate(getattr(main, key) for main in used))
        if used:
            heights, starts = [main.saturation for main in used], [0.0, *ends[:-1]]
            ax.hlines(heights, starts, ends, color=colour, linewidth=3, label=name, zorder=3)
            far = mains[0 if key == "heat_demand" else -1].saturation
            for height, start, end in zip(heights, starts, ends, strict=True):
                ax.fill_between([start, end], height, far, color=style.POWER, alpha=0.12, linewidth=0)
    for main in mains:
        ax.axhline(main.saturation, color=style.MUTED, linewidth=0.6, linestyle=":")
    ax.set(xlabel="Heat flow (kW)", ylabel="Steam temperature (°C)")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=6)
    _label_mains(ax, levels)
    style.legend_below(ax, 4)


def _label_mains(ax: Any, levels: SteamLevels) -> None:
    """In the right margin, pushed apart where mains lie close together."""
    low, high = ax.get_ylim()
    place = 1 + _LABEL_GAP
    count = len(levels.temperatures)
    for row, (level, pressure) in enumerate(zip(levels.temperatures, levels.pressures, strict=True)):
        place = max(min((level - low) / (high - low), place - _LABEL_GAP), (count - 1 - row) * _LABEL_GAP)
        text = f"{level:.1f} °C, {number(pressure, 3)} bar"
        ax.annotate(text, (1.01, place), xycoords="axes fraction", va="center", fontsize=8)
