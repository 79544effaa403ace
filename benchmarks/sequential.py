"""Sequential synthesis on each study of a folder, beside the best cost in its references.csv.

usage: python benchmarks/sequential.py FOLDER [--time-limit S] [NAME ...]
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
    parser.add_argument("--time-limit", type=float, default=30)
    args = parser.parse_intermixed_args()
    with (args.folder / "references.csv").open(encoding="utf-8") as file:
        best = {row["name"]: float(row["best_tac"]) for row in csv.DictReader(file)}
    excesses = []
    for name in args.names or best:
        started = time.perf_counter()
        study = hdnopt.load(args.folder / f"{name}.toml")
        network = hdnopt.synthesize(study, "sequential", time_limit=args.time_limit)
        excesses.append(100 * (network.tac / best[name] - 1))
        print(
            f"{name:24} {network.tac:14,.0f} a year, {excesses[-1]:+6.2f}% on the best known, "
            f"{network.unit_count:3} units, {time.perf_counter() - started:5.1f} s",
            flush=True,
        )
    print(f"median {statistics.median(excesses):+.2f}%, worst {max(excesses):+.2f}%")


if __name__ == "__main__":
    main()
