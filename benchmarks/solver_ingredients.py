"""What each ingredient of the global solver is worth: solve folders of .nl models with one switch changed.

Limits and times are in processor seconds, so a busy machine matters little. Means are geometric, shifted by
10 ms and 10 nodes, and an unproved run counts with what it used up to the limit.

usage: python benchmarks/solver_ingredients.py SECONDS FOLDER... [--only SWITCH,...]
"""

import argparse
import statistics
import time
from pathlib import Path

import hdnopt

ON_BY_DEFAULT = [
    "relaxation", "propagation", "local_solves", "lp_tightening", "guided_branching", "pseudocosts",
    "dual_tightening", "implied_rows", "convexity", "growth_bounds", "splitting", "substitution",
    "centred_form", "monotonicity", "stationarity", "concavity", "newton", "shaving", "annealing", "diving",
    "adaptive",
]  # fmt: skip
VARIANTS: dict[str, dict[str, object]] = {
    "default": {},
    **{switch: {switch: False} for switch in ON_BY_DEFAULT},
    "distrust": {"distrust": True},
    "published": {"preset": "published"},
}


def run(path: Path, seconds: float, options: dict[str, object]) -> tuple[bool, float, int]:
    started = time.process_time()

    def stop_at_limit(_: object) -> None:
        if time.process_time() - started > seconds:
            raise KeyboardInterrupt

    result = hdnopt.solve(path, solver="interval", workers=1, options=options, progress=stop_at_limit)
    return result.status == "optimal", min(time.process_time() - started, seconds), result.nodes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--only", default=",".join(VARIANTS))
    arguments = parser.parse_args()
    paths = sorted(path for folder in arguments.folders for path in folder.glob("*.nl"))
    run(paths[0], arguments.seconds, {})  # loads the compiled code
    print(f"| options | proved of {len(paths)} | time (ms) | nodes |\n| --- | --- | --- | --- |")
    for name in arguments.only.split(","):
        proved, seconds, nodes = zip(
            *(run(path, arguments.seconds, VARIANTS[name]) for path in paths), strict=True
        )
        milliseconds = statistics.geometric_mean(1000 * each + 10 for each in seconds) - 10
        mean_nodes = statistics.geometric_mean(each + 10 for each in nodes) - 10
        label = "".join(f"`{key}={value}`" for key, value in VARIANTS[name].items()) or name
        print(f"| {label} | {sum(proved)} | {milliseconds:.0f} | {mean_nodes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
