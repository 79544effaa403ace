"""The bundled train designs, proved by the built-in global solver and by SCIP if that is installed.

usage: python benchmarks/parallel_trains.py CASES_FOLDER
"""

import importlib.util
import sys
import time
from pathlib import Path

import hdnopt


def designed(path, solver):
    study = hdnopt.load(path)
    study = study.replace(parallel=study.parallel.model_dump() | {"solver": solver, "disturbances": []})
    started = time.perf_counter()
    return hdnopt.design_parallel(study, workers=1).design, time.perf_counter() - started


def main(folder):
    paths = [folder / f"parallel-{name}.toml" for name in ("1-1", "2-1", "3-2")]
    designed(paths[0], "interval")  # compiles
    for path in paths:
        for solver in ["interval"] + ["scip"] * bool(importlib.util.find_spec("pyscipopt")):
            design, seconds = designed(path, solver)
            print(f"{path.stem} {solver:9} {design.status:9} {design.objective:9.3f} {seconds:6.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
