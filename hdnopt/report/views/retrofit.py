"""A retrofit: its economics, the work, and the network before and after."""

from typing import Any

from hdnopt.analyses.retrofit import RetrofitPlan
from hdnopt.report import style
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.report.views.network import grid_figure, unit_table

_LEGENDS = {"new unit": "new unit", "add area": "more area", "move": "re-piped"}


def view(plan: RetrofitPlan) -> View:
    before, after = plan.existing, plan.network
    marked = {change.item: _LEGENDS[change.action] for change in plan.changes if change.action in _LEGENDS}
    figures = [grid_figure(before, "The network today"), grid_figure(after, "After the retrofit", marked)]
    if len(plan.options) > 2:
        figures.append(Figure("Revamps found", lambda ax: _draw_options(ax, plan), (5.6, 4.1)))
    work = [
        (change.action, change.item, change.detail, change.area or None, change.cost)
        for change in plan.changes
    ]
    loads = [
        ("Hot utility (kW)", before.hot_utility, after.hot_utility),
        ("Cold utility (kW)", before.cold_utility, after.cold_utility),
        ("Utility cost (per year)", before.utility_cost, after.utility_cost),
        ("Units", before.unit_count, after.unit_count),
    ]
    return View(
        "Retrofit",
        facts=[
            Fact("Investment", plan.investment),
            Fact("Saving", plan.saving, "per year"),
            Fact("Net present value", plan.npv),
            Fact("Payback", plan.payback, "years"),
            Fact("Added area", plan.added_area, "m²"),
        ],
        notes=[*plan.notes, *([] if plan.changes else ["No change to the equipment was found that pays."])],
        figures=figures,
        tables=[
            Table("Work", ("Action", "Item", "Detail", "Area (m²)", "Cost"), work),
            Table("Before and after", ("Quantity", "Today", "After"), loads),
            unit_table(after),
        ],
    )


def _draw_options(ax: Any, plan: RetrofitPlan) -> None:
    investments, savings = zip(*((option.investment, option.saving) for option in plan.options), strict=True)
    ax.plot(investments, savings, "o", color=style.MUTED, label="found")
    ax.plot(plan.investment, plan.saving, "o", color=style.HIGHLIGHT, markersize=9, label="chosen")
    ax.set(xlabel="Investment", ylabel="Saving (per year)")
    style.legend_below(ax)
