"""Compare backends on the model of extend_model.py.

usage: python examples/compare_backends.py [SECONDS]
"""

import sys

from extend_model import build

import hdnopt
from hdnopt.report import show

installed = {backend.name for backend in hdnopt.solvers.backends() if backend.installed}
solvers = [name for name in ("oa", "interval", "scip") if name in installed]
seconds = float(sys.argv[1]) if sys.argv[1:] else 10.0

comparison = hdnopt.compare({"two units on H1": build()}, solvers, time_limit=seconds)
show(comparison)
print("wrote", *hdnopt.write_report(comparison, "backends-results"))
