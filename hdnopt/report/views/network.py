"""A heat exchanger network: its grid diagram, its units, its costs, and how far it is from the targets."""

from functools import partial
from typing import Any

from hdnopt.network.types import Network, Unit
from hdnopt.report import style
from hdnopt.report.grid import grid_figure, grid_figures
from hdnopt.report.text import counted, number, shortened
from hdnopt.report.view import Cell, Fact, Figure, Table, View

__all__ = ["grid_figure", "grid_figures", "unit_table", "view"]

_MOST_BARS = 14
_SIZE = (5.6, 3.9)
_ROLE_COLOURS = {"exchanger": style.RECOVERY, "heater": style.HOT_UTILITY, "cooler": style.COLD_UTILITY}


def view(network: Network) -> View:
    crossing = [unit for unit in network.units if unit.cross_pinch]
    marks = {unit.name: "Takes heat across the pinch" for unit in crossing}
    figures = grid_figures(network, highlight=marks)
    if network.tac is not None and network.units:
        figures += [
            Figure("Where the money goes", partial(_draw_costs, network=network), _SIZE),
            Figure("Heat transfer area by unit", partial(_draw_areas, network=network), _SIZE),
        ]
    tables = [unit_table(network), _cost_table(network), _target_table(network), _crossing_table(crossing)]
    tables.append(_path_table(network))
    return View("Heat exchanger network", _facts(network), _notes(network, crossing), figures, tables)


def unit_table(network: Network, title: str = "Units") -> Table:
    """Every unit with its duty, temperatures, area and cost."""
    headings = (
        *("Unit", "Hot side", "Cold side", "Duty (kW)"),
        *("Hot in (°C)", "Hot out (°C)", "Cold in (°C)", "Cold out (°C)"),
        *("Approach (K)", "Area (m²)", "Pipe (m)", "Cost (per year)"),
    )
    rows = [
        (
            *(unit.name, unit.hot, unit.cold, unit.duty),
            *(unit.hot_in, unit.hot_out, unit.cold_in, unit.cold_out),
            *(unit.approach, unit.area, unit.pipe_length if network.pipe_length else None, unit.cost),
        )
        for unit in network.units
    ]
    return Table(title, headings, rows).without_empty_columns()


def _facts(network: Network) -> list[Fact]:
    facts = [
        Fact("Total annual cost", network.tac, "per year"),
        Fact("Units", network.unit_count),
        Fact("Hot utility", network.hot_utility, "kW"),
        Fact("Cold utility", network.cold_utility, "kW"),
        Fact("Area", network.area, "m²"),
        Fact("Pipe", network.pipe_length or None, "m"),
        Fact("Lower bound on the cost", network.bound, "per year"),
        Fact("Status", network.status.replace("_", " ")),
        Fact("Method", network.method),
    ]
    return [fact for fact in facts if fact.value is not None]


def _notes(network: Network, crossing: list[Unit]) -> list[str]:
    # Soft streams can move one side alone, so both are looked at.
    excess = {
        "hot": network.hot_utility - network.hot_utility_target,
        "cold": network.cold_utility - network.cold_utility_target,
    }
    negligible = 1e-5 * sum(unit.duty for unit in network.units)
    over = [f"{number(load)} kW more {side}" for side, load in excess.items() if load > negligible]
    if over:
        if len(over) == 2 and abs(excess["hot"] - excess["cold"]) <= negligible:
            over = [f"{number(excess['hot'])} kW more of both hot and cold"]
        words = f"The network uses {' and '.join(over)} utility than the targets at the least approach."
        if crossing:
            words += f" Heat crosses the pinch in {counted(len(crossing), 'unit')}."
    else:
        words = "The network meets the utility targets."
    checked = "Every balance and approach has been verified by a separate calculation."
    return [f"{words} {checked}", *network.notes]


