"""Fewest matches on each study of a folder, beside the best counts in its references.csv.

usage: python benchmarks/matches.py FOLDER [--time-limit S] [--workers N] [--seed N] [NAME ...]
"""

import argparse
import csv
import statistics
import time
from pathlib import Path

import hdnopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_intermixed_args()
    with (args.folder / "references.csv").open(encoding="utf-8") as file:
        references = {row["name"]: row for row in csv.DictReader(file)}
    excesses, proven = [], 0
    for name in args.names or references:
        study, best = hdnopt.load(args.folder / f"{name}.toml"), int(references[name]["best_matches"])
        started = time.perf_counter()
        found = hdnopt.matches(study, time_limit=args.time_limit, seed=args.seed, workers=args.workers)
        seconds = time.perf_counter() - started
        excesses.append(100 * (found.count / best - 1))
        proven += found.status == "optimal"
        cost = found.utility_cost / (float(references[name]["min_utility_cost"]) or 1)
        print(
            f"{name:22} {found.count:4} matches (best known {best:4}), bound {found.bound:4} by "
            f"{found.bound_method:9} cost x{cost:.6f} {seconds:6.1f} s, {found.stopped}",
            flush=True,
        )
    print(
        f"mean {statistics.mean(excesses):+.2f}% on the best known; {sum(e < 0 for e in excesses)} below it, "
        f"{excesses.count(0)} at it, {sum(e > 0 for e in excesses)} above it; {proven} proven"
    )


if __name__ == "__main__":
    main()
