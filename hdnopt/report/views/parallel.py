"""Parallel trains: the flowsheet, the outlet against the split, the losses, and the sweep."""

import functools
from typing import Any

import numpy as np

from hdnopt.analyses.parallel import ParallelTrains
from hdnopt.report import style
from hdnopt.report.text import shortened
from hdnopt.report.view import Fact, Figure, Table, View

_ABREAST = (5.6, 4.1)
_MOST_BARS = 14


def view(result: ParallelTrains) -> View:
    design, facts, notes = result.design, [Fact("Best outlet", result.best.outlet, "°C")], []
    if design:
        facts += [Fact("Design objective", design.objective), Fact("Design status", design.status)]
        if design.status != "optimal":
            bound = "" if design.bound is None else f" None can have an objective below {design.bound:.6g}."
            notes.append(f"The design is the best that was found, and is not proven the best.{bound}")
        if design.ua != result.ua:
            notes.append("The splits are those of the study's own ua, and not of the design.")
    facts.append(Fact("Loss with the Jäschke split", result.jaeschke.loss, "K"))
    if result.disturbances:
        facts.append(
            Fact("Worst loss when disturbed", max(one.jaeschke_loss for one in result.disturbances), "K")
        )
    if design:
        facts.append(Fact("Method", design.method))
    branches = result.plant.trains.branches
    flowsheet_size = (max(7.6, 3.0 + 1.5 * max(map(len, branches))), 0.5 + 1.35 * len(branches))
    drawn = [("Trains at the best split", _draw_flowsheet, flowsheet_size)]
    if len(branches) > 1:
        drawn.append(("Outlet against the split", _draw_outlet, _ABREAST))
    if len(branches) > 1 and result.disturbances:
        drawn.append(("Loss under the worst disturbances", _draw_losses, _ABREAST))
    if result.sweep:
        drawn += [("Outlet against the cost factor", _draw_sweep, _ABREAST)]
        drawn += [("Sizes against the cost factor", _draw_sizes, _ABREAST)]
    figures = [Figure(title, functools.partial(draw, result=result), size) for title, draw, size in drawn]
    return View("Parallel trains", facts, notes, figures, [table for table in _tables(result) if table.rows])


def _exchangers(result: ParallelTrains) -> list[tuple[str, int, int]]:
    places = [(branch, place) for branch, sizes in enumerate(result.ua) for place in range(len(sizes))]
    return [(name, *key) for name, key in zip(result.stream_names[1:], places, strict=True)]


def _tables(result: ParallelTrains) -> list[Table]:
    design, best, rule = result.design, result.best, result.jaeschke
    numbers = range(1, len(result.ua) + 1)
    columns = (design.ua, design.duty, design.cold_outlets, design.hot_outlets) if design else ()
    return [
        Table(
            "Design",
            (
                "Hot stream",
                "Branch",
                "Split",
                "UA (kW/K)",
                "Duty (kW)",
                "Branch outlet (°C)",
                "Hot outlet (°C)",
            ),
            [
                (name, branch + 1, design.split[branch], *(column[branch][place] for column in columns))
                for name, branch, place in _exchangers(result)
                if design
            ],
        ),
        Table(
            "Splits",
            ("Branch", "Best split", "J at best (K)", "Jäschke split", "J at Jäschke (K)"),
            list(
                zip(
                    numbers,
                    best.split,
                    best.jaeschke_temperatures,
                    rule.split,
                    rule.jaeschke_temperatures,
                    strict=True,
                )
            ),
        ),
        Table(
            "Disturbances",
            ("Disturbance", "Best outlet (°C)", "Jäschke loss (K)", "Fixed-split loss (K)"),
            [
                (one.name, one.best_outlet, one.jaeschke_loss, one.fixed_split_loss)
                for one in result.disturbances
            ],
            detail=True,
        ),
        Table(
            "Sweep",
            (
                "Cost factor",
                "Status",
                "Objective",
                "Outlet (°C)",
                "Total UA (kW/K)",
                *(f"Split {n}" for n in numbers),
            ),
            [
                (one.cost_factor, one.status, one.objective, one.outlet, sum(map(sum, one.ua)), *one.split)
                for one in result.sweep
            ],
        ),
        Table(
            "Readings",
            ("Reading", *(f"J of branch {n} (K)" for n in numbers), "Needs more flow"),
            [(one.name, *one.jaeschke_temperatures, one.open_branch) for one in result.readings],
        ),
    ]


