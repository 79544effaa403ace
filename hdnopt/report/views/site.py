"""Total site: the profiles, the intermediate utility, and what each degree of integration earns."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hdnopt.physics.costs import net_present_value
from hdnopt.report import style
from hdnopt.report.text import counted, number, shortened
from hdnopt.report.view import Fact, Figure, Table, View, view_of
from hdnopt.targets.site import Carrier, Option, Scheme, SiteTargets

_SIZE = (5.6, 4.1)
_MOST_ZONES_DRAWN = 12
_OPTIONS = {
    "no_recovery": "No recovery",
    "zones": "Within zones",
    "site": "Total site",
    "loops": "Site with loops",
    "mains": "Site with mains",
}


def view(site: SiteTargets) -> View:
    facts = [
        Fact("Site hot utility", site.hot_utility, "kW"),
        Fact("Site cold utility", site.cold_utility, "kW"),
        Fact("Recovery between zones", site.recovery, "kW"),
        Fact("Zones", len(site.zones)),
        Fact("Status", site.status if site.message else None),
        Fact("Intermediate utility area", site.intermediate.area, "m²"),
        Fact("Utility cost", site.intermediate.utility_cost, "per year"),
    ]
    parts = [replace(view_of(net), title=f"Network of zone {zone}") for zone, net in site.networks.items()]
    known = [fact for fact in facts if fact.value is not None]
    return View("Total site", known, _notes(site), _figures(site), _tables(site), parts)


def _built(site: SiteTargets) -> list[tuple[str, Scheme]]:
    return [(noun, scheme) for noun, scheme in (("loop", site.loops), ("main", site.mains)) if scheme]


def _notes(site: SiteTargets) -> list[str]:
    notes = [f"Not all can be met: {site.message}."] if site.message else []
    apart = sum(zone.hot_utility for zone in site.zones.values())
    notes.append(
        f"Each by itself, the zones need {number(apart)} kW of hot utility. Through an intermediate utility "
        f"they need {number(site.hot_utility)} kW, and with any stream free to meet any other "
        f"{number(site.pooled_hot_utility)} kW."
    )
    for noun, scheme in _built(site) if site.recovery else []:
        notes.append(
            f"{counted(len(scheme.levels), noun)} can carry {number(scheme.recovery)} kW, "
            f"{100 * scheme.recovery / site.recovery:.1f}% of the target."
        )
    if site.economics and site.terms:
        best = max(site.economics.items(), key=lambda item: item[1].npv)
        notes.append(
            f"Over {counted(site.terms.years, 'year')} at {100 * site.terms.discount_rate:g}%, the best "
            f"option is “{_OPTIONS[best[0]]}”, with a net present value of "
            f"{number(best[1].npv)} {site.terms.currency}".rstrip()
            + "."
        )
    return notes


def _figures(site: SiteTargets) -> list[Figure]:
    caption = "The intermediate utility takes heat from the sources above it and gives it to the sinks below."
    draw = partial(_draw_profiles, site=site, scheme=site.intermediate)
    figures = [Figure("Site source and sink profiles", draw, _SIZE, caption)]
    for noun, scheme in _built(site):
        caption = "At the temperatures that recover the most heat."
        draw = partial(_draw_profiles, site=site, scheme=scheme)
        figures.append(
            Figure(f"Site profiles with {counted(len(scheme.levels), noun)}", draw, _SIZE, caption)
        )
    caption = "The heat that flows down through the site's utility system at each temperature."
    figures.append(
        Figure("Site utility grand composite curve", partial(_draw_grand, site=site), _SIZE, caption)
    )
    if len(site.zones) <= _MOST_ZONES_DRAWN:
        caption = "What each zone lacks above its pinch and spares below it, without its pockets."
        figures.append(
            Figure("Grand composite curves of the zones", partial(_draw_zones, site=site), _SIZE, caption)
        )
    if site.economics:
        caption = "Against a plant with no recovery. Each line starts at its investment and ends at its NPV."
        figures.append(Figure("Discounted cash flow", partial(_draw_cash_flow, site=site), _SIZE, caption))
    return figures


def _draw_profiles(ax: Any, site: SiteTargets, scheme: Scheme) -> None:
    source, sink = site.curves["source"], site.curves["sink"]
    start = scheme.cold_utility
    if len(source.heat):
        ax.plot(source.heat, source.temperature, color=style.HOT, label="Source profile")
    if len(sink.heat):
        ax.plot(sink.heat - sink.heat[0] + start, sink.temperature, color=style.COLD, label="Sink profile")
    if scheme.recovery:
        text = f"Recovery {number(scheme.recovery)} kW"
        ax.axvspan(start, start + scheme.recovery, color=style.RECOVERY, alpha=0.1, linewidth=0, label=text)
    borders = start + np.cumsum([0.0, *(level.duty for level in scheme.levels)])
    for kind, colour in (("steam", style.HOT_UTILITY), ("water", style.COLD_UTILITY)):
        own = [(i, level) for i, level in enumerate(scheme.levels) if level.kind == kind]
        if own:
            heat = [value for i, _ in own for value in (borders[i], borders[i + 1], np.nan)]
            temperature = [value for _, level in own for value in (level.cold, level.hot, np.nan)]
            ax.plot(heat, temperature, color=colour, linewidth=2.4, solid_capstyle="butt", label=kind.title())
    ax.set(xlabel="Heat flow (kW)", ylabel="Temperature (°C)")
    ax.margins(x=0.01)
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, 2)


def _draw_grand(ax: Any, site: SiteTargets) -> None:
    grand, stepped = site.curves["grand"], site.curves.get("utility_grand")
    ax.plot(grand.heat, grand.temperature, color=style.INK, label="With a level at every temperature")
    if stepped:
        ax.plot(stepped.heat, stepped.temperature, color=style.HOT_UTILITY, label="With the site's levels")
    ax.set(xlabel="Net heat flow (kW)", ylabel="Utility temperature (°C)")
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, 2)


def _draw_zones(ax: Any, site: SiteTargets) -> None:
    for index, (name, zone) in enumerate(site.zones.items()):
        curve = zone.curves["grand_without_pockets"]
        dashes = "-" if index < len(style.SERIES) else "--"
        ax.plot(curve.heat, curve.temperature, dashes, label=f"Zone {shortened(name, 14)}")
    ax.set(xlabel="Net heat flow (kW)", ylabel="Shifted temperature (°C)")
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, 4)


def _draw_cash_flow(ax: Any, site: SiteTargets) -> None:
    assert site.economics and site.terms
    years, rate = range(site.terms.years + 1), site.terms.discount_rate
    for key, option in site.economics.items():
        worth = [net_present_value(option.investment, option.saving, rate, year) for year in years]
        colour = {"color": style.MUTED} if key == "no_recovery" else {}
        ax.plot(years, worth, "o-", markersize=3, label=_OPTIONS[key], **colour)
    unit = f" ({site.terms.currency})" if site.terms.currency else ""
    ax.set(xlabel="Year", ylabel=f"Present value so far{unit}")
    ax.locator_params(axis="x", integer=True)
    style.legend_below(ax)


def _tables(site: SiteTargets) -> list[Table]:
    ideal = site.intermediate
    zones = [
        (
            *(name, zone.hot_utility, zone.cold_utility, zone.recovery, zone.recovery_area),
            *(ideal.given.get(name, 0.0), ideal.taken.get(name, 0.0)),
        )
        for name, zone in site.zones.items()
    ]
    headings = ("Zone", "Hot utility (kW)", "Cold utility (kW)", "Recovery (kW)", "Area (m²)")
    tables = [Table("Zones", (*headings, "Gives (kW)", "Takes (kW)"), zones).without_empty_columns()]
    for noun, scheme in _built(site):
        tables += [_levels(f"{noun.title()}s", scheme, False), _zone_loads(noun, scheme)]
    tables.append(_levels("Intermediate utility of least area", ideal, True))
    if site.economics:
        tables.append(_economics(site.economics))
    return [table for table in tables if table.rows]


def _levels(title: str, scheme: Scheme, detail: bool) -> Table:
    headings = ("Kind", "Duty (kW)", "Cold end (°C)", "Hot end (°C)", "Source side (m²)", "Sink side (m²)")
    rows = [
        (index, level.kind, level.duty, level.cold, level.hot, level.source_area, level.sink_area)
        for index, level in enumerate(scheme.levels, 1)
    ]
    return Table(title, ("Number", *headings), rows, detail).without_empty_columns()


def _zone_loads(noun: str, scheme: Scheme) -> Table:
    rows = [
        (index, zone, level.given.get(zone, 0.0), level.taken.get(zone, 0.0))
        for index, level in enumerate(scheme.levels, 1)
        if isinstance(level, Carrier)
        for zone in level.given | level.taken
    ]
    return Table(f"Zone loads on each {noun}", (noun.title(), "Zone", "Gives (kW)", "Takes (kW)"), rows, True)


def _economics(options: dict[str, Option]) -> Table:
    rows = [
        (
            *(_OPTIONS[key], one.units, sum(one.areas.values()), one.investment, one.yearly_cost, one.npv),
            *(None if one.irr is None else 100 * one.irr, one.payback),
        )
        for key, one in options.items()
    ]
    headings = ("Option", "New units", "Area (m²)", "Investment", "Cost (per year)", "NPV", "IRR (%)")
    return Table("Economics", (*headings, "Payback (years)"), rows)
