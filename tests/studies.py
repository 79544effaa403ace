"""Short ways to write the small studies that tests need."""

from pathlib import Path

import hdnopt

CASES = Path(__file__).parent.parent / "cases"
STEAM = {"name": "steam", "kind": "hot", "supply": 400, "target": 400, "h": 1, "price": 100}
WATER = {"name": "water", "kind": "cold", "supply": 5, "target": 10, "h": 1, "price": 10}
COSTS = {"exchanger": {"fixed": 500, "per_area": 20, "exponent": 0.8}}


def row(name, supply, target, duty, **more):
    kind = "hot" if name.startswith("H") else "cold"
    return {"name": name, "kind": kind, "supply": supply, "target": target, "duty": duty, "h": 1} | more


def bare(*streams, **more):
    return hdnopt.Study(**{"dt_min": 10, "streams": streams} | more)


def costed(*streams, **more):
    return bare(*streams, **{"utilities": [STEAM, WATER], "costs": COSTS} | more)


def random_rows(dice, count):
    """Streams on a 10 K grid, so that temperatures coincide; some are latent and some have two segments."""
    rows = []
    for number in range(count):
        name = f"{'HC'[number % 2]}{number}"
        temperatures = sorted(10 * dice.choice(range(4, 30), 3, replace=False), reverse=name[0] == "H")
        first, middle, last = map(float, temperatures)
        shape = dice.choice(["plain", "plain", "plain", "latent", "kinked", "ends latent"])
        spans = {
            "plain": [(first, last)],
            "latent": [(middle, middle)],
            "kinked": [(first, middle), (middle, last)],
            "ends latent": [(first, last), (last, last)],
        }[shape]
        rows += [
            row(name, *span, float(dice.integers(1, 20) * 100), h=dice.uniform(0.3, 2)) for span in spans
        ]
    return rows
