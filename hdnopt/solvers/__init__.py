"""Optimisation backends behind one contract. This package knows nothing about heat."""

from hdnopt.solvers.contract import ModelError, Progress, SolveResult
from hdnopt.solvers.hook import register_with_pyomo
from hdnopt.solvers.registry import BackendInfo, backends
from hdnopt.solvers.solving import solve

__all__ = ["BackendInfo", "ModelError", "Progress", "SolveResult", "backends", "solve"]

register_with_pyomo()
