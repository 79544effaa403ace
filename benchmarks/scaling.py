"""Each analysis on a random problem of a usual size, and on one ten times as large.

usage: python benchmarks/scaling.py [WORD ...]

Words choose the rows whose names hold them. Searches get a fixed number of moves, not a time limit.
"""

import math
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import hdnopt

CASES = Path(__file__).parent.parent / "cases"
UTILITIES = [
    {"name": "steam", "kind": "hot", "supply": 340, "h": 1, "price": 80},
    {"name": "water", "kind": "cold", "supply": 10, "target": 20, "h": 2, "price": 10},
]
COSTS = {"exchanger": {"fixed": 8000, "per_area": 500, "exponent": 0.75}}
Job = Callable[[], object]


def streams(count: int, zones: int = 1) -> list[dict]:
    dice, rows = np.random.default_rng(0), []
    for number in range(count):
        low = dice.uniform(50, 250)
        ends = (low, dice.uniform(low + 20, 300))
        supply, target = ends if number % 2 else ends[::-1]
        heat = {"supply": supply, "target": target, "cp": dice.uniform(5, 60), "h": dice.uniform(0.5, 2)}
        rows.append({"name": f"S{number}", "zone": f"Z{number * zones // count}"} | heat)
    return rows


def plant(count: int, zones: int = 1, **sections: object) -> hdnopt.Study:
    return hdnopt.Study(dt_min=10, streams=streams(count, zones), utilities=UTILITIES, **sections)


def changed(case: str, section: str, **keys: object) -> hdnopt.Study:
    study = hdnopt.load(CASES / f"{case}.toml")
    return study.replace(**{section: getattr(study, section).model_dump(exclude_unset=True) | keys})


def reading(count: int, folder: Path) -> Job:
    rows = streams(count)
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    (folder / "plant.csv").write_text("\n".join(",".join(map(str, line)) for line in lines), "utf-8")
    return partial(hdnopt.load, folder / "plant.csv", dt_min=10)


def water(count: int) -> Job:
    dice = np.random.default_rng(0)

    def parties(letter: str, key: str) -> list[dict]:
        draws = enumerate(dice.uniform((10, 0), (200, 300), (count // 2, 2)))
        return [{"name": f"{letter}{number}", "flow": flow, key: level} for number, (flow, level) in draws]

    section = {"sinks": parties("K", "max_impurity"), "sources": parties("S", "impurity")}
    return partial(hdnopt.target_recycle, hdnopt.Study(recycle=section))


def rich_streams(count: int) -> Job:
    draws = enumerate(np.random.default_rng(0).uniform((0.03, 0.005), (0.06, 0.02), (count, 2)))
    rich = [{"name": f"R{n}", "flow": 3 / count, "supply": high, "target": low} for n, (high, low) in draws]
    return partial(hdnopt.target_mass_exchange, changed("phenol-removal", "mass_exchange", rich=rich))


def demands(count: int) -> Job:
    loads = [{"duty": 2e4 / count, "temperature": level} for level in np.linspace(90, 185, count)]
    return partial(hdnopt.balance_steam, changed("steam-four-mains", "steam", heat_demands=loads))


def curve_points(count: int) -> Job:
    heats = np.cumsum(np.random.default_rng(0).uniform(0, 6e4 / count, count))
    curve = list(zip(np.linspace(120, 220, count), heats - heats[0], strict=True))
    return partial(hdnopt.place_levels, changed("steam-levels", "levels", curve=curve))


def boilers(count: int) -> Job:
    draws = enumerate(np.random.default_rng(0).uniform((0.01, 0.5, 14), (0.02, 0.9, 20), (count, 3)))
    offers = [
        {"name": f"B{n}", "fuel_price": a, "efficiency": b, "max_pressure": c} for n, (a, b, c) in draws
    ]
    return partial(hdnopt.design_rankine, changed("rankine-selection", "rankine", boilers=offers))


def periods(count: int) -> Job:
    loads = enumerate(1 + 0.2 * np.cos(np.linspace(0, math.pi, count)))
    year = [{"name": f"P{n}", "hours": 8760 / count, "demand_factor": load} for n, load in loads]
    return partial(hdnopt.design_utilities, changed("utility-design", "utility_design", periods=year))


def plan(count: int, kind: str) -> Job:
    points = np.random.default_rng(0).uniform(0, 1000, (count, 2))
    return partial(hdnopt.route, [{"name": str(n), "x": x, "y": y} for n, (x, y) in enumerate(points)], kind)


def rows(folder: Path) -> list[tuple[str, str, int, Callable[[int], Job]]]:
    def on(analysis: Callable, **sections: object) -> Callable[[int], Job]:
        return lambda count: partial(analysis, plant(count, **sections))

    def network(count: int) -> hdnopt.Network:
        return hdnopt.synthesize(plant(count, costs=COSTS), "anneal", iterations=200 * count)

    sun = {"weather": "pvlib:723170TYA.CSV", "dni": 850, "area": 2000, "supply": 320, "target": 280}
    changes = {"alterable": ["S0", "S1", "S2", "S3", "S4"], "network": False}
    return [
        ("reading a table", "streams", 1000, partial(reading, folder=folder)),
        ("heat targets", "streams", 1000, on(hdnopt.target)),
        ("cost targets and supertargeting", "streams", 100, on(hdnopt.target, costs=COSTS)),
        ("total site", "streams, 100 a zone", 500, lambda n: partial(hdnopt.target_site, plant(n, n // 100))),
        ("exergy", "streams", 1000, on(hdnopt.analyse_exergy, exergy={})),
        ("heat pump", "streams", 100, on(hdnopt.target_heat_pump, heat_pump={"power_price": 100})),
        ("solar heat over a year", "streams", 100, on(hdnopt.integrate_solar, solar=sun)),
        ("modification, 5 alterable", "streams", 20, on(hdnopt.modify_process, modification=changes)),
        ("mass exchange", "rich streams", 100, rich_streams),
        ("recycle", "sinks and sources", 20, water),
        ("pinch design", "streams", 20, on(partial(hdnopt.synthesize, method="pinch"))),
        ("annealing, 200 moves a stream", "streams", 10, lambda n: partial(network, n)),
        (
            "checking a network",
            "streams",
            10,
            lambda n: partial(hdnopt.check, plant(n), network(n).to_dict()),
        ),
        ("steam mains", "demands", 100, demands),
        ("steam levels", "points of the curve", 20, curve_points),
        ("Rankine cycle", "boilers", 3, boilers),
        ("utility design", "periods", 2, periods),
        ("spanning tree", "nodes", 200, partial(plan, kind="tree")),
        ("tour, with its proof", "nodes", 20, partial(plan, kind="tour")),
        ("report", "streams", 200, lambda n: partial(hdnopt.write_report, hdnopt.run(plant(n)), folder)),
    ]


def seconds(job: Job) -> float:
    """The least of three runs, or of fewer if they are long."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 2:
        started = time.perf_counter()
        job()
        times.append(time.perf_counter() - started)
    return min(times)


if __name__ == "__main__":
    print("| analysis | size | time (ms) | at ten times (ms) | growth |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name, counted, size, make in rows(Path(scratch)):
            if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
                make(size)()  # imports and compiles
                usual, large = (1000 * seconds(make(count)) for count in (size, 10 * size))
                figures = f"{usual:,.1f} | {large:,.0f} | {large / usual:.1f}"
                print(f"| {name} | {size:,} {counted} | {figures} |", flush=True)
