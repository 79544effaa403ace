"""The network search's pace against Ipopt on the same structures, and its reach on large problems.

usage: python benchmarks/network_search.py
"""

import re
import time
from pathlib import Path

import numpy as np
import psutil

import hdnopt

CASES = Path(__file__).parent.parent / "cases"
SECONDS = 5


def random_plant(count: int) -> hdnopt.Study:
    dice = np.random.default_rng(0)
    streams = []
    for number in range(count):
        low, high = sorted(dice.uniform(50, 300, 2))
        high = max(high, low + 20)
        supply, target = (low - 10, high - 10) if number % 2 else (high, low)
        flow = {"cp": dice.uniform(5, 60), "h": dice.uniform(0.5, 2)}
        streams.append({"name": f"S{number}", "supply": supply, "target": target} | flow)
    utilities = [
        {"name": "steam", "kind": "hot", "supply": 340, "target": 340, "h": 1, "price": 80},
        {"name": "water", "kind": "cold", "supply": 20, "target": 30, "h": 2, "price": 10},
    ]
    costs = {"exchanger": {"fixed": 8000, "per_area": 500, "exponent": 0.75}}
    return hdnopt.Study(dt_min=1, streams=streams, utilities=utilities, costs=costs)


def pace(name: str) -> None:
    study = hdnopt.load(CASES / f"{name}.toml")
    hdnopt.synthesize(study, iterations=10)
    network = hdnopt.synthesize(study, "anneal", time_limit=SECONDS, workers=1)
    sized = int(re.findall(r"[\d,]+", network.notes[0])[1].replace(",", "")) / SECONDS
    ipopt = hdnopt.solve(hdnopt.models.fixed_structure(study, network.design), "ipopt").seconds
    print(f"{name}: {sized:,.0f} structures a second on one core, {sized * ipopt:,.0f} times Ipopt's pace")


def reach(count: int, time_limit: float) -> None:
    study = random_plant(count)
    started = time.perf_counter()
    network = hdnopt.synthesize(study, time_limit=time_limit)
    seconds, memory = time.perf_counter() - started, psutil.Process().memory_info().rss / 1e6
    ratio = network.tac / hdnopt.target(study).supertarget.best.tac
    print(
        f"{count} streams: {seconds:.1f} of {time_limit} s, {memory:.0f} MB, {ratio:.3f} of the cost target"
    )


if __name__ == "__main__":
    for case in ("aromatics-9sp", "bjork-pettersson-15sp", "bjork-pettersson-39sp"):
        pace(case)
    reach(200, 30)
    reach(500, 30)
