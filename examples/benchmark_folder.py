"""Benchmark two settings of a solver on a folder of .nl files. Run it again, and it resumes.

usage: python examples/benchmark_folder.py [FOLDER]

Without a folder, it makes one with two small models and their known optima.
"""

import sys
from pathlib import Path

import pyomo.environ as pyo

import hdnopt
from hdnopt.report import show


def make_folder(folder: Path) -> Path:
    """Valleys of which only the one at zero is deepest, with a start in another."""
    folder.mkdir(exist_ok=True)
    for size in (1, 2):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(size), bounds=(-1, 1), initialize=0.7)
        model.depth = pyo.Objective(expr=sum(x**2 - pyo.cos(9 * x) for x in model.x.values()))
        model.write(str(folder / f"valleys{size}.nl"))
    (folder / "references.csv").write_text("name,optimum\nvalleys1,-1\nvalleys2,-2\n")
    return folder


folder = Path(sys.argv[1]) if sys.argv[1:] else make_folder(Path("valleys"))
solvers = {"one start": "ipopt", "forty starts": ("ipopt", {"starts": 40})}
comparison = hdnopt.compare(folder, solvers, time_limit=10, out="folder-results")
show(comparison)
comparison.write_csv("folder-results/results.csv")
print("wrote", *hdnopt.write_report(comparison, "folder-results"))
