"""The fewest matches, as a list and as a chart of hot against cold."""

from typing import Any

from hdnopt.network.transshipment.results import Matches
from hdnopt.report import style
from hdnopt.report.text import shortened
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.report.views.utility_cost import cost_facts, load_tables

_MOST_LABELS = 100
_SOURCES = {"annealing": "annealing over maximum flows", "milp": "the MILP", "counting": "counting"}
_STOPS = {
    "stalled": "The search ended when it had long found no smaller set.",
    "time_limit": "The search ended at its time limit.",
    "interrupted": "The search was interrupted.",
}


def view(result: Matches) -> View:
    facts = [
        Fact("Matches", result.count),
        Fact("Lower bound", result.bound),
        Fact("Status", result.status),
        *cost_facts(result),
    ]
    notes = [
        f"Found by {_SOURCES[result.method]}; bounded by {_SOURCES[result.bound_method]}.",
        "A match that spans a pinch may need more than one unit.",
    ]
    notes += [_STOPS[result.stopped]] if result.stopped in _STOPS else []
    rows = [(match.hot, match.cold, match.duty) for match in result.matches]
    tables = [Table("Matches", ("Hot", "Cold", "Duty (kW)"), rows), *load_tables(result)]
    return View("Fewest matches", facts, notes, [_chart(result)] if rows else [], tables)


def _chart(result: Matches) -> Figure:
    def in_order(names: set[str]) -> list[str]:
        return sorted(names, key=lambda name: (name in result.utility_loads, len(name), name))

    hot, cold = in_order({m.hot for m in result.matches}), in_order({m.cold for m in result.matches})
    width, height = (min(max(1.4 + 0.3 * len(names), 3.6), 11.0) for names in (cold, hot))
    cell = 72 * min((width - 1.2) / len(cold), (height - 1.2) / len(hot), 0.4)  # points

    def draw(ax: Any) -> None:
        largest = max(match.duty for match in result.matches)
        for label, colour in (
            ("Recovery", style.RECOVERY),
            ("Heating", style.HOT_UTILITY),
            ("Cooling", style.COLD_UTILITY),
        ):
            own = [match for match in result.matches if _service(result, match.hot, match.cold) == label]
            if own:
                places = [cold.index(m.cold) for m in own], [hot.index(m.hot) for m in own]
                areas = [max(0.9 * cell**2 * match.duty / largest, 5.0) for match in own]
                ax.scatter(*places, s=areas, color=colour, linewidths=0, zorder=3)
                ax.scatter([], [], s=36, color=colour, label=label)
        for axis, names in ((ax.xaxis, cold), (ax.yaxis, hot)):
            step = -(-len(names) // _MOST_LABELS)
            axis.set_ticks(range(0, len(names), step), [shortened(name, 18) for name in names[::step]])
        ax.tick_params(labelsize=min(max(0.8 * cell, 6), 9), length=0)
        ax.tick_params(axis="x", labelrotation=90)
        ax.set(xlim=(-0.7, len(cold) - 0.3), ylim=(len(hot) - 0.3, -0.7), xlabel="Cold", ylabel="Hot")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1, handletextpad=0.1)

    return Figure(
        "Matches", draw, (max(width, 4.6), height), "The area of a dot shows the duty of its match."
    )


def _service(result: Matches, hot: str, cold: str) -> str:
    return (
        "Heating"
        if hot in result.utility_loads
        else "Cooling"
        if cold in result.utility_loads
        else "Recovery"
    )
