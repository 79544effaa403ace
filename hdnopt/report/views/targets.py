"""Heat targets: the least utilities, the pinch, the curves, and what a network should cost."""

from functools import partial

import numpy as np

from hdnopt.report import curves
from hdnopt.report.text import counted, number
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.targets.summary import Targets

_SIZE = (5.6, 4.1)


def view(targets: Targets) -> View:
    return View("Heat targets", _facts(targets), _notes(targets), _figures(targets), _tables(targets))


def _facts(targets: Targets) -> list[Fact]:
    facts = [
        Fact("Least hot utility", targets.hot_utility, "kW"),
        Fact("Least cold utility", targets.cold_utility, "kW"),
        Fact("Most heat recovery", targets.recovery, "kW"),
    ]
    if targets.pinches:
        pinch = targets.pinches[0]
        name = "Pinch" if len(targets.pinches) == 1 else f"Hottest of {len(targets.pinches)} pinches"
        facts.append(Fact(f"{name}, hot / cold", f"{number(pinch.hot)} / {number(pinch.cold)}", "°C"))
    else:
        facts.append(Fact("Pinch", "none (threshold)"))
    facts += [
        Fact("Status", targets.status if targets.message else None),
        Fact("Least approach ΔTmin", targets.dt_min, "K"),
        Fact("Fewest units", targets.units.total),
        Fact("Area target", targets.area, "m²"),
        Fact("Recovery area target", None if targets.area else targets.recovery_area or None, "m²"),
        Fact("Utility cost", targets.utility_cost, "per year"),
        Fact("Cost target at this approach", targets.cost.tac if targets.cost else None, "per year"),
    ]
    return [fact for fact in facts if fact.value is not None]


def _notes(targets: Targets) -> list[str]:
    notes = []
    if targets.message:
        notes.append(f"The listed utilities cannot meet these targets: {targets.message}.")
    if targets.threshold:
        notes.append(_threshold_in_words(targets))
    else:
        units = targets.units
        which = "the pinch" if len(targets.pinches) == 1 else "the hottest pinch"
        fewer = f"; a network that ignores it can do with {units.ignoring_pinch:,}"
        fewer = fewer if units.ignoring_pinch < units.total else ""
        notes.append(
            f"To meet the targets, no heat may cross a pinch. That takes {counted(units.above, 'unit')} "
            f"above {which} and {units.below:,} below it{fewer}."
        )
    if targets.supertarget:
        best = targets.supertarget.best
        notes.append(
            f"The cost target is least at an approach of {number(best.dt_min, 3)} K: "
            f"{number(best.tac)} per year, with {number(best.hot_utility)} kW of hot utility."
        )
    return notes


def _threshold_in_words(targets: Targets) -> str:
    if targets.hot_utility:
        need = "needs heating only"
    else:
        need = "needs cooling only" if targets.cold_utility else "needs no utility at all"
    words = f"This is a threshold problem: the process has no pinch, and {need}."
    if targets.threshold_dt_min is not None and np.isfinite(targets.threshold_dt_min):
        words += f" That holds for any approach up to {number(targets.threshold_dt_min, 4)} K."
    return words


def _figures(targets: Targets) -> list[Figure]:
    figures = [
        Figure(
            "Composite curves",
            partial(curves.draw_composites, targets=targets),
            _SIZE,
            "Heat can be recovered where the curves overlap. Utilities serve the two overhangs.",
        ),
        Figure(
            "Grand composite curve",
            partial(curves.draw_grand_composite, targets=targets),
            _SIZE,
            "The heat that is lacking or spare at each temperature. In a pocket the process serves itself.",
        ),
        Figure(
            "Shifted composite curves",
            partial(curves.draw_composites, targets=targets, shifted=True),
            _SIZE,
            "Each stream is moved by its share of the least approach, so the curves touch at a pinch.",
        ),
    ]
    if "balanced_hot" in targets.curves:
        caption = (
            "With the utilities at their cheapest loads. The gap is the driving force for heat transfer."
        )
        draw = partial(curves.draw_balanced, targets=targets)
        figures.append(Figure("Balanced composite curves", draw, _SIZE, caption))
    if targets.supertarget:
        caption = (
            "A closer approach saves utilities and takes more area. Steps are changes in the unit count."
        )
        draw = partial(curves.draw_supertarget, sweep=targets.supertarget, dt_min=targets.dt_min)
        figures.append(Figure("Cost target against ΔTmin", draw, _SIZE, caption))
    return figures


def _tables(targets: Targets) -> list[Table]:
    tables = []
    if any(utility.shifted_supply is not None for utility in targets.utilities):
        loads = [(u.name, u.kind, u.load, u.cost) for u in targets.utilities]
        tables.append(Table("Utility targets", ("Utility", "Kind", "Load (kW)", "Cost (per year)"), loads))
    if len(targets.pinches) > 1:
        pinches = [(pinch.shifted, pinch.hot, pinch.cold) for pinch in targets.pinches]
        tables.append(Table("Pinches", ("Shifted (°C)", "Hot side (°C)", "Cold side (°C)"), pinches))
    if targets.soft_outlets:
        tables.append(Table("Soft streams", ("Stream", "Leaves at (°C)"), list(targets.soft_outlets.items())))
    problem = targets.problem_table
    flow_in = np.concatenate([[targets.hot_utility], problem.flow_out])[:-1]
    intervals = np.column_stack([problem.top, problem.bottom, flow_in, problem.surplus, problem.flow_out])
    headings = ("From, shifted (°C)", "To, shifted (°C)", "Heat in (kW)", "Surplus (kW)", "Heat out (kW)")
    tables.append(Table("Problem table", headings, intervals.tolist(), detail=True))
    if targets.supertarget:
        rows = [
            (p.dt_min, p.hot_utility, p.cold_utility, p.area, p.units, p.utility_cost, p.capital_cost, p.tac)
            for p in targets.supertarget.points
        ]
        sizes = ("ΔTmin (K)", "Hot utility (kW)", "Cold utility (kW)", "Area (m²)", "Units")
        costs = ("Utilities (per year)", "Capital (per year)", "Total (per year)")
        tables.append(Table("Cost target against ΔTmin", (*sizes, *costs), rows, detail=True))
    return tables
