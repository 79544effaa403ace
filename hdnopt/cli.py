"""The command line: arguments in, exit status out."""

import gc
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import hdnopt
from hdnopt.errors import InputError, NoAnswerError
from hdnopt.result import NO_ANSWER

app = typer.Typer(
    help="From a plant's stream table to a costed, verified heat and power design.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A TOML study, or a stream table.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
TimeLimit = Annotated[float | None, typer.Option(min=0.001, help="Seconds of solving.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random choices.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Cores to use.  [default: all]")]
Solver = Annotated[str | None, typer.Option(help="A backend; `hdnopt solvers` lists them.")]
Gap = Annotated[float, typer.Option(min=0, help="Relative gap within which a solution is optimal.")]
Options = Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="A backend's own option.")]
Seeds = Annotated[int | None, typer.Option(min=1, max=10_000, help="Run so many seeds, from --seed on.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Make every row again, instead of resuming.")]
RowsOut = Annotated[Path | None, typer.Option(help="Folder for the saved rows, CSV, JSON and report.")]
DtMin = Annotated[str | None, typer.Option(help="Least approach (K), in place of the file's.")]
TemperatureUnit = Annotated[str | None, typer.Option(help="For a table that names none: C, K or F.")]
HeatUnit = Annotated[str | None, typer.Option(help="For a table that names none: kW, MW, MMBtu/h, ...")]
Out = Annotated[Path | None, typer.Option(help="Folder for report.html, results.json and results.xlsx.")]


def _answer(as_json: bool, work: Callable[[], Any]) -> None:
    """Do the work, show its result, and leave with 0 for an answer, 1 for none, or 2 for bad input."""
    try:
        result = work()
    except NoAnswerError as error:
        print(f"{error.status}: {error}", file=sys.stderr)
        if as_json:
            print(json.dumps({"status": error.status, "message": str(error)}))
        raise typer.Exit(1) from None
    except ValueError as error:
        if not isinstance(error, InputError | hdnopt.solvers.ModelError):
            raise
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        from hdnopt.report import show

        show(result)
    if getattr(result, "status", None) in NO_ANSWER or not getattr(result, "answered", True):
        raise typer.Exit(1)


