"""Seeded stream tables with the awkward parts: latent heat, segments, shared levels and own approaches."""

from pathlib import Path

import numpy as np

import hdnopt
from hdnopt.report.view import view_of

CASES = Path(__file__).parent.parent / "cases"


def random_streams(seed, count, zones=0, low=30, high=300, own_approaches=False):
    rng = np.random.default_rng(seed)
    rows = []
    for index in range(count):
        kind = ("hot", "cold")[index % 2]
        points = np.sort(rng.choice(np.arange(low, high, 10), rng.choice([1, 2, 2, 2, 3]), replace=False))
        points = (points[::-1] if kind == "hot" else points).tolist()
        shared = {"name": f"S{index}", "kind": kind, "h": float(rng.uniform(0.3, 4))}
        if zones:
            shared["zone"] = f"Z{rng.integers(zones)}"
        if own_approaches:
            shared["dt_cont"] = float(rng.choice([2.5, 5, 10]))
        for supply, target in zip(points, points[1:] or points, strict=False):
            rows.append(
                shared | {"supply": supply, "target": target, "duty": 50.0 * int(rng.integers(1, 30))}
            )
    return rows


def case(name, **sections):
    """A bundled case, with some keys of its sections changed."""
    study = hdnopt.load(CASES / f"{name}.toml")
    own = {key: getattr(study, key).model_dump(exclude_unset=True) for key in sections if getattr(study, key)}
    return study.replace(**{key: own.get(key, {}) | keys for key, keys in sections.items()})


def figure_titles(result):
    """Draw each of a result's figures, and name them."""
    from matplotlib.figure import Figure

    figures = view_of(result).figures
    for figure in figures:
        figure.draw(Figure().subplots())
    return [figure.title for figure in figures]
