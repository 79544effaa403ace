"""Random networks for the tests of the report: splits, bypasses, mid-stream utilities and cyclic orders."""

import random

from hdnopt import Study
from hdnopt.network.types import Branch, Design, Match
from hdnopt.network.verify import verify


def random_network(seed, stream_count, rename=str):
    """Hot streams stay hotter than cold ones, so any order of the units is feasible."""
    chance = random.Random(seed)
    hot = [rename(f"H{i + 1}") for i in range(stream_count // 2)]
    cold = [rename(f"C{i + 1}") for i in range(stream_count - len(hot))]
    pairs = [(chance.choice(hot), chance.choice(cold)) for _ in range(stream_count)]
    pairs += [(name, rename("water")) for name in hot if chance.random() < 0.5 or name not in dict(pairs)]
    served = {name for _, name in pairs}
    steams = [rename("steam"), rename("oil")]
    pairs += [(chance.choice(steams), name) for name in cold if chance.random() < 0.5 or name not in served]
    units = [Match(rename(f"E{i + 1}"), *pair, 10 ** chance.uniform(1, 4.5)) for i, pair in enumerate(pairs)]
    streams, topology = [], {}
    for name in hot + cold:
        own = [unit for unit in units if name in (unit.hot, unit.cold)]
        supply = chance.uniform(500, 600) if name in hot else chance.uniform(20, 100)
        target = supply + chance.uniform(5, 20) * (-1 if name in hot else 1)
        duty = sum(unit.duty for unit in own)
        streams.append({"name": name, "supply": supply, "target": target, "duty": duty, "h": 1})
        chance.shuffle(own)
        topology[name] = _stages([unit.name for unit in own], chance)
    utilities = [{"name": name, "kind": "hot", "supply": 700, "target": 700, "price": 80} for name in steams]
    utilities.append({"name": rename("water"), "kind": "cold", "supply": 10, "target": 15, "price": 10})
    study = Study(
        name=rename("Plant"),
        dt_min=10,
        streams=streams,
        utilities=[utility | {"h": 1} for utility in utilities],
        costs={"exchanger": {"fixed": 1000, "per_area": 100, "exponent": 0.8}},
    )
    return study, verify(study, Design(units, topology))


def _stages(names, chance):
    stages = []
    while names:
        branches = []
        for _ in range(chance.choice([1, 1, 1, 1, 2, 3])):
            count = chance.choice([0, 1, 1, 1, 2]) if branches else 1
            branches.append(tuple(names[:count]))
            names = names[count:]
        stages.append([Branch(1 / len(branches), units) for units in branches])
    return stages