def _draw_flowsheet(ax: Any, result: ParallelTrains) -> None:
    trains, best = result.plant.trains, result.best
    width, middle = max(map(len, trains.branches)) + 0.8, -(len(trains.branches) - 1) / 2
    ax.set_axis_off()
    ax.set(xlim=(-0.75, width + 0.75), ylim=(2 * middle - 0.5, 0.55))
    for branch, share in enumerate(best.split):
        xs, ys = (-0.7, 0, 0, width, width, width + 0.7), (middle, middle, -branch, -branch, middle, middle)
        ax.plot(xs, ys, color=style.COLD, solid_joinstyle="miter")
        style.label(ax, f"{share:.1%}", 0, -branch, (6, 4), color=style.COLD)
    style.label(ax, f"{trains.feed.supply:.1f} °C\n{trains.feed.cp:g} kW/K", -0.38, middle, (0, 5))
    style.label(ax, f"{best.outlet:.2f} °C", width + 0.38, middle, (0, 5), fontweight="bold")
    for name, branch, place in _exchangers(result):
        x, y, ua, hot = place + 0.85, -branch, result.ua[branch][place], trains.branches[branch][place]
        colour = style.HOT if ua else style.MUTED
        arrow = {"arrowstyle": "-|>", "color": colour, "linestyle": "-" if ua else ":", "shrinkA": 0}
        ax.annotate("", (x, y - 0.3), (x, y + 0.3), arrowprops=arrow)
        ax.plot(x, y, "o", markersize=17, markerfacecolor="white", markeredgecolor=colour, zorder=4)
        style.label(ax, f"{shortened(name, 14)}, {hot.supply:g} °C", x, y + 0.3, (0, 2), color=colour)
        style.label(ax, f"UA {ua:.4g} kW/K" if ua else "left out", x, y - 0.3, (0, -1), color=colour)
        if ua and best.split[branch] > 1e-6:
            style.label(ax, f"{best.temperatures[branch][place]:.1f} °C", x, y, (13, 4), color=style.COLD)


def _draw_outlet(ax: Any, result: ParallelTrains) -> None:
    """The first branch's share is varied; the others divide the rest as they do at the best split."""
    best, rule = result.best, result.jaeschke
    others = np.array(best.split[1:]) + 1e-12
    shares = np.linspace(0, 1, 101)
    ax.plot(shares, [result.plant.outlet([share, *(1 - share) * others / others.sum()]) for share in shares])
    ax.plot(best.split[0], best.outlet, "o", color=style.RECOVERY, label=f"Best, {best.outlet:.2f} °C")
    ax.plot(rule.split[0], rule.outlet, "s", color=style.HOT_UTILITY, label=f"Jäschke, {rule.outlet:.2f} °C")
    ax.set(xlabel="Share of the feed through branch 1", ylabel="Outlet (°C)")
    style.legend_below(ax)


def _draw_losses(ax: Any, result: ParallelTrains) -> None:
    worst = sorted(result.disturbances, key=lambda one: max(one.jaeschke_loss, one.fixed_split_loss))[
        -_MOST_BARS:
    ]
    rows = np.arange(len(worst))
    ax.barh(
        rows + 0.2, [one.jaeschke_loss for one in worst], 0.4, color=style.HOT_UTILITY, label="Jäschke split"
    )
    ax.barh(rows - 0.2, [one.fixed_split_loss for one in worst], 0.4, color=style.MUTED, label="Split held")
    ax.set_yticks(rows, [shortened(one.name, 26) for one in worst])
    ax.set(xlabel="Outlet below the best (K)")
    ax.grid(axis="y", visible=False)
    style.legend_below(ax)


def _against_cost_factor(ax: Any, result: ParallelTrains, quantity: str) -> list[float]:
    factors = [one.cost_factor for one in result.sweep]
    ax.set(xlabel="Cost factor", ylabel=quantity)
    return factors


def _draw_sweep(ax: Any, result: ParallelTrains) -> None:
    factors = _against_cost_factor(ax, result, "Temperature (°C)")
    ax.plot(factors, [one.outlet for one in result.sweep], "o-", label="Outlet")
    ax.plot(factors, [-one.objective for one in result.sweep], "o-", label="Outlet less cost")
    style.legend_below(ax)


def _draw_sizes(ax: Any, result: ParallelTrains) -> None:
    factors = _against_cost_factor(ax, result, "UA (kW/K)")
    for name, branch, place in _exchangers(result):
        ax.plot(factors, [one.ua[branch][place] for one in result.sweep], "o-", label=shortened(name, 14))
    style.legend_below(ax, columns=5)
