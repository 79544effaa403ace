"""Process modification: the full scan beside plain targeting, and the searches beside their yardsticks.

usage: python benchmarks/modification.py [--quality]
"""

import sys
import time

import numpy as np

import hdnopt

OBJECTIVES = ("hot_utility", "gcc_area", "recovery_destruction", "total_destruction", "utility_cost")
UTILITIES = [
    {"name": "hot oil", "kind": "hot", "supply": 420, "target": 330, "price": 150},
    {"name": "steam", "kind": "hot", "supply": 200, "target": 200, "price": 90},
    {"name": "raised steam", "kind": "cold", "supply": 120, "target": 120, "price": -30},
    {"name": "water", "kind": "cold", "supply": 0, "target": 10, "price": 10},
]


def plant(seed: int, count: int, alterable: int, **section) -> hdnopt.Study:
    rng = np.random.default_rng(seed)
    rows = []
    for index in range(count):
        ends = np.sort(rng.uniform(50, 300, 2))[:: 1 if index % 2 else -1]
        rows.append({"name": f"S{index}", "supply": ends[0], "target": ends[1], "cp": rng.uniform(5, 40)})
    section |= {"alterable": [row["name"] for row in rows[:alterable]], "network": False}
    return hdnopt.Study(dt_min=10, streams=rows, utilities=UTILITIES, modification=section)


def speed() -> None:
    hdnopt.modify_process(plant(0, 4, 1))
    study, started = plant(0, 20, 7), time.process_time()
    for _ in range(100):
        hdnopt.analyse_exergy(study)
    each = (time.process_time() - started) / 100
    print(f"plain targeting of 9**7 combinations would take {each * 9**7:,.0f} s")
    for objective in OBJECTIVES:
        wall, processor = time.perf_counter(), time.process_time()
        result = hdnopt.modify_process(plant(0, 20, 7, objective=objective))
        print(
            f"{objective:22}{result.evaluated:,} combinations, {result.status}: "
            f"{time.perf_counter() - wall:.2f} s ({time.process_time() - processor:.2f} s of CPU)"
        )


def continuous_yardstick(study: hdnopt.Study, objective: str) -> float:
    """SciPy's differential evolution on the public analyses."""
    from scipy.optimize import differential_evolution

    count = len(study.modification.alterable)

    def value(changes: np.ndarray) -> float:
        rows = [row.model_dump(exclude_unset=True) for row in study.streams]
        for row, (shift, flow) in zip(rows, changes.reshape(count, 2), strict=False):
            kelvin = shift * abs(row["supply"] - row["target"])
            row.update(
                supply=row["supply"] + kelvin, target=row["target"] + kelvin, cp=row["cp"] * (1 + flow)
            )
        return getattr(hdnopt.analyse_exergy(hdnopt.Study(dt_min=10, streams=rows)), objective)

    bounds = [(-0.1, 0.1), (-0.2, 0.2)] * count
    return differential_evolution(value, bounds, seed=0, popsize=8, maxiter=80, tol=0, polish=False).fun


def quality() -> None:
    hits = 0
    for seed in range(20):
        section = {"objective": OBJECTIVES[seed % 5]}
        scanned, searched = (
            hdnopt.modify_process(plant(seed, 10, 7, method=m, **section)) for m in ("scan", "search")
        )
        hits += searched.objective <= scanned.objective + 1e-9 * abs(scanned.objective)
    print(f"the seeded search found the scan's optimum in {hits} of 20 plants")
    for seed in range(6):
        objective = OBJECTIVES[1 + seed % 3]
        study = plant(seed, 8, 4, objective=objective, continuous=True).replace(utilities=())
        result = hdnopt.modify_process(study)
        stepped = hdnopt.modify_process(plant(seed, 8, 4, objective=objective).replace(utilities=()))
        print(
            f"{objective:22}variants {stepped.objective:9.3f}  continuous {result.objective:9.3f}  "
            f"differential evolution {continuous_yardstick(study, objective):9.3f}"
        )


if __name__ == "__main__":
    quality() if "--quality" in sys.argv else speed()
