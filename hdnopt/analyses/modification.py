"""`[modification]`: the changes to some streams that do the most good."""

import difflib
import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.network.types import Network
from hdnopt.physics.streams import SAME_TEMPERATURE, ZERO_CELSIUS, Stream
from hdnopt.progress import OnProgress
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.solvers.compiling import announce_compilation
from hdnopt.solvers.cores import available_cores
from hdnopt.study import Study
from hdnopt.study.sections.site import Modification
from hdnopt.targets import exergy, variant_search
from hdnopt.targets.heat import Curve, SegmentTable, composites, settle_soft
from hdnopt.targets.surroundings import Surroundings
from hdnopt.targets.utilities import cheapest_loads
from hdnopt.targets.variants import PENALTY, Change, Space, altered

__all__ = ["ProcessModification", "modify_process"]

_USUAL_SECONDS = 120.0
_MOST_SCANNED = 9**8
_CONTINUOUS_STARTS = 3
_AGREEMENT = 1e-6  # of the total duty, or of its cost on the dearest utility


@dataclass(frozen=True)
class Scores:
    """Every objective for one set of streams. The last two are None if the listed utilities fall short."""

    hot_utility: float
    cold_utility: float
    gcc_area: float
    recovery_destruction: float
    total_destruction: float | None
    utility_cost: float | None


@dataclass(frozen=True)
class AlteredStream:
    """A stream's `shift` (K) and `flow_change` (a share), and what it then is."""

    shift: float
    flow_change: float
    supply: float
    target: float
    duty: float


@dataclass(frozen=True)
class Candidate:
    """One combination. `changes` holds the streams that it alters."""

    objective: float
    hot_utility: float
    cold_utility: float
    changes: dict[str, AlteredStream]


@dataclass(frozen=True, repr=False)
class ProcessModification(Result):
    """`objective` is the winner's value of `minimised`. `status` is `optimal` only after a full scan."""

    view: ClassVar[str] = "modification"

    objective: float
    minimised: str
    hot_utility: float
    cold_utility: float
    status: str
    method: str
    combinations: int
    evaluated: int
    message: str
    changes: dict[str, AlteredStream]
    before: Scores
    after: Scores
    best: tuple[Candidate, ...]
    network: Network | None
    curves: dict[str, Curve]
    #: The winner as a study, for any other analysis.
    study: Study = field(metadata=NOT_IN_JSON)


