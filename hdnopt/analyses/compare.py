"""Backends on models, or synthesis methods on studies, side by side."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from hdnopt.analyses.batch.journal import Journal, Record, Run, complete, fingerprint
from hdnopt.analyses.batch.machine import versions
from hdnopt.analyses.batch.running import check_workers, seed_list
from hdnopt.analyses.batch.table import write_csv
from hdnopt.analyses.comparison.contenders import Contender, contenders
from hdnopt.analyses.comparison.judging import Row, Score, judge, score
from hdnopt.analyses.comparison.problems import Problem, gather
from hdnopt.analyses.comparison.trials import Limits, Trial, with_method
from hdnopt.errors import InputError
from hdnopt.progress import OnProgress
from hdnopt.result import Result
from hdnopt.solvers import ModelError, registry
from hdnopt.study import Study

__all__ = ["Comparison", "compare"]

_COLUMNS = [field.name for field in dataclasses.fields(Row) if field.name != "history"]


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """A `Score` for each solver, a `Row` for each run, and the `machines` and versions that made them."""

    view: ClassVar[str] = "compare"

    kind: str  # "models" or "studies"
    time_limit: float
    gap: float
    scores: tuple[Score, ...]
    rows: tuple[Row, ...]
    reused: int
    machines: tuple[dict[str, Any], ...]

    @property
    def answered(self) -> bool:
        return any(score.found or score.solved for score in self.scores)

    def to_frame(self) -> Any:
        """The rows as a pandas DataFrame; pandas is not installed with hdnopt."""
        import pandas

        return pandas.DataFrame([vars(row) for row in self.rows], columns=_COLUMNS)

    def write_csv(self, path: str | Path) -> None:
        """The rows, each with the hardware and versions that made it."""
        about = {
            machine["host"]: {
                "processor": machine["processor"],
                "versions": " ".join(f"{name}={version}" for name, version in machine["versions"].items()),
            }
            for machine in self.machines
        }
        rows = [vars(row) | about.get(row.host, {}) for row in self.rows]
        write_csv(Path(path), [*_COLUMNS, "processor", "versions"], rows)

    def __repr__(self) -> str:
        standings = (
            f"{one.solver}: {one.solved} of {one.runs} solved, {one.wrong} wrong" for one in self.scores
        )
        return f"Comparison({'; '.join(standings)})"


def compare(
    problems: Any,
    solvers: Any,
    *,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    seeds: int | Iterable[int] = 1,
    references: str | Path | Mapping[str, float] | None = None,
    hard_time_limit: float | None = None,
    memory_limit: float | None = 4096,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | Path | None = None,
    fresh: bool = False,
    progress: OnProgress | None = None,
) -> Comparison:
    """Run each solver on each problem, each run in its own process and on one core, and check every answer.

    Args:
        problems: One, a list, or a mapping by name, of: Pyomo models, studies, `.nl`, `.py` and study files,
            folders, and the suites `test-problems` and `networks`. Models keep their values.
        solvers: Backends for models, or methods for studies: a list, or a mapping by label, of `"name"`,
            `"name:key=value"` or `(name, options)`.
        time_limit: Seconds for each run, compilation aside.
        gap: The relative gap within which an answer is optimal, or equals the best known.
        seeds: A count, or a list.
        references: A `.csv` or `.solu` file, or optima by name. Those beside the problems are found anyway.
        hard_time_limit: Seconds after which a run is killed; by default 1.5 times the limit, and 5 more.
        memory_limit: Megabytes at which a run is killed.
        workers: Runs at a time on this machine; all cores by default.
        scheduler: The address of a Dask scheduler, or a `Client`, to run on instead.
        out: A folder in which rows are saved as they arrive, and from which they are resumed.
        fresh: Make every row again, even if it is in `out`.
        progress: Called as rows finish.
    """
    limits = _limits(time_limit, hard_time_limit, memory_limit, gap)
    check_workers(workers)
    field, seeds, gathered = contenders(solvers), seed_list(seeds), gather(problems, references)
    on_studies = isinstance(gathered[0].content, Study)
    trials, runs = [], []
    for problem in gathered:
        content = fingerprint(getattr(problem.content, "tape", problem.content))
        for contender in field:
            _check(problem, contender, here=scheduler is None and problem is gathered[0])
            for seed in seeds:
                trials.append(Trial(problem, contender, seed, limits))
                key = fingerprint(content, contender.name, contender.options, seed, limits, versions())
                runs.append(Run(key, trials[-1].task, trials[-1].record))
    title = f"Comparing {', '.join(one.label for one in field)}"
    records, reused = complete(runs, Journal(out, fresh), title, workers, scheduler, progress)
    if all(record["stopped"] == "refused" for record in records):
        raise InputError(f"{trials[0].contender.label} on {trials[0].problem.name}: {records[0]['message']}")

    raw_rows, each = list(map(_row, trials, records)), len(field) * len(seeds)
    rows = [
        row
        for place, problem in enumerate(gathered)
        for row in judge(
            raw_rows[place * each : (place + 1) * each], problem.reference, limits, not on_studies
        )
    ]
    scores = (score(one.label, [row for row in rows if row.solver == one.label], time_limit) for one in field)
    machines = {record["machine"]["host"]: record["machine"] for record in records if record["machine"]}
    kind = "studies" if on_studies else "models"
    return Comparison(kind, limits.seconds, gap, tuple(scores), tuple(rows), reused, tuple(machines.values()))


def _limits(seconds: float, hard_seconds: float | None, megabytes: float | None, gap: float) -> Limits:
    given = {"time_limit": seconds, "hard_time_limit": hard_seconds, "memory_limit": megabytes}
    for name, value in given.items():
        is_left_open = value is None and name != "time_limit"
        if not (is_left_open or (isinstance(value, int | float) and 0 < value < 1e9)):
            raise InputError(f"{name} must be a positive number, not {value!r}")
    if not (isinstance(gap, int | float) and 0 <= gap < math.inf):
        raise InputError(f"gap must be a number, zero or more, not {gap!r}")
    return Limits(
        float(seconds), float(hard_seconds or 1.5 * seconds + 5), megabytes and float(megabytes), float(gap)
    )


def _check(problem: Problem, contender: Contender, here: bool) -> None:
    """Refuse an unknown method or backend before anything runs. A cluster may have backends that we lack."""
    if isinstance(problem.content, Study):
        with_method(problem.content, contender)
    elif here:
        try:
            registry.require(contender.name)
        except ModelError as error:
            raise InputError(str(error)) from None


def _row(trial: Trial, record: Record) -> Row:
    fields = {name: value for name, value in record.items() if name != "machine"}
    host = record["machine"] and record["machine"]["host"]
    return Row(trial.problem.name, trial.contender.label, trial.seed, host=host, **fields)
