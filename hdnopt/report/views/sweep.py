"""A sweep's table, each result against the varied keys, and the Pareto front."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from hdnopt.analyses.sweep import Sweep
from hdnopt.report.style import COLD, HOT, MUTED, SERIES, label, legend_below
from hdnopt.report.text import counted, number, shortened
from hdnopt.report.view import Cell, Fact, Figure, Table, View

_SIZE = (5.6, 4.1)
_MOST_SHOWN = 4
#: Shown first when the user chooses none.
_HEADLINES = (
    "synthesis.tac",
    "targets.hot_utility",
    "targets.cold_utility",
    "synthesis.unit_count",
    "synthesis.area",
    "targets.cost.tac",
    "targets.area",
)


def view(result: Sweep) -> View:
    shown = list(result.shown) or _results_that_vary(result)
    failed = [row for row in result.rows if row["status"] != "ok"]
    facts = [
        Fact("Study", result.name),
        Fact("Points", len(result.rows)),
        Fact("Without an answer", len(failed)),
    ]
    notes = [f"Taken from an earlier run: {counted(result.reused, 'row')}."] if result.reused else []
    drawn = [column for column in shown if any(_is_number(row[column]) for row in result.rows)]
    figures = [Figure(column, partial(_draw_result, result, column), _SIZE) for column in drawn]
    tables = [_table("Results", [*result.keys, "status", *shown], result.rows)]
    if result.front:
        facts.append(Fact("On the Pareto front", len(result.front)))
        caption = "No point beats one on the front in both results."
        figures.insert(0, Figure("Pareto front", partial(_draw_front, result), _SIZE, caption))
        tables.insert(0, _table("Pareto front", [*result.keys, *result.pareto], result.front))
    if failed:
        tables.append(_table("Points without an answer", [*result.keys, "message"], failed))
    return View("Sweep", facts, notes, figures, tables)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _results_that_vary(result: Sweep) -> list[str]:
    candidates = [*(name for name in _HEADLINES if name in result.columns), *result.columns]
    series = {
        column: tuple(f"{row[column]:.9g}" for row in result.rows if _is_number(row[column]))
        for column in candidates
        if column not in result.keys and column.rpartition(".")[2] not in (*result.keys, "seconds")
    }
    distinct: dict[tuple[str, ...], str] = {}
    for column, values in series.items():
        distinct.setdefault(values, column)
    varying = [column for values, column in distinct.items() if len(set(values)) > 1]
    return (varying or [column for values, column in distinct.items() if values])[:_MOST_SHOWN]


def _cell(value: Any) -> Cell:
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _table(title: str, columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> Table:
    return Table(
        title, list(dict.fromkeys(columns)), [[_cell(row[c]) for c in dict.fromkeys(columns)] for row in rows]
    )


def _setting(row: dict[str, Any], keys: Sequence[str]) -> str:
    return ", ".join(number(_cell(row[key])) for key in keys)


def _draw_result(result: Sweep, column: str, ax: Any) -> None:
    """The key with the most values runs across, and each setting of the others is a line."""
    across = max(result.keys, key=lambda key: len({str(row[key]) for row in result.rows}))
    others = [key for key in result.keys if key != across]
    numeric = all(_is_number(row[across]) for row in result.rows)
    lines = defaultdict(list)
    for row in sorted(result.rows, key=lambda row: row[across]) if numeric else result.rows:
        place = row[across] if numeric else shortened(str(row[across]), 16)
        lines[_setting(row, others)].append((place, row[column] if _is_number(row[column]) else float("nan")))
    from matplotlib import colormaps

    for place, (setting, points) in enumerate(lines.items()):
        few = len(lines) <= len(SERIES)
        colour = SERIES[place] if few else colormaps["viridis"](place / len(lines))
        named = others and (few or place in {round(k * (len(lines) - 1) / 5) for k in range(6)})
        style = {"marker": "o" if len(points) <= 40 else None, "markersize": 4, "color": colour}
        ax.plot(*zip(*points, strict=True), label=shortened(setting, 24) if named else None, **style)
    ax.set(xlabel=across, ylabel=column)
    if not numeric and len({str(row[across]) for row in result.rows}) > 6:
        ax.tick_params(axis="x", labelrotation=45)
    legend_below(ax, 4 if len(others) == 1 else 3)
    if ax.get_legend():
        ax.get_legend().set_title(shortened(", ".join(others), 70), prop={"size": 8.5})


def _draw_front(result: Sweep, ax: Any) -> None:
    across, up = result.pareto
    front = result.front
    beaten = [
        row for row in result.rows if not row["pareto"] and _is_number(row[across]) and _is_number(row[up])
    ]
    if beaten:
        ax.plot(
            [r[across] for r in beaten],
            [r[up] for r in beaten],
            "o",
            color=MUTED,
            alpha=0.5,
            markersize=4,
            label="beaten",
        )
    keys = shortened(", ".join(result.keys), 44)
    ax.plot(
        [r[across] for r in front],
        [r[up] for r in front],
        "o-",
        color=COLD,
        markerfacecolor=HOT,
        markeredgecolor=HOT,
        markersize=5,
        label=f"front, labelled by {keys}",
    )
    ax.margins(0.12)
    spans = [high - low for low, high in (ax.get_xlim(), ax.get_ylim())]
    last = None
    for row in front:
        # Labels are about a sixth of the axes wide and a fifteenth high.
        if (
            last is None
            or abs(row[across] - last[across]) > spans[0] / 6
            or abs(row[up] - last[up]) > spans[1] / 15
        ):
            label(ax, shortened(_setting(row, result.keys), 24), row[across], row[up], (5, 3))
            last = row
    ax.set(xlabel=across, ylabel=up)
    legend_below(ax, 2)
