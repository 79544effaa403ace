"""A whole site: one summary against no integration, then each stage."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from hdnopt.analyses.whole_site.piping import PLANT
from hdnopt.analyses.whole_site.results import SiteDesign, SiteScheme
from hdnopt.report import style
from hdnopt.report.text import number, shortened
from hdnopt.report.view import Fact, Figure, Table, View, view_of
from hdnopt.report.views.route import draw_ground, draw_lines

_COSTS = {
    "fuel": "Fuel",
    "power": "Power, bought less sold",
    "co2": "CO₂",
    "cooling": "Cooling",
    "water": "Make-up water",
    "plant": "Boilers and turbines",
    "exchangers": "Exchangers",
    "zone_pipes": "Pipes within zones",
    "site_pipes": "Pipes between zones",
}
_HEADLINES = {
    "annual_cost": "Cost (per year)",
    "fuel": "Fuel (kW)",
    "power": "Power generated (kW)",
    "power_import": "Power bought (kW)",
    "co2": "CO₂ (t per year)",
}
_ENTERING = {"fuel": "Fuel", "process_heat": "Hot streams", "live_steam_in": "Live steam in"}
_LEAVING = {
    "process_demand": "Cold streams",
    "power": "Power",
    "plant_losses": "Stack and generators",
    "pipe_losses": "Pipe losses",
    "cooling": "Cooling",
    "live_steam_out": "Live steam out",
}
_STEAM_COLOURS = (
    style.HOT,
    style.HIGHLIGHT,
    style.RECOVERY,
    style.HOT_UTILITY,
    style.POWER,
    "#8c5a3c",
    style.COLD_UTILITY,
)


def view(site: SiteDesign) -> View:
    scheme = site.integrated
    facts = [
        Fact("Cost", site.annual_cost, "per year"),
        Fact("Fuel", site.fuel, "kW"),
        Fact("Power generated", site.power, "kW"),
        Fact("CO₂", site.co2, "t per year"),
    ]
    notes = list(site.notes)
    if site.baseline:
        facts.append(Fact("Saving", site.saving, "per year"))
        notes.insert(0, _in_words(scheme, site.baseline))
    if trim := scheme.loop_trim:
        side = "Steam adds {} kW to" if trim > 0 else "Cooling takes {} kW from"
        notes.append(f"{side.format(number(abs(trim), 3))} the loop to balance it.")
    figures = [
        Figure("Yearly costs", functools.partial(_draw_costs, site=site), (5.6, 4.1)),
        Figure("Energy in and out", functools.partial(_draw_balance, site=site), (5.6, 4.1)),
        Figure(
            "Plot plan",
            functools.partial(_draw_plan, site=site),
            (8.2, 6.0),
            "Lines that share a rack are drawn one within another; their widths are not to scale.",
        ),
    ]
    tables = [_headlines(site), _costs(site), _balance(site), _zones(site), _carriers(scheme)]
    return View("Whole site", facts, notes, figures, tables, parts=_stages(site))


def _schemes(site: SiteDesign) -> dict[str, SiteScheme]:
    return ({"No integration": site.baseline} if site.baseline else {}) | {"Integrated": site.integrated}


def _in_words(scheme: SiteScheme, baseline: SiteScheme) -> str:
    changes = [
        f"{label} by {getattr(scheme, key) / getattr(baseline, key) - 1:+.0%}"
        for key, label in (("annual_cost", "the yearly cost"), ("fuel", "fuel"), ("co2", "CO₂"))
        if getattr(baseline, key) > 0
    ]
    return (
        "With no integration, the same mains and a plant of their own heat and cool every stream. "
        f"Integration changes {', '.join(changes) or 'nothing'}."
    )


def _stages(site: SiteDesign) -> list[View]:
    scheme = site.integrated
    stages: list[tuple[str | None, Any]] = [] if site.shared_targets else [(None, site.targets)]
    stages += [(None, site.levels)] if site.levels else []
    stages += [(f"Network of {zone}", network) for zone, network in scheme.networks.items()]
    stages += [(f"Pipes for {name}", route) for name, route in scheme.routes.items()]
    views = [(title, view_of(result)) for title, result in (*stages, (None, scheme.plant))]
    return [replace(shown, title=title or shown.title, in_terminal=False) for title, shown in views]


def _headlines(site: SiteDesign) -> Table:
    schemes, rows = _schemes(site), []
    for key, label in _HEADLINES.items():
        values = [getattr(scheme, key) for scheme in schemes.values()]
        change = 100 * (values[-1] / values[0] - 1) if site.baseline and values[0] > 0 else None
        rows.append((label, *values, change))
    return Table("Against no integration", ("", *schemes, "Change (%)"), rows).without_empty_columns()


def _cost_rows(site: SiteDesign) -> list[tuple[Any, ...]]:
    rows = [(label, *(one.costs[key] for one in _schemes(site).values())) for key, label in _COSTS.items()]
    return [row for row in rows if any(row[1:])]


def _costs(site: SiteDesign) -> Table:
    return Table("Yearly costs", ("Item", *_schemes(site)), _cost_rows(site))


def _balance(site: SiteDesign) -> Table:
    schemes = _schemes(site)
    rows = [
        (side, label, *(getattr(scheme.balance, key) for scheme in schemes.values()))
        for side, items in (("In", _ENTERING), ("Out", _LEAVING))
        for key, label in items.items()
    ]
    headings = ("Side", "Item", *(f"{name} (kW)" for name in schemes))
    return Table("Energy balance", headings, [row for row in rows if any(row[2:])])


def _zones(site: SiteDesign) -> Table:
    headings = (
        "Zone",
        "Units",
        "Area (m²)",
        "Pipe (m)",
        "Heating (kW)",
        "Heating target (kW)",
        "Heat given (kW)",
    )
    rows = [
        (
            *(zone, own.unit_count, own.area, own.pipe_length, own.hot_utility, own.hot_utility_target),
            sum(carrier.given.get(zone, 0.0) for carrier in site.integrated.carriers),
        )
        for zone, own in site.integrated.networks.items()
    ]
    return Table("Zones", headings, rows)


def _carriers(scheme: SiteScheme) -> Table:
    headings = (
        "Carrier",
        "Supply (°C)",
        "Price (per kW, year)",
        "Taken (kW)",
        "Given (kW)",
        "Route (m)",
        "Loss (kW)",
    )
    rows = [
        (
            *(one.name, one.supply, one.price, sum(one.taken.values()), sum(one.given.values())),
            *((route.length, route.heat_loss) if (route := scheme.routes.get(one.name)) else (None, None)),
        )
        for one in scheme.carriers
    ]
    return Table("Heat carriers", headings, rows)


def _draw_costs(ax: Any, site: SiteDesign) -> None:
    rows, schemes = _cost_rows(site)[::-1], list(_schemes(site))
    height = 0.8 / len(schemes)
    for index, name in enumerate(schemes):
        places = np.arange(len(rows)) + 0.4 - (index + 0.5) * height
        colour = style.RECOVERY if name == "Integrated" else style.MUTED
        ax.barh(places, [row[1 + index] / 1000 for row in rows], height, color=colour, label=name)
    ax.set_yticks(range(len(rows)), [row[0] for row in rows])
    ax.set(xlabel="Thousands per year")
    ax.locator_params(axis="x", nbins=5)
    ax.grid(axis="y", visible=False)
    style.legend_below(ax)


def _draw_balance(ax: Any, site: SiteDesign) -> None:
    schemes = _schemes(site)
    colours = iter((style.HOT_UTILITY, style.HOT, "#8c5a3c", style.COLD, style.POWER, style.MUTED,
                    style.HIGHLIGHT, style.COLD_UTILITY, style.RECOVERY))  # fmt: skip
    for offset, items in ((0, _ENTERING), (1, _LEAVING)):
        places, base = 2.5 * np.arange(len(schemes)) + offset, np.zeros(len(schemes))
        for key, label in items.items():
            values, colour = np.array([getattr(one.balance, key) for one in schemes.values()]), next(colours)
            if values.any():
                ax.bar(places, values, 0.9, bottom=base, color=colour, label=label)
                base += values
    ax.set_xticks(2.5 * np.arange(len(schemes)) + 0.5, [f"{name}: in, out" for name in schemes])
    ax.set(ylabel="Energy flow (kW)")
    ax.grid(axis="x", visible=False)
    style.legend_below(ax, columns=4)


def _draw_plan(ax: Any, site: SiteDesign) -> None:
    scheme, hubs = site.integrated, site.plan.hubs
    draw_ground(ax, site.plan.section.obstacles)
    routed = [carrier for carrier in scheme.carriers if carrier.name in scheme.routes]
    for index, carrier in enumerate(routed):
        route, width = scheme.routes[carrier.name], 1.8 + 2.6 * (len(routed) - 1 - index)
        colour = style.COLD if carrier.kind == "water" else _STEAM_COLOURS[index % len(_STEAM_COLOURS)]
        label = f"{shortened(carrier.name, 20)}, {route.length:,.0f} m"
        draw_lines(ax, route.ways or (), color=colour, lw=width, solid_joinstyle="miter", label=label)
    for network in scheme.networks.values():
        for stream in network.streams:
            if stream.x is not None:
                ax.plot(stream.x, stream.y, "o", markersize=3.5, color=style.SIDE[stream.kind])
    for kind in ("hot", "cold"):
        ax.plot([], [], "o", markersize=3.5, color=style.SIDE[kind], label=f"{kind.capitalize()} stream")
    middle = np.mean([y for _, y in hubs.values()])
    for name, point in hubs.items():
        ax.plot(
            *point, "s" if name == PLANT else "o", markersize=15, color="white", markeredgecolor=style.INK
        )
        text = shortened(name, 24) if name != PLANT else name.capitalize()
        style.label(ax, text, *point, (0, 26 if point[1] > middle else -26), fontweight="bold", fontsize=9)
    # Room for the names.
    room = 0.09 * np.ptp(np.asarray(site.plan.graph.points), axis=0).max()
    ax.update_datalim([np.add(point, side * room) for point in hubs.values() for side in (-1, 1)])
    ax.margins(0.02)
    style.legend_below(ax, columns=4)