def _searching(search: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a search with a progress bar, and with only those keywords that the user set."""
    from hdnopt.report import progress_bar

    with progress_bar() as progress:
        return search(*arguments, progress=progress, **{k: v for k, v in keywords.items() if v is not None})


def _batch(make: Callable[..., Any], folder: Path, *arguments: Any, **keywords: Any) -> Any:
    """Make the rows of a comparison or a sweep, and write their table and report."""
    try:
        result = _searching(make, *arguments, out=folder, **keywords)
    except KeyboardInterrupt:
        print(f"Interrupted. The finished rows are in {folder}; the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
    result.write_csv(folder / "results.csv")
    print("wrote", folder / "results.csv", *hdnopt.write_report(result, folder), file=sys.stderr)
    return result


@app.command()
def run(
    study: StudyFile,
    out: Out = None,
    dt_min: DtMin = None,
    temperature_unit: TemperatureUnit = None,
    heat_unit: HeatUnit = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Run every section of a study, and write its report (by default to STUDY-results)."""

    def work() -> Any:
        loaded = hdnopt.load(study, dt_min=dt_min, temperature_unit=temperature_unit, heat_unit=heat_unit)
        results = _searching(hdnopt.run, loaded, time_limit=time_limit, seed=seed, workers=workers)
        written = hdnopt.write_report(results, out or Path(f"{study.stem}-results"))
        print("wrote", *written, file=sys.stderr)
        return results

    _answer(as_json, work)


@app.command()
def target(
    file: StudyFile,
    dt_min: DtMin = None,
    temperature_unit: TemperatureUnit = None,
    heat_unit: HeatUnit = None,
    as_json: AsJson = False,
) -> None:
    """Heat targets of a stream table or a study."""
    units = {"temperature_unit": temperature_unit, "heat_unit": heat_unit}
    _answer(as_json, lambda: hdnopt.target(hdnopt.load(file, dt_min=dt_min, **units)))


@app.command()
def synthesize(
    study: StudyFile,
    method: Annotated[str | None, typer.Option(help="auto, anneal, stagewise, sequential or pinch.")] = None,
    solver: Solver = None,
    iterations: Annotated[int | None, typer.Option(min=1, help="Moves a chain; repeatable.")] = None,
    seeds: Seeds = None,
    scheduler: Scheduler = None,
    dt_min: DtMin = None,
    temperature_unit: TemperatureUnit = None,
    heat_unit: HeatUnit = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Design a heat exchanger network."""

    def work() -> Any:
        loaded = hdnopt.load(study, dt_min=dt_min, temperature_unit=temperature_unit, heat_unit=heat_unit)
        settings = {"method": method, "solver": solver, "time_limit": time_limit, "workers": workers}
        if seeds is None and scheduler is None:
            return _searching(hdnopt.synthesize, loaded, seed=seed, iterations=iterations, **settings)
        listed = range(seed, seed + (seeds or 1))
        return _searching(
            hdnopt.synthesize_seeds, loaded, listed, iterations=iterations, scheduler=scheduler, **settings
        )

    _answer(as_json, work)


@app.command()
def matches(
    study: StudyFile,
    solver: Solver = None,
    dt_min: DtMin = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Least utility cost, then fewest matches."""
    settings = {"solver": solver, "time_limit": time_limit, "seed": seed, "workers": workers}
    _answer(as_json, lambda: _searching(hdnopt.matches, hdnopt.load(study, dt_min=dt_min), **settings))


@app.command()
def check(
    study: StudyFile,
    network: Annotated[Path, typer.Argument(help="A network as JSON, or the results.json of a run.")],
    dt_min: DtMin = None,
    as_json: AsJson = False,
) -> None:
    """Verify and cost a network made anywhere."""
    _answer(as_json, lambda: hdnopt.check(hdnopt.load(study, dt_min=dt_min), network))


@app.command()
def route(
    file: Annotated[Path, typer.Argument(help="Edge list, cost matrix, coordinates, TSPLIB or SteinLib.")],
    kind: Annotated[str, typer.Option(help="tour, path, tree or steiner.")],
    start: Annotated[str | None, typer.Option(help="First node of a path.")] = None,
    end: Annotated[str | None, typer.Option(help="Last node of a path.")] = None,
    visit: Annotated[str | None, typer.Option(help="Nodes that a path must pass: A,B,C or all.")] = None,
    first: Annotated[str | None, typer.Option(help="A fixed opening order: A,B,C.")] = None,
    avoid: Annotated[str | None, typer.Option(help="Nodes to leave out: A,B,C.")] = None,
    terminals: Annotated[str | None, typer.Option(help="Nodes that a Steiner tree joins: A,B,C.")] = None,
    metric: Annotated[str | None, typer.Option(help="euclidean or manhattan, for coordinates.")] = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """One pipe route from a graph file."""
    lists = {"visit": visit, "first": first, "avoid": avoid, "terminals": terminals}
    nodes = {key: _names(text) if (key, text) != ("visit", "all") else text for key, text in lists.items()}
    settings = {"metric": metric, "time_limit": time_limit, "seed": seed, "workers": workers}
    _answer(as_json, lambda: _searching(hdnopt.route, file, kind, start=start, end=end, **nodes, **settings))


@app.command()
def solve(
    model: Annotated[Path, typer.Argument(help="An .nl file, or a .py file that defines `model`.")],
    solver: Annotated[str, typer.Option(help="A backend; `hdnopt solvers` lists them.")] = "auto",
    gap: Gap = 1e-4,
    option: Options = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Solve an optimisation model."""

    def work() -> Any:
        from hdnopt.analyses.batch.text import parse_options
        from hdnopt.solvers.log import progress_log

        options = parse_options(option or [])
        return hdnopt.solve(
            model, solver, time_limit, gap, seed, workers, options=options, progress=progress_log()
        )

    _answer(as_json, work)


@app.command()
def compare(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...", help="Models, studies, folders, or a suite: test-problems or networks."
        ),
    ],
    solvers: Annotated[str, typer.Option(help="Backends or methods: A,B or A:KEY=VALUE,B.")],
    references: Annotated[Path | None, typer.Option(help="Known results: a .csv or a .solu file.")] = None,
    gap: Gap = 1e-4,
    time_limit: Annotated[float, typer.Option(min=0.001, help="Seconds for each run.")] = 60.0,
    hard_time_limit: Annotated[float | None, typer.Option(help="Seconds at which a run is killed.")] = None,
    memory_limit: Annotated[float, typer.Option(help="Megabytes at which a run is killed.")] = 4096,
    seed: Seed = 0,
    seeds: Seeds = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: RowsOut = None,
    fresh: Fresh = False,
    as_json: AsJson = False,
) -> None:
    """Backends or synthesis methods side by side (by default written to compare-results)."""
    limits = {"time_limit": time_limit, "hard_time_limit": hard_time_limit, "memory_limit": memory_limit}
    settings = {"references": references, "gap": gap, "seeds": range(seed, seed + (seeds or 1)), **limits}
    where = {"workers": workers, "scheduler": scheduler, "fresh": fresh}
    folder = out or Path("compare-results")
    _answer(as_json, lambda: _batch(hdnopt.compare, folder, paths, solvers, **settings, **where))


@app.command()
def sweep(
    study: StudyFile,
    grid: Annotated[
        list[str],
        typer.Option("--set", metavar="KEY=RANGE", help="START:STOP:STEP or A,B,C; repeat for a grid."),
    ],
    only: Annotated[str | None, typer.Option(help="Sections to run: A,B.  [default: all]")] = None,
    show: Annotated[str | None, typer.Option(help="Results to tabulate and draw: A,B,C.")] = None,
    pareto: Annotated[str | None, typer.Option(help="Two results to minimise: A,B or A,max:B.")] = None,
    dt_min: DtMin = None,
    temperature_unit: TemperatureUnit = None,
    heat_unit: HeatUnit = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: RowsOut = None,
    fresh: Fresh = False,
    as_json: AsJson = False,
) -> None:
    """A study over a grid of values (by default written to STUDY-sweep)."""

    def work() -> Any:
        from hdnopt.analyses.batch.text import split_assignments

        ranges = split_assignments(grid)
        units = {"temperature_unit": temperature_unit, "heat_unit": heat_unit}
        # A bare table needs some dt_min to be read, even though the sweep then replaces it.
        loaded = hdnopt.load(study, dt_min=dt_min or ("10" if "dt_min" in ranges else None), **units)
        choices = {"sections": _names(only), "show": _names(show), "pareto": _names(pareto)}
        settings = {"time_limit": time_limit, "seed": seed, "workers": workers, "scheduler": scheduler}
        folder = out or Path(f"{study.stem}-sweep")
        return _batch(hdnopt.sweep, folder, loaded, ranges, fresh=fresh, **choices, **settings)

    _answer(as_json, work)


@app.command()
def solvers(as_json: AsJson = False) -> None:
    """List the backends, and which of them are installed."""
    backends = hdnopt.solvers.backends()
    if as_json:
        print(json.dumps({"solvers": [backend.to_dict() for backend in backends]}))
        return
    for backend in backends:
        state = (backend.version or "installed") if backend.installed else f"missing: {backend.install}"
        print(f"{backend.name:<10}{backend.purpose:<52}{state}")


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The case to copy here.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the bundled cases, or copy one into the current folder."""
    from hdnopt.study.examples import copy_case, list_cases

    _answer(as_json, lambda: list_cases() if name is None else copy_case(name, Path()))


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def main() -> None:
    # Collector passes during the imports and at exit are a good part of a short command's time.
    gc.set_threshold(50_000)
    try:
        app(prog_name="hdnopt")
    finally:
        gc.freeze()
