"""Solvers side by side: counts, mean times, profiles and convergence."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from hdnopt.analyses.compare import Comparison
from hdnopt.analyses.comparison.judging import BROKEN, SHIFT, Row
from hdnopt.report.style import MUTED, SERIES, legend_below
from hdnopt.report.text import counted, shortened
from hdnopt.report.view import Fact, Figure, Table, View

_SIZE = (5.6, 4.1)
_DASHES = ("-", "--", "-.", ":")
_MOST_CONVERGENCE_PLOTS = 8
_LEAST_EXCESS = 1e-4  # the left end of the quality profile


def view(result: Comparison) -> View:
    problems: dict[str, list[Row]] = defaultdict(list)
    for row in result.rows:
        problems[row.problem].append(row)
    wrong = [row for row in result.rows if row.wrong]
    broken = [row for row in result.rows if row.stopped in BROKEN]
    facts = [
        Fact("Problems", len(problems)),
        Fact("Runs", len(result.rows)),
        Fact("Time limit", result.time_limit, "s"),
        Fact("Wrong answers", len(wrong)),
    ]
    if result.kind == "models":
        meaning = "Solved means proven within the time limit, and contradicted by no check."
    else:
        meaning = "Solved means a verified network as cheap as the best known, to within the gap."
    notes = [
        f"{meaning} The mean time is geometric, shifted by {SHIFT} s; an unsolved run counts as the limit."
    ]
    if result.reused:
        notes.append(f"Taken from an earlier run: {counted(result.reused, 'row')}.")
    tables = [
        _scores(result),
        _reasons("Wrong answers", wrong, [row.wrong for row in wrong]),
        _reasons("Runs that broke down or were refused", broken, [row.message for row in broken]),
        _runs(result),
        _machines(result),
    ]
    figures = [*_profiles(result), *_convergence_figures(result, problems)]
    return View("Comparison", facts, notes, figures, [table for table in tables if table.rows])


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 3)


def _scores(result: Comparison) -> Table:
    counts = ("Runs", "Solved", "At best", "Found", "Wrong", "Broken")
    rows = [
        (
            s.solver,
            s.runs,
            s.solved,
            s.at_best,
            s.found,
            s.wrong,
            s.broken,
            s.mean_seconds,
            _percent(s.mean_excess),
        )
        for s in result.scores
    ]
    return Table("Scores", ("Solver", *counts, "Mean time (s)", "Mean excess (%)"), rows)


def _reasons(title: str, rows: Sequence[Row], reasons: Sequence[str | None]) -> Table:
    cells = [(row.problem, row.solver, row.seed, reason) for row, reason in zip(rows, reasons, strict=True)]
    return Table(title, ("Problem", "Solver", "Seed", "Reason"), cells)


def _runs(result: Comparison) -> Table:
    def state(row: Row) -> str:
        return (
            "WRONG" if row.wrong else (row.stopped if row.stopped in BROKEN else row.status).replace("_", " ")
        )

    def digits(value: float | None) -> str | None:
        return None if value is None else f"{value:.8g}"

    headings = (
        "Problem",
        "Solver",
        "Seed",
        "Status",
        "Objective",
        "Bound",
        "Excess (%)",
        "Time (s)",
        "Nodes",
    )
    rows = [
        (
            r.problem,
            r.solver,
            r.seed,
            state(r),
            digits(r.objective),
            digits(r.bound),
            _percent(r.excess),
            round(r.seconds, 3),
            r.nodes,
        )
        for r in result.rows
    ]
    return Table("Runs", headings, rows).without_empty_columns()


def _machines(result: Comparison) -> Table:
    rows = [
        (
            *(machine[key] for key in ("host", "processor", "cores", "gigabytes", "system")),
            ", ".join(f"{name} {version}" for name, version in machine["versions"].items()),
        )
        for machine in result.machines
    ]
    return Table(
        "Machines", ("Host", "Processor", "Cores", "Memory (GB)", "System", "Versions"), rows, detail=True
    )


def _styles(result: Comparison) -> dict[str, dict[str, Any]]:
    """Dashes as well as colours, since profiles often lie on top of each other."""
    return {
        score.solver: {
            "color": SERIES[place % len(SERIES)],
            "linestyle": _DASHES[place % len(_DASHES)],
            "label": shortened(score.solver, 32),
        }
        for place, score in enumerate(result.scores)
    }


def _time_ratios(result: Comparison) -> dict[str, list[float]]:
    """For each solver's solved runs, the shifted time over the fastest on the same problem and seed."""
    solved = [row for row in result.rows if row.solved]
    fastest: dict[tuple[str, int], float] = defaultdict(lambda: math.inf)
    for row in solved:
        fastest[row.problem, row.seed] = min(fastest[row.problem, row.seed], row.seconds)
    ratios: dict[str, list[float]] = {score.solver: [] for score in result.scores}
    for row in solved:
        ratios[row.solver].append((row.seconds + SHIFT) / (fastest[row.problem, row.seed] + SHIFT))
    return ratios