def modify_process(
    study: Study,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> ProcessModification:
    """The best combinations of changes, each scored again by the ordinary targeting.

    `time_limit` (s) applies to the search, and again to the winner's network. Without it the search has two
    minutes, unless the study asks for a full `scan`.
    """
    section = study.modification
    if section is None:
        raise InputError(f"{study.name}: there is no [modification] section")
    around = Surroundings.of(study)
    alterable = _alterable(study, section)
    streams = settle_soft(study.process_streams)
    fixed = [stream for stream in streams if stream.name not in section.alterable]
    before = _scores(streams, around)
    duty = sum(stream.duty for stream in streams)

    def space_of(options: Sequence[Sequence[Change]]) -> Space:
        return Space(fixed, alterable, options, section.objective, around, duty)

    limits = [
        Change(section.temperature_shift * (abs(s.supply - s.target) > SAME_TEMPERATURE), section.flow_change)
        for s in alterable
    ]
    space = space_of([_variants(limit) for limit in limits])
    with announce_compilation("the process modification scan"):
        space.scan([0] * len(limits), [0])
    seconds = time_limit or (math.inf if section.method == "scan" else _USUAL_SECONDS)
    watch = variant_search.Watch(space, section.best, time.perf_counter() + seconds, progress)
    rng = np.random.default_rng(seed)
    method, proven, notes = _search(watch, section, rng, workers or available_cores())
    found = [([own[v] for own, v in zip(space.changes, c, strict=True)], x) for c, x in watch.best.items()]
    if section.continuous:
        refined = [
            variant_search.refine(c, limits, space_of, watch, rng) for c, _ in found[:_CONTINUOUS_STARTS]
        ]
        finest = min(refined, key=lambda pair: pair[1])
        if finest[1] < found[0][1] - PENALTY:
            found = [finest, *found][: section.best]
        method, proven = f"{method}, then pattern search", False
        notes.append("the continuous changes come from a local search, and are not proven to be the best")

    def modified(changes: Sequence[Change]) -> list[Stream]:
        new = {s.name: altered(s, change) for s, change in zip(alterable, changes, strict=True)}
        return [new.get(stream.name, stream) for stream in streams]

    best = []
    for changes, value in found:
        scores = _scores(modified(changes), around)
        checked = getattr(scores, section.objective)
        if scores.total_destruction is None or abs(checked / space.scale - value) > _AGREEMENT:
            raise NoAnswerError(f"the search scored {value * space.scale:.9g}, but targeting gives {checked}")
        best.append(
            Candidate(checked, scores.hot_utility, scores.cold_utility, _describe(alterable, changes))
        )
    winner = modified(found[0][0])
    if any(stream.soft for stream in study.process_streams):
        notes.append("soft streams keep the outlets that suit the unmodified process")
    new_study, network = _as_study(study, winner), None
    if section.network:
        from hdnopt.analyses.synthesis import synthesize

        try:
            network = synthesize(
                new_study, time_limit=time_limit, seed=seed, workers=workers, progress=progress
            )
        except NoAnswerError as error:
            notes.append(f"the modified process has no network: {error}")
    return ProcessModification(
        objective=best[0].objective,
        minimised=section.objective,
        hot_utility=best[0].hot_utility,
        cold_utility=best[0].cold_utility,
        status="optimal" if proven else "feasible",
        method=method,
        combinations=math.prod(space.counts),
        evaluated=watch.evaluated,
        message="; ".join(notes),
        changes=best[0].changes,
        before=before,
        after=_scores(winner, around),
        best=tuple(best),
        network=network,
        curves=_curves("before", streams) | _curves("after", winner),
        study=new_study,
    )


def _search(
    watch: variant_search.Watch, section: Modification, rng: np.random.Generator, workers: int
) -> tuple[str, bool, list[str]]:
    """Fill the watch; return the method, whether its best is proven, and what the user should know."""
    combinations = math.prod(watch.space.counts)
    method = section.method
    if method == "auto":
        method = "scan" if combinations <= _MOST_SCANNED else "search"
    complete, note = False, "a seeded search found this combination, and it is not proven to be the best"
    try:
        if method == "scan":
            complete = variant_search.scan_all(watch, workers)
            note = f"the time ran out after {watch.evaluated:,} of {combinations:,} combinations"
        else:
            variant_search.search(watch, rng)
    except KeyboardInterrupt:
        if not watch.best:
            raise
        note = f"the {method} was interrupted after {watch.evaluated:,} combinations"
    if complete and watch.undecided:
        complete, note = False, f"the utility loads of {watch.undecided:,} combinations could not be found"
    if not watch.best:
        fault = InfeasibleError if complete else NoAnswerError
        raise fault(f"the listed utilities can serve none of the {watch.evaluated:,} combinations tried")
    return method, complete, [] if complete else [note]


def _alterable(study: Study, section: Modification) -> list[Stream]:
    known = {stream.name: stream for stream in study.process_streams}
    where = f"{study.name}: modification"
    if section.objective == "utility_cost" and not study.utilities:
        raise InputError(f"{where}: the objective utility_cost needs utilities with prices")
    for name in section.alterable:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.5)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise InputError(f"{where}.alterable: there is no stream named {name!r}{hint}")
        if known[name].soft:
            raise InputError(f"{where}.alterable: {name} is soft, so its duty is not the study's to set")
    for name, stream in known.items():
        coldest = altered(stream, Change(-section.temperature_shift * (name in section.alterable), 0.0))
        if any(min(p.supply, p.target) - stream.hot * p.dt_cont <= -ZERO_CELSIUS for p in coldest.segments):
            raise InputError(f"{where}: {name} would be shifted below absolute zero")
    return [known[name] for name in section.alterable]


def _variants(limit: Change) -> list[Change]:
    """Nine variants with the unchanged one first; fewer where a limit is zero."""
    axes = (dict.fromkeys((0.0, -size, size)) for size in limit)
    return [Change(*pair) for pair in itertools.product(*axes)]


def _scores(streams: Sequence[Stream], around: Surroundings) -> Scores:
    table, ambient = SegmentTable.of(streams), around.ambient
    flow = table.cascade()
    total = cost = None
    try:
        loads = cheapest_loads(table, around.utilities)
        total = exergy.total_destruction(table, exergy.utility_exergies(table, around), ambient)
        cost = sum(u.price * loads[u.name] for u in around.utilities) if around.utilities else None
    except InfeasibleError:
        pass  # The scores that need the utilities stay None.
    areas = exergy.gcc_area(table, ambient), exergy.recovery_destruction(table, ambient)
    return Scores(flow.deficit, flow.surplus, *areas, total, cost)


def _describe(streams: Sequence[Stream], changes: Sequence[Change]) -> dict[str, AlteredStream]:
    described = {}
    for stream, change in zip(streams, changes, strict=True):
        if any(change):
            new, kelvin = altered(stream, change), change.shift * abs(stream.supply - stream.target)
            described[stream.name] = AlteredStream(kelvin, change.flow, new.supply, new.target, new.duty)
    return described


def _as_study(study: Study, streams: Sequence[Stream]) -> Study:
    rows = [
        {"name": s.name, "kind": s.kind, "zone": s.zone, "x": s.x, "y": s.y}
        | {"supply": p.supply, "target": p.target, "duty": p.duty, "h": p.h}
        | ({} if study.dt_min == 2 * p.dt_cont else {"dt_cont": p.dt_cont})
        for s in streams
        for p in s.segments
    ]
    kept = {
        key: getattr(study, key) for key in ("dt_min", "ambient", "utilities", "costs", "synthesis", "solar")
    }
    return Study(name=f"{study.name}, modified", streams=rows, **kept)


def _curves(when: str, streams: Sequence[Stream]) -> dict[str, Curve]:
    table = SegmentTable.of(streams)
    flow = table.cascade()
    hot, cold = composites(table, flow.surplus)
    return {f"hot_{when}": hot, f"cold_{when}": cold, f"grand_{when}": Curve(flow.flows, flow.levels)}