def _costs(network: Network) -> list[tuple[str, str, float, str]]:
    """Name, amount, yearly cost and colour of each item."""
    items = []
    pipe_price = network.pipe_cost / network.pipe_length if network.pipe_length else 0.0
    for role, colour in _ROLE_COLOURS.items():
        if own := [unit for unit in network.units if unit.role == role]:
            cost = sum((unit.cost or 0.0) - pipe_price * unit.pipe_length for unit in own)
            area = sum(unit.area or 0.0 for unit in own)
            items.append(
                (f"{role.title()}s", f"{counted(len(own), 'unit')}, {number(area, 4)} m²", cost, colour)
            )
    if network.pipe_cost:
        items.append(("Pipe", f"{number(network.pipe_length, 4)} m", network.pipe_cost, style.MUTED))
    for utility in network.utilities:
        if load := network.utility_loads.get(utility.name):
            name = f"{utility.kind.title()} utility: {utility.name}"
            items.append((name, f"{number(load)} kW", load * utility.price, style.SIDE[utility.kind]))
    return items


def _cost_table(network: Network) -> Table:
    rows: list[tuple[Cell, ...]] = []
    if network.tac:
        rows = [(name, amount, cost, 100 * cost / network.tac) for name, amount, cost, _ in _costs(network)]
        rows.append(("Total", "", network.tac, 100.0))
    return Table("Cost breakdown", ("Item", "Amount", "Cost (per year)", "Share (%)"), rows)


def _target_table(network: Network) -> Table:
    sides = (
        ("Hot utility", network.hot_utility, network.hot_utility_target),
        ("Cold utility", network.cold_utility, network.cold_utility_target),
    )
    rows = [(name, used, target, round(used - target, 6)) for name, used, target in sides]
    return Table(
        "Distance from the targets", ("Side", "Network (kW)", "Target (kW)", "Excess (kW)"), rows, True
    )


def _crossing_table(crossing: list[Unit]) -> Table:
    faults = {"exchanger": "passes heat down", "heater": "heats below it", "cooler": "cools above it"}
    worst_first = sorted(crossing, key=lambda unit: -unit.cross_pinch)
    rows = [(u.name, u.hot, u.cold, faults[u.role], u.duty, u.cross_pinch) for u in worst_first]
    headings = ("Unit", "Hot side", "Cold side", "How", "Duty (kW)", "Across the pinch (kW)")
    return Table("Units that cross the pinch", headings, rows, detail=True)


def _path_table(network: Network) -> Table:
    """The diagram in words, for the workbook and for networks too large to take in at a glance."""
    rows = []
    for stream in network.streams:
        steps = []
        for stage in network.topology.get(stream.name, ()):
            branches = [" → ".join(branch.units) or "bypass" for branch in stage]
            shares = [
                f"{number(100 * b.fraction, 3)}%: {text}" for b, text in zip(stage, branches, strict=True)
            ]
            steps.append(f"[{' | '.join(shares)}]" if len(stage) > 1 else branches[0])
        rows.append((stream.name, stream.supply, network.outlets[stream.name], " → ".join(steps)))
    return Table(
        "Path of each stream", ("Stream", "In (°C)", "Out (°C)", "Units in order"), rows, detail=True
    )


def _draw_costs(ax: Any, network: Network) -> None:
    _draw_bars(ax, [(name, cost, colour) for name, _, cost, colour in _costs(network)])
    ax.set_xlabel("Cost per year")


def _draw_areas(ax: Any, network: Network) -> None:
    units = sorted(network.units, key=lambda unit: -(unit.area or 0.0))
    _draw_bars(
        ax,
        [
            (f"{u.name}: {u.hot} to {u.cold}", u.area or 0.0, _ROLE_COLOURS[u.role])
            for u in units[:_MOST_BARS]
        ],
    )
    cut = f"; the largest {_MOST_BARS} of {len(units)} units" if len(units) > _MOST_BARS else ""
    ax.set_xlabel(f"Area (m²){cut}")


def _draw_bars(ax: Any, bars: list[tuple[str, float, str]]) -> None:
    names, values, colours = zip(*bars, strict=True)
    drawn = ax.barh(range(len(bars)), values, height=0.62, color=colours)
    ax.bar_label(drawn, [number(value, 3) for value in values], padding=3, fontsize=8)
    ax.set_yticks(range(len(bars)), [shortened(name, 30) for name in names], color=style.INK)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(max(len(bars), 5) - 0.4, -0.6)
    ax.margins(x=0.16)
    ax.locator_params(axis="x", nbins=4)
    ax.grid(visible=False, axis="y")
