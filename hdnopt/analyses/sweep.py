"""Run a study over a grid of values for any of its keys."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from hdnopt.analyses.batch.changes import changed
from hdnopt.analyses.batch.isolation import Attempt, Task, pack
from hdnopt.analyses.batch.journal import Journal, Record, Run, complete, fingerprint
from hdnopt.analyses.batch.machine import versions
from hdnopt.analyses.batch.running import check_workers
from hdnopt.analyses.batch.table import write_csv
from hdnopt.analyses.batch.text import MAX_RUNS, parse_range
from hdnopt.analyses.run import ANALYSES, run
from hdnopt.errors import InputError
from hdnopt.progress import OnProgress
from hdnopt.result import NO_ANSWER, Result, plain
from hdnopt.solvers.contract import ModelError, suggestion
from hdnopt.study import Study, load

__all__ = ["Sweep", "sweep"]

_GREATEST = "max:"


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """A tidy table: one row for each point of the grid, in the grid's order.

    A row holds the varied `keys`, `status`, `message`, `seconds`, `pareto` where a front was asked for, and
    every result in `columns`, named `section.key`. The report tabulates and draws those in `shown`.
    """

    view: ClassVar[str] = "sweep"

    name: str
    keys: tuple[str, ...]
    columns: tuple[str, ...]
    shown: tuple[str, ...]
    pareto: tuple[str, ...]
    rows: tuple[dict[str, Any], ...]
    reused: int
    versions: dict[str, str]

    @property
    def answered(self) -> bool:
        return any(row["status"] == "ok" for row in self.rows)

    @property
    def front(self) -> list[dict[str, Any]]:
        """The rows that no other beats in both of the `pareto` results, by the first of them."""
        return sorted((row for row in self.rows if row.get("pareto")), key=lambda row: row[self.pareto[0]])

    def to_frame(self) -> Any:
        """The rows as a pandas DataFrame; pandas is not installed with hdnopt."""
        import pandas

        return pandas.DataFrame(list(self.rows))

    def write_csv(self, path: str | Path) -> None:
        write_csv(Path(path), list(self.rows[0]), self.rows)


def sweep(
    study: Study | str | Path,
    grid: Mapping[str, Iterable[Any] | str],
    *,
    sections: Collection[str] | None = None,
    show: Sequence[str] = (),
    pareto: Sequence[str] = (),
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | Path | None = None,
    fresh: bool = False,
    progress: OnProgress | None = None,
) -> Sweep:
    """Run the study once for each combination of values, each run on one core.

    Args:
        study: A study, or the path of one.
        grid: Values by dotted key, as a list or a range: `{"dt_min": "5:30:5", "streams.H1.cp": [8, 9]}`.
        sections: Run only these, such as `["targets"]`.
        show: Results to tabulate and draw, such as `synthesis.tac`, or `tac` where that is unambiguous.
        pareto: Two results to minimise together; write `max:` before one that is to be maximised.
        time_limit: Seconds for each search of each run.
        seed: The same for every run, so that rows differ by their keys alone.
        workers: Runs at a time on this machine; all cores by default.
        scheduler: The address of a Dask scheduler, or a `Client`, to run on instead.
        out: A folder in which rows are saved as they arrive, and from which they are resumed.
        fresh: Make every row again, even if it is in `out`.
        progress: Called as rows finish.
    """
    study = study if isinstance(study, Study) else load(study)
    check_workers(workers)
    if isinstance(pareto, str) or len(pareto) not in (0, 2):
        raise InputError(f"pareto takes two results, such as synthesis.tac and hot_utility, not {pareto!r}")
    sections = None if sections is None else [sections] if isinstance(sections, str) else sorted(sections)
    for section in set(sections or ()) - set(ANALYSES):
        raise InputError(f"there is no section {section!r}; {suggestion(section, list(ANALYSES))}")
    show = [show] if isinstance(show, str) else list(show)
    points = _points(grid)
    settings = {"sections": sections, "time_limit": time_limit, "seed": seed}
    runs = [
        Run(
            fingerprint(changed(study, point), settings, versions()),
            partial(_task, study, point, settings),
            _record,
        )
        for point in points
    ]
    wanted = [*show, *(name.removeprefix(_GREATEST) for name in pareto)]

    def check_names(record: Record) -> None:
        """A misspelt result shows at the first row, not after the last."""
        for name in wanted if record["status"] == "ok" else ():
            _column(name, list(record["results"]))
        wanted[:] = [] if record["status"] == "ok" else wanted

    title = f"Sweeping {study.name}"
    records, reused = complete(runs, Journal(out, fresh), title, workers, scheduler, progress, check_names)
    if all(record["status"] == "refused" for record in records):
        raise InputError(records[0]["message"])
    return _tabulate(study.name, points, records, show, pareto, reused)


def _points(grid: Mapping[str, Iterable[Any] | str]) -> list[dict[str, Any]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("a sweep needs at least one key with its values, such as dt_min=5:30:5")
    axes = []
    for key, values in grid.items():
        listed = parse_range(values) if isinstance(values, str) else values
        axes.append(
            plain(list(itertools.islice(listed, MAX_RUNS + 1))) if isinstance(listed, Iterable) else []
        )
        if not axes[-1] or not key:
            raise InputError(f"the key {key!r} needs a list or a range of values, not {values!r}")
    if (count := math.prod(map(len, axes))) > MAX_RUNS:
        raise InputError(f"the grid has {count:,} points; the limit is {MAX_RUNS:,}")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]


def _task(study: Study, point: Mapping[str, Any], settings: Mapping[str, Any]) -> Task:
    return pack(partial(_run_point, changed(study, point), settings))


def _run_point(study: Study, settings: Mapping[str, Any]) -> Record:
    try:
        results = run(study, workers=1, **settings)
    except ModelError as error:
        raise InputError(str(error)) from None
    scalars = _scalars(plain(results.sections), "")
    failed = [name for name, value in scalars.items() if name.endswith(".status") and value in NO_ANSWER]
    reasons = (scalars.get(name.removesuffix("status") + "message") or name for name in failed)
    status = scalars[failed[0]] if failed else "ok"
    kept = {
        name: value
        for name, value in scalars.items()
        if not isinstance(value, str) or name.endswith(".status")
    }
    return {"status": status, "message": "; ".join(reasons), "results": kept}


def _scalars(value: Any, prefix: str) -> dict[str, Any]:
    """The single values within nested keys. Of the lists, only a section's own is opened, as for routes."""
    if isinstance(value, list) and prefix.count(".") == 1:
        value = dict(enumerate(value, 1))
    if not isinstance(value, dict):
        return {} if isinstance(value, list) else {prefix.removesuffix("."): value}
    return {
        name: cell for key, part in value.items() for name, cell in _scalars(part, f"{prefix}{key}.").items()
    }


