"""Solar heat on the grand composite curve, and through the year."""

from functools import partial
from typing import Any

import numpy as np

from hdnopt.analyses.solar import SolarHeat, Year
from hdnopt.report import style
from hdnopt.report.text import number
from hdnopt.report.view import Fact, Figure, Table, View

_SIZE = (5.6, 4.1)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def view(result: SolarHeat) -> View:
    caption = "Solar heat takes the place of hot utility, as far as its temperature allows."
    figures = [
        Figure("Solar heat on the grand composite", partial(_draw_placement, result=result), _SIZE, caption)
    ]
    facts, tables = [], []
    if year := result.year:
        facts += [
            Fact("Solar fraction of the year", _percent(year.solar_fraction), "%"),
            Fact("Field", year.area, "m²"),
            Fact("Store", year.storage, "kWh"),
            Fact("Cost with backup", year.cost, "per year"),
            Fact("Cost without solar", year.cost_without_solar, "per year"),
            Fact("Solar heat used in the year", year.used / 1000, "MWh"),
            Fact("Backup in the year", year.backup / 1000, "MWh"),
            Fact("Exergy used in the year", year.exergy_used / 1000, "MWh"),
            Fact("Exergy lost in the year", year.exergy_lost / 1000, "MWh"),
        ]
        figures += [
            Figure(
                "Monthly solar yield",
                partial(_draw_months, year=year),
                _SIZE,
                "Used and backup heat meet the demand.",
            ),
            Figure(
                "Solar heat used in each hour",
                partial(_draw_hours, year=year),
                _SIZE,
                "By the weather's clock.",
            ),
        ]
        energies = (np.array(list(vars(year.months).values())).T / 1000).tolist()
        headings = ("Month", "Collected (MWh)", "Used (MWh)", "Dumped (MWh)", "Backup (MWh)")
        tables.append(
            Table("Months", headings, [(m, *row) for m, row in zip(_MONTHS, energies, strict=True)], True)
        )
    facts += [
        Fact("Solar fraction at design", _percent(result.solar_fraction), "%"),
        Fact("Solar heat used", result.used, "kW"),
        Fact("Backup", result.backup, "kW"),
        Fact("Area to cover the hot utility", result.covering_area, "m²"),
        Fact("Field", None if year else result.area, "m²"),
        Fact("Collector efficiency", _percent(result.efficiency), "%"),
        Fact("Radiation exergy", result.radiation_exergy, "kW"),
        Fact("Exergy used", result.exergy_used, "kW"),
        Fact("Exergy lost and destroyed", result.exergy_lost, "kW"),
    ]
    return View(
        "Solar heat", [fact for fact in facts if fact.value is not None], _notes(result), figures, tables
    )


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 2)


def _notes(result: SolarHeat) -> list[str]:
    fluid = f"at {number(result.supply)} °C"
    if result.supply != result.target:
        fluid = f"from {number(result.supply)} to {number(result.target)} °C"
    needed = number(result.hot_utility)
    if not result.hot_utility:
        notes = ["The process needs no hot utility, so it has no use for solar heat."]
    elif not result.usable:
        notes = [f"Heat {fluid} saves no hot utility: all of it must enter above the pinch."]
    else:
        notes = [f"Heat {fluid} can serve {number(result.usable)} of the {needed} kW of hot utility."]
    if result.efficiency == 0:
        notes.append("At the design point the collector loses all that it gains.")
    if result.year and "area" in result.year.sized:
        pays = "The field is sized for the least yearly cost."
        notes.append(pays if result.year.area else "At these costs no field pays for itself.")
    return notes


def _draw_placement(ax: Any, result: SolarHeat) -> None:
    grand = result.grand
    ax.plot(grand.heat, grand.temperature, color=style.INK, label="Grand composite")
    solar = result.usable if result.used is None else result.used
    ends = [result.target - result.dt_cont, result.supply - result.dt_cont]
    bar = {"linewidth": 3, "solid_capstyle": "butt", "zorder": 3}
    if solar:
        text = f"Solar {'up to ' * (result.used is None)}{number(solar)} kW"
        ax.plot([0, solar], ends, color=style.HIGHLIGHT, label=text, **bar)
    if result.hot_utility - solar > 1e-9 * result.hot_utility:
        text = f"Backup {number(result.hot_utility - solar)} kW"
        ax.plot([solar, result.hot_utility], [grand.temperature[0]] * 2, color=style.HOT, label=text, **bar)
    ax.set(xlabel="Net heat flow (kW)", ylabel="Shifted temperature (°C)")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax)


def _draw_months(ax: Any, year: Year) -> None:
    used, backup, collected = (
        heat / 1000 for heat in (year.months.used, year.months.backup, year.months.collected)
    )
    ax.bar(_MONTHS, used, color=style.HIGHLIGHT, label="Solar heat used")
    ax.bar(_MONTHS, backup, bottom=used, color=style.MUTED, alpha=0.35, label="Backup")
    ax.plot(_MONTHS, collected, "o-", color=style.HOT, markersize=3.5, linewidth=1.2, label="Collected")
    ax.grid(False, axis="x")
    ax.set_ylabel("Heat (MWh)")
    style.legend_below(ax)


def _draw_hours(ax: Any, year: Year) -> None:
    by_day = year.hourly_used.reshape(-1, 24).T
    extent = (0, by_day.shape[1], 0, 24)
    image = ax.imshow(
        by_day,
        "YlOrBr",
        vmin=0,
        vmax=by_day.max() or 1,
        aspect="auto",
        origin="lower",
        interpolation="none",
        extent=extent,
    )
    ax.get_figure().colorbar(image, ax=ax, label="Solar heat used (kW)")
    ax.grid(False)
    ax.set(xlabel="Day of the year", ylabel="Hour", yticks=range(0, 25, 6))