def _profiles(result: Comparison) -> list[Figure]:
    figures = []
    if any(row.solved for row in result.rows):
        draw = partial(
            _draw_profile,
            result,
            _time_ratios(result),
            1.0,
            "Time over the fastest solver's",
            "Runs solved (%)",
        )
        caption = "The share of runs solved within a factor of the fastest. Higher is better."
        figures.append(Figure("Performance profile", draw, _SIZE, caption))
    excesses = {
        score.solver: [
            100 * r.excess for r in result.rows if r.solver == score.solver and r.excess is not None
        ]
        for score in result.scores
    }
    if any(excesses.values()):
        draw = partial(
            _draw_profile, result, excesses, 100 * _LEAST_EXCESS, "Excess over the best known (%)", "Runs (%)"
        )
        caption = "The share of runs whose solution lies within a margin of the best known, proven or not."
        figures.append(Figure("Quality profile", draw, _SIZE, caption))
    return figures


def _draw_profile(
    result: Comparison, values: dict[str, list[float]], left: float, across: str, up: str, ax: Any
) -> None:
    right = 1.5 * max(7 * left, *(value for listed in values.values() for value in listed))
    styles = _styles(result)
    for score in result.scores:
        steps = sorted(max(value, left) for value in values[score.solver])
        shares = [100 * count / score.runs for count in range(len(steps) + 1)]
        at_left = steps.count(left)
        places = [left, *steps[at_left:], right]
        ax.step(places, [*shares[at_left:], shares[-1]], where="post", **styles[score.solver])
    ax.set(xscale="log", xlim=(left, right), ylim=(-2, 102), xlabel=across, ylabel=up)
    _plain_log_ticks(ax, right / left)
    legend_below(ax, 2)


def _plain_log_ticks(ax: Any, span: float) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 300 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _convergence_figures(result: Comparison, problems: dict[str, list[Row]]) -> list[Figure]:
    """Of the problems that took longest, the first seed."""
    drawable = {
        name: [row for row in rows if row.seed == rows[0].seed and row.objective is not None]
        for name, rows in problems.items()
    }
    slowest = sorted(
        filter(drawable.get, drawable), key=lambda name: -sum(row.seconds for row in drawable[name])
    )
    caption = "Thick lines are the best solution so far, and thin ones the proven bound."
    return [
        Figure(f"Convergence on {name}", partial(_draw_convergence, result, drawable[name]), _SIZE, caption)
        for name in slowest[:_MOST_CONVERGENCE_PLOTS]
    ]


def _draw_convergence(result: Comparison, rows: Sequence[Row], ax: Any) -> None:
    styles = _styles(result)
    for row in rows:
        seconds, incumbents, bounds = (
            [math.nan if v is None else v for v in column] for column in zip(*row.history, strict=True)
        )
        style = styles[row.solver]
        ax.step(seconds, incumbents, where="post", marker="o", markersize=4, markevery=[-1], **style)
        ax.step(seconds, bounds, where="post", **style | {"linewidth": 0.8, "label": None})
    best = rows[0].best_known
    if best is not None:
        ax.axhline(best, color=MUTED, linewidth=0.8, linestyle=":", label="best known", zorder=1)
        # First solutions and bounds can be off by orders of magnitude, which would flatten the rest.
        ends = [value for row in rows for value in (row.objective, row.bound) if value is not None]
        reach = max(1.3 * max(abs(value - best) for value in ends), 0.25 * abs(best)) or 1.0
        low, high = ax.get_ylim()
        margin = 0.002 * max(abs(best), 1.0)
        ax.set_ylim(min(max(low, best - reach), best - margin), max(min(high, best + reach), best + margin))
    first, last = min(row.history[0][0] or 1e-4 for row in rows), max(row.seconds for row in rows)
    ax.set(xscale="log", xlim=(first / 1.5, last * 1.5), xlabel="Time (s)")
    ax.set_ylabel("Objective" if result.kind == "models" else "Total cost (per year)")
    _plain_log_ticks(ax, 2 * last / first)
    legend_below(ax, 3 if max(map(len, styles)) < 16 else 2)
