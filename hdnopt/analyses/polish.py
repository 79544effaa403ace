"""Size a structure exactly, as a Pyomo NLP."""

from hdnopt.network.types import Design
from hdnopt.network.verify import NetworkFaultError, verify
from hdnopt.study import Study


def polish(
    study: Study, design: Design, *, solver: str = "ipopt", time_limit: float | None = None
) -> Design | None:
    """The structure's locally cheapest duties and fractions; None if no verified design comes of it."""
    from hdnopt.models.network_nlp import fixed_structure, read_fixed_structure
    from hdnopt.solvers import solve

    model = fixed_structure(study, design)
    if not solve(model, solver, time_limit, workers=1).has_solution:
        return None
    polished = read_fixed_structure(model)
    try:
        verify(study, polished)
    except NetworkFaultError:
        return None
    return polished