def _record(attempt: Attempt) -> Record:
    if attempt.failure is None:
        return {**attempt.value, "seconds": attempt.seconds}
    status = "refused" if isinstance(attempt.error, InputError) else "failed"
    return {"status": status, "message": str(attempt.error), "results": {}, "seconds": attempt.seconds}


def _column(name: str, columns: Sequence[str]) -> str:
    """The result that a full name, or the end of one, stands for. The least nested wins."""
    fitting = [name] if name in columns else [column for column in columns if column.endswith(f".{name}")]
    depth = min((column.count(".") for column in fitting), default=0)
    fitting = [column for column in fitting if column.count(".") == depth]
    if len(fitting) > 1:
        raise InputError(f"the result {name!r} is ambiguous; choose from {', '.join(fitting)}")
    if not fitting:
        ends = [column.rpartition(".")[2] for column in columns if "." not in name]
        raise InputError(f"there is no result {name!r}; {suggestion(name, ends or list(columns))}")
    return fitting[0]


def _tabulate(
    name: str,
    points: list[dict[str, Any]],
    records: list[Record],
    show: Sequence[str],
    pareto: Sequence[str],
    reused: int,
) -> Sweep:
    answered_first = sorted(records, key=lambda record: record["status"] != "ok")
    columns = list(dict.fromkeys(column for record in answered_first for column in record["results"]))
    if answered_first[0]["status"] != "ok":
        show, pareto = (), ()
    goals = [
        (_column(goal.removeprefix(_GREATEST), columns), -1 if goal.startswith(_GREATEST) else 1)
        for goal in pareto
    ]
    shown = list(dict.fromkeys([*(_column(one, columns) for one in show), *(column for column, _ in goals)]))
    front = _front(records, goals) if goals else set()
    rows = []
    for place, (point, record) in enumerate(zip(points, records, strict=True)):
        state = {key: record[key] for key in ("status", "message", "seconds")}
        state |= {"pareto": place in front} if goals else {}
        rows.append(
            point
            | state
            | {column: record["results"].get(column) for column in columns if column not in point}
        )
    keys, goal_columns = tuple(points[0]), tuple(column for column, _ in goals)
    return Sweep(name, keys, tuple(columns), tuple(shown), goal_columns, tuple(rows), reused, versions())


def _front(records: Sequence[Record], goals: Sequence[tuple[str, int]]) -> set[int]:
    """The places of the records that no other matches in both goals and beats in one."""
    scores = {}
    for place, record in enumerate(records):
        values = [record["results"].get(column) for column, _ in goals]
        if record["status"] == "ok" and all(isinstance(value, int | float) for value in values):
            # Rounded, so that noise in the last digits keeps no beaten point on the front.
            scores[place] = tuple(
                float(f"{sign * v:.10g}") for v, (_, sign) in zip(values, goals, strict=True)
            )
    front = set()
    last: tuple[float, ...] = (math.inf, math.inf)
    for place in sorted(scores, key=scores.__getitem__):
        if scores[place][1] < last[1] or scores[place] == last:
            front.add(place)
            last = scores[place]
    return front
