"""Global optimisation with proof: interval branch and bound, with linear relaxations and annealing."""

import importlib

from hdnopt.solvers.compiling import announce_compilation
from hdnopt.solvers.contract import Outcome, Settings
from hdnopt.solvers.interval.options import anneal_options, interval_options
from hdnopt.solvers.tape import Tape

__all__ = ["solve_anneal", "solve_interval", "warm_up"]


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, which importing their modules does."""
    with announce_compilation("the global solver"):
        importlib.import_module("hdnopt.solvers.interval.driver")


def solve_interval(tape: Tape, settings: Settings) -> Outcome:
    """The `interval` backend: a global optimum within the gap, or a proof that there is no feasible point."""
    from hdnopt.solvers.interval import driver

    return driver.prove(tape, settings, interval_options(settings))


def solve_anneal(tape: Tape, settings: Settings) -> Outcome:
    """The `anneal` backend: repeated annealing, each run finished by a local solve. It proves nothing."""
    from hdnopt.solvers.interval import driver

    return driver.anneal(tape, settings, anneal_options(settings))
