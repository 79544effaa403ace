"""Composite and grand composite curves, and the cost target against the approach."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdnopt.report import style
from hdnopt.report.text import number, shortened
from hdnopt.targets.heat import Curve
from hdnopt.targets.summary import Supertarget, Targets, UtilityLoad

_MOST_PINCH_LABELS = 3


def draw_composites(ax: Any, targets: Targets, shifted: bool = False) -> None:
    """The two composite curves, with the utility targets at their ends and the pinches between."""
    hot, cold = (targets.curves[f"shifted_{side}" if shifted else side] for side in ("hot", "cold"))
    _draw_pair(ax, hot, cold, "composite")
    start, end = targets.cold_utility, targets.cold_utility + targets.recovery
    for low, high, colour, name in (
        (0.0, start, style.COLD_UTILITY, "Cold utility"),
        (start, end, style.RECOVERY, "Recovery"),
        (end, end + targets.hot_utility, style.HOT_UTILITY, "Hot utility"),
    ):
        if high > low:
            text = f"{name} {number(high - low)} kW"
            ax.axvspan(low, high, color=colour, alpha=0.11, linewidth=0, label=text)
    for position, pinch in enumerate(targets.pinches):
        heat = _heat_at_pinch(targets, pinch.shifted)
        ends = [pinch.shifted] if shifted else [pinch.hot, pinch.cold]
        ax.plot([heat] * len(ends), ends, "o-", color=style.INK, markersize=3.5, linewidth=1)
        if position < _MOST_PINCH_LABELS:
            text = f"Pinch {' / '.join(number(end, 4) for end in ends)} °C"
            if heat > 0.4 * (end + targets.hot_utility):
                style.label(ax, text, heat, ends[0], (-6, 6))
            else:
                style.label(ax, text, heat, ends[-1], (6, -6))
    ax.set_ylabel("Shifted temperature (°C)" if shifted else "Temperature (°C)")
    style.legend_below(ax)


def draw_balanced(ax: Any, targets: Targets) -> None:
    """The composite curves with the utilities in them, which the area target is taken from."""
    hot, cold = targets.curves["balanced_hot"], targets.curves["balanced_cold"]
    outline = (np.concatenate([getattr(hot, a), getattr(cold, a)[::-1]]) for a in ("heat", "temperature"))
    ax.fill(*outline, color=style.MUTED, alpha=0.1, linewidth=0)
    _draw_pair(ax, hot, cold, "streams and utilities")
    ax.set_ylabel("Temperature (°C)")
    style.legend_below(ax)


def draw_grand_composite(ax: Any, targets: Targets) -> None:
    """The grand composite curve, its pockets, and each utility in use at its level."""
    grand, pocketless = targets.curves["grand"], targets.curves["grand_without_pockets"]
    ax.plot(grand.heat, grand.temperature, color=style.INK, label="Grand composite", zorder=3)
    outline = [
        np.concatenate([getattr(grand, a), getattr(pocketless, a)[::-1]]) for a in ("heat", "temperature")
    ]
    whole, outside = (np.trapezoid(curve.heat, curve.temperature) for curve in (grand, pocketless))
    if not np.isclose(whole, outside):
        ax.fill(*outline, color=style.RECOVERY, alpha=0.2, linewidth=0, label="Pockets")
    if len(grand.heat):
        for kind, end in (("hot", grand.temperature[0]), ("cold", grand.temperature[-1])):
            _draw_levels(ax, [u for u in targets.utilities if u.kind == kind and u.load > 0], float(end))
    for position, pinch in enumerate(targets.pinches):
        name = f"Pinch {number(pinch.shifted, 4)} °C" if position < _MOST_PINCH_LABELS else None
        ax.plot(0, pinch.shifted, "o", color=style.INK, markersize=4.5, clip_on=False, zorder=4, label=name)
    if not grand.heat.any():
        ax.text(0.5, 0.5, "The streams balance at every temperature.", ha="center", transform=ax.transAxes)
    ax.set(xlabel="Net heat flow (kW)", ylabel="Shifted temperature (°C)")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax)


def draw_supertarget(ax: Any, sweep: Supertarget, dt_min: float | None) -> None:
    """The cost target and its two parts against the least approach."""
    approaches = [point.dt_min for point in sweep.points]
    for part, name, colour in (
        ("tac", "Total", style.INK),
        ("utility_cost", "Utilities", style.HOT_UTILITY),
        ("capital_cost", "Capital", style.COLD),
    ):
        ax.plot(approaches, [getattr(point, part) for point in sweep.points], color=colour, label=name)
    best = sweep.best
    least = f"Least: {number(best.tac)} at {number(best.dt_min, 3)} K"
    ax.plot(best.dt_min, best.tac, "o", color=style.RECOVERY, markersize=6, label=least)
    if dt_min is not None:
        own = f"This study: {number(dt_min)} K"
        ax.axvline(dt_min, color=style.MUTED, linestyle="--", linewidth=1, label=own)
    highest = min(max(point.tac for point in sweep.points), best.tac + 1.5 * abs(best.tac))
    ax.set(xlabel="Least approach ΔTmin (K)", ylabel="Cost per year")
    ax.set_xlim(left=0)
    if highest > 0:
        ax.set_ylim(min(0.0, *(point.utility_cost for point in sweep.points)), 1.06 * highest)
    style.legend_below(ax)


def _draw_pair(ax: Any, hot: Curve, cold: Curve, name: str) -> None:
    for curve, side in ((hot, "hot"), (cold, "cold")):
        if len(curve.heat):
            ax.plot(curve.heat, curve.temperature, color=style.SIDE[side], label=f"{side.title()} {name}")
    ax.set_xlabel("Heat flow (kW)")
    ax.margins(x=0.01)
    ax.locator_params(axis="x", nbins=6)


def _draw_levels(ax: Any, loads: Sequence[UtilityLoad], end: float) -> None:
    """One side's utilities, end to end from the mildest. An unspecified one lies at the curve's end."""

    def levels(utility: UtilityLoad) -> tuple[float, float]:
        if utility.shifted_target is None or utility.shifted_supply is None:
            return end, end
        return utility.shifted_target, utility.shifted_supply

    heat = 0.0
    for rank, utility in enumerate(
        sorted(loads, key=lambda u: levels(u)[1] * (1 if u.kind == "hot" else -1))
    ):
        ax.plot(
            [heat, heat + utility.load],
            levels(utility),
            color=style.UTILITY[utility.kind],
            linewidth=2.6,
            linestyle=("-", (0, (3, 1)), (0, (1, 0.7)), (0, (4, 1, 1, 1)))[rank % 4],
            solid_capstyle="butt",
            # The space keeps a name that starts with an underscore in the legend.
            label=f"\N{HAIR SPACE}{shortened(utility.name, 16)} {number(utility.load)} kW",
        )
        heat += utility.load


def _heat_at_pinch(targets: Targets, level: float) -> float:
    """Where the shifted curves touch. An isothermal step spans a range of heat, so both are consulted."""
    reached = []
    for curve in (targets.curves["shifted_hot"], targets.curves["shifted_cold"]):
        if len(curve.heat):
            reached.append(float(np.interp(level - 1e-6, curve.temperature, curve.heat)))
    return max(reached, default=0.0)
