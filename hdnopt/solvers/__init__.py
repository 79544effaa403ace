"""Optimisation backends behind one contract. This package knows nothing about heat."""

from hdnopt.solvers.contract import ModelError, Progress, SolveResult

__all__ = ["ModelError", "Progress", "SolveResult"]
