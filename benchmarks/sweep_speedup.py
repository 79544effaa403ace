"""The same sweep on one worker and on two, by the wall clock of the whole command.

usage: python benchmarks/sweep_speedup.py [MOVES]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STUDY = Path(__file__).parent.parent / "cases" / "aromatics-9sp.toml"


def sweep(approaches: str, moves: int, workers: int) -> tuple[float, list[float]]:
    """The seconds, and the costs. A count of moves, unlike a time limit, is the same work every time."""
    keys = (f"dt_min={approaches}", "synthesis.method=anneal", f"synthesis.iterations={moves}")
    command = [sys.executable, "-m", "hdnopt", "sweep", str(STUDY), *(f"--set={key}" for key in keys)]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        ran = subprocess.run(
            [*command, f"--workers={workers}", f"--out={folder}", "--json"], capture_output=True, check=True
        )
        return time.perf_counter() - started, [row["synthesis.tac"] for row in json.loads(ran.stdout)["rows"]]


if __name__ == "__main__":
    moves = int(sys.argv[1]) if sys.argv[1:] else 300_000
    sweep("1", 100, 1)  # compiles
    (one, costs), (two, same_costs) = (sweep("1:8:1", moves, workers) for workers in (1, 2))
    print(f"1 worker {one:.1f} s, 2 workers {two:.1f} s: {one / two:.2f} times as fast")
    print("the costs are", "equal" if costs == same_costs else "DIFFERENT")
