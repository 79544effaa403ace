"""Time the targeting of a large random stream table: the whole command, and the call once it is read.

python benchmarks/targets_speed.py [--streams 10000] [--repeats 7]
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import hdnopt


def write_table(path: Path, streams: int) -> None:
    draw = random.Random(1)
    lines = ["name,supply [°C],target [°C],cp [kW/K],h [kW/m2K]"]
    for number in range(streams):
        supply, target = (tenths / 10 for tenths in draw.sample(range(200, 5000), 2))
        lines.append(f"S{number},{supply},{target},{draw.uniform(1, 100):.2f},{draw.uniform(0.1, 3):.2f}")
    path.write_text("\n".join(lines), "utf-8")


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def python(*arguments: str) -> Callable[[], object]:
    return lambda: subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "big.csv")
        write_table(table, options.streams)
        study, target = hdnopt.load(table, dt_min=10), hdnopt.target
        jobs = {
            "import numpy, pydantic": python("-c", "import numpy, pydantic"),
            "hdnopt target --json": python("-m", "hdnopt", "target", str(table), "--dt-min", "10", "--json"),
            "hdnopt.load": lambda: hdnopt.load(table, dt_min=10),
            "hdnopt.target": lambda: target(study),
        }
        # In turns, so that a busy moment slows the yardstick as much as the command.
        rounds = [[seconds(job) for job in jobs.values()] for _ in range(options.repeats)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    print(f"{options.streams:,} streams, median of {options.repeats} runs")
    for name, median in zip(jobs, medians, strict=True):
        print(f"{name:<26}{1000 * median:8.1f} ms")
    print(f"the command takes {medians[1] / medians[0]:.1f} times as long as the imports")


if __name__ == "__main__":
    main()
